package unwrap

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"io"
)

// base64Text reads either alphabet, in lines of any length, with or without padding.
// The library's decoder takes neither several padded values nor says where an error is.
type base64Text struct {
	in *Stream
	textPlace
	digits  []byte // in the standard alphabet, not yet decoded: less than a group, between reads
	buffer  []byte
	decoded []byte // the part of buffer not yet handed out
	err     error
}

func newBase64(s *Stream) io.Reader { return &base64Text{in: s} }

// base64Digits has each digit's form in the standard alphabet, and 0 for any other byte.
var base64Digits = func() (digits [256]byte) {
	for _, c := range []byte("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/") {
		digits[c] = c
	}
	digits['-'], digits['_'] = '+', '/'
	return digits
}()

func (b *base64Text) Read(p []byte) (int, error) {
	for len(b.decoded) == 0 && b.err == nil {
		b.buffer = b.buffer[:0]
		b.err = b.fill()
		b.decoded = b.buffer
	}
	if len(b.decoded) == 0 {
		return 0, b.err
	}
	n := copy(p, b.decoded)
	b.decoded = b.decoded[n:]
	return n, nil
}

// fill decodes the text that is at hand.
func (b *base64Text) fill() error {
	text := b.in.Peek(1)
	if len(text) == 0 {
		if !b.decode(len(b.digits)) {
			return io.ErrUnexpectedEOF
		}
		return cmp.Or(b.in.Err(), io.EOF)
	}
	for i, c := range text {
		switch digit := base64Digits[c]; {
		case digit != 0:
			b.digits = append(b.digits, digit)
		case c == '=' && b.decode(len(b.digits)):
		case bytes.IndexByte([]byte(" \t\r\n"), c) < 0:
			b.decode(len(b.digits) &^ 3)
			b.advance(text[:i])
			return b.expected("base64", text[i:])
		}
	}
	b.decode(len(b.digits) &^ 3)
	b.advance(text)
	b.in.Skip(len(text))
	return nil
}

// decode turns the first digits into bytes, and reports whether so many can stand for any.
func (b *base64Text) decode(count int) bool {
	var err error
	b.buffer, err = base64.RawStdEncoding.AppendDecode(b.buffer, b.digits[:count])
	b.digits = append(b.digits[:0], b.digits[count:]...)
	return err == nil
}
