package unwrap

import (
	"bufio"
	"bytes"
	"cmp"
	"io"
	"strconv"
)

// dumpLines reads what xxd and hexdump -C print. The offsets have to agree with
// the bytes, so a line that is missing is noticed.
type dumpLines struct {
	lines *bufio.Scanner
	textPlace
	// next is the offset of the first byte after line, or -1 before the first line.
	next int64
	// line is the last line of bytes, and pending what is left of it to hand out.
	line, pending []byte
	// starred is set after a "*", which stands for lines like the last. repeats counts those yet to come.
	starred bool
	repeats int64
	// after is the bytes of the line that follows the repeats.
	after []byte
}

func newDumpLines(s *Stream) io.Reader { return &dumpLines{lines: bufio.NewScanner(s), next: -1} }

func (d *dumpLines) Read(p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		switch {
		case len(d.pending) > 0:
			copied := copy(p[n:], d.pending)
			d.pending = d.pending[copied:]
			n += copied
		case d.repeats > 0:
			d.pending = d.line
			d.repeats--
		case len(d.after) > 0:
			d.line, d.after = d.after, d.line[:0]
			d.pending = d.line
		case d.lines.Scan():
			err = d.parse(d.lines.Bytes())
			d.advance(d.lines.Bytes())
			d.advance([]byte("\n"))
		case d.starred:
			err = io.ErrUnexpectedEOF
		default:
			err = cmp.Or(d.lines.Err(), io.EOF)
		}
	}
	return n, err
}

func (d *dumpLines) parse(text []byte) error {
	text = bytes.TrimLeft(text, " \t")
	if trimmed := string(bytes.TrimSpace(text)); trimmed == "" || trimmed == "*" && len(d.line) > 0 {
		d.starred = d.starred || trimmed == "*"
		return nil
	}
	number, rest, _ := bytes.Cut(text, []byte(" "))
	number, isXXD := bytes.CutSuffix(number, []byte(":"))
	// What follows the digits is the same bytes as characters.
	digits, _, _ := bytes.Cut(rest, []byte("|"))
	if isXXD {
		digits, _, _ = bytes.Cut(rest, []byte("  "))
	}
	offset, badOffset := strconv.ParseInt(string(number), 16, 64)
	after, badDigits := ParseHex(d.after[:0], digits)
	if badOffset != nil || badDigits != nil || offset < 0 {
		return d.expected("an offset and bytes in hex", text)
	}
	switch gap := offset - d.next; {
	case d.starred && gap > 0 && gap%int64(len(d.line)) == 0:
		d.repeats = gap / int64(len(d.line))
	case d.starred || gap != 0 && d.next >= 0 && offset != 0:
		return d.expected("the line for offset "+strconv.FormatInt(d.next, 16), text)
	}
	d.after = after
	d.next = offset + int64(len(after))
	d.starred = false
	return nil
}
