package unwrap

import (
	"encoding/binary"
	"io"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/transform"

	"github.com/cbson/cbson/internal/stream"
)

// sniffSize is how much of a text is looked at to tell what it is.
const sniffSize = 512

// Head returns the first bytes that are at hand, waiting for only a few.
func (s *Stream) Head() []byte {
	head := s.Peek(8)
	return head[:min(len(head), sniffSize)]
}

// IsText reports whether b has no control characters but those of a terminal's text.
func IsText(b []byte) bool {
	for _, c := range b {
		if c < ' ' && (c < '\t' || c > '\r') && c != 0x1B {
			return false
		}
	}
	return len(b) > 0
}

// LooksEncoded reports whether the stream starts like UTF-16 or with a byte-order mark.
func (s *Stream) LooksEncoded() bool {
	order, _ := s.utf16Order()
	return order != nil || s.HasPrefix(utf8Mark)
}

const utf8Mark = "\xef\xbb\xbf"

func (s *Stream) utf16Order() (order binary.ByteOrder, marked bool) {
	head := s.Head()
	switch {
	case len(head) < 2:
		return nil, false
	case head[0] == 0xFF && head[1] == 0xFE:
		return binary.LittleEndian, true
	case head[0] == 0xFE && head[1] == 0xFF:
		return binary.BigEndian, true
	}
	// Without a mark, JSON still starts with two characters of ASCII.
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(head) < 4 || !strings.ContainsRune("{[/ \t\r\n", rune(order.Uint16(head))) {
			continue
		}
		if second := order.Uint16(head[2:]); second < utf8.RuneSelf && IsText([]byte{byte(second)}) {
			return order, false
		}
	}
	return nil, false
}

// DecodeText turns text into UTF-8 without a byte-order mark. A mark decides;
// without one, label names the encoding, or it is UTF-8 or UTF-16 by its look.
func (s *Stream) DecodeText(label string) error {
	order, marked := s.utf16Order()
	switch {
	case s.HasPrefix(utf8Mark):
		s.Skip(len(utf8Mark))
		s.start = s.offset
		return nil
	case marked:
		s.Skip(2)
	case label != "":
		name, decoder, err := findEncoding(label)
		if err != nil || name == "utf-8" {
			return err
		}
		if !strings.HasPrefix(name, "utf-16") {
			return s.transform(name, transform.Chain(decoder, &noReplacement{name: name}))
		}
		if order == nil && name == "utf-16be" {
			order = binary.BigEndian
		} else if order == nil {
			order = binary.LittleEndian
		}
	case order == nil:
		return nil
	}
	if err := s.transform("UTF-16", &fromUTF16{order: order}); err != nil {
		return err
	}
	if head := s.Head(); len(head) > 0 && !IsText(head) {
		return &stream.Problem{
			File: s.Name, Message: "this is binary data that was re-encoded as UTF-16 text, as PowerShell's > does; its bytes cannot be recovered",
			Hint: "write it again with -o FILE (mongodump: --archive=FILE) instead of >",
		}
	}
	return nil
}

// CheckEncoding returns an error if label names no encoding.
func CheckEncoding(label string) error {
	_, _, err := findEncoding(label)
	return err
}

func findEncoding(label string) (string, transform.Transformer, error) {
	if e, err := htmlindex.Get(label); err == nil {
		name, _ := htmlindex.Name(e)
		return name, e.NewDecoder(), nil
	}
	if e, err := ianaindex.IANA.Encoding(label); err == nil && e != nil {
		return label, e.NewDecoder(), nil
	}
	return "", nil, stream.Usagef("unknown encoding %q: try windows-1252, latin1, shift_jis, gbk or another IANA name", label)
}

func (s *Stream) transform(layer string, t transform.Transformer) error {
	return s.wrap(layer, func(r *Stream) (io.Reader, error) { return transform.NewReader(r, t), nil })
}

// noReplacement fails where a decoder has put U+FFFD for bytes that it does not know.
type noReplacement struct {
	transform.NopResetter
	name string
	line int
}

func (t *noReplacement) Transform(dst, src []byte, _ bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		r, size := utf8.DecodeRune(src[nSrc:])
		switch {
		case !utf8.FullRune(src[nSrc:]):
			return nSrc, nSrc, transform.ErrShortSrc
		case r == utf8.RuneError:
			return nSrc, nSrc, stream.WithHint(stream.Problemf(-1, "line %d has bytes that are not %s", t.line+1, t.name), "try another --encoding")
		case nSrc+size > len(dst):
			return nSrc, nSrc, transform.ErrShortDst
		case r == '\n':
			t.line++
		}
		nSrc += copy(dst[nSrc:], src[nSrc:nSrc+size])
	}
	return nSrc, nSrc, nil
}

// fromUTF16 is ours because the library's replaces half a surrogate pair without a word.
type fromUTF16 struct {
	transform.NopResetter
	order  binary.ByteOrder
	offset int64
}

func (t *fromUTF16) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	defer func() { t.offset += int64(nSrc) }()
	for nSrc < len(src) {
		rest, size := src[nSrc:], 2
		if len(rest) >= 2 && utf16.IsSurrogate(rune(t.order.Uint16(rest))) {
			size = 4
		}
		switch {
		case len(rest) < size && atEOF:
			return nDst, nSrc, io.ErrUnexpectedEOF
		case len(rest) < size:
			return nDst, nSrc, transform.ErrShortSrc
		case len(dst)-nDst < utf8.UTFMax:
			return nDst, nSrc, transform.ErrShortDst
		}
		r := rune(t.order.Uint16(rest))
		if size == 4 {
			r = utf16.DecodeRune(r, rune(t.order.Uint16(rest[2:])))
			if r == utf8.RuneError {
				return nDst, nSrc, stream.Problemf(t.offset+int64(nSrc), "expected UTF-16, found half a surrogate pair")
			}
		}
		nDst += utf8.EncodeRune(dst[nDst:], r)
		nSrc += size
	}
	return nDst, nSrc, nil
}
