// Package singlestore reads and writes the values of SingleStore's BSON columns,
// which may be of any type and carry no framing.
package singlestore

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// AppendLine appends a value as SELECT HEX(col) prints it.
func AppendLine(dst []byte, t codec.Type, value []byte) []byte {
	if t == codec.TypeDocument {
		return fmt.Appendf(dst, "%X\n", value)
	}
	return fmt.Appendf(dst, "%X%02X\n", value, byte(t))
}

// Source is one binary value, or one hex value a line.
type Source struct {
	in      *unwrap.Stream
	catalog stream.Catalog
}

// New returns the source of a collection.
func New(in *unwrap.Stream, c *stream.Collection) *Source {
	return &Source{in: in, catalog: stream.Catalog{Collections: []*stream.Collection{c}}}
}

// Catalog implements stream.Source.
func (s *Source) Catalog() *stream.Catalog { return &s.catalog }

// values is the state of a chunk: the values, whose bytes are in its Data.
type values struct{ list []stream.Stored }

func unpack(c *stream.Chunk, _ *any, yield func(*stream.Stored) bool) error {
	list := stream.Reuse[values](&c.State).list
	for i := range list {
		if !yield(&list[i]) {
			break
		}
	}
	return nil
}

// Read implements stream.Source.
func (s *Source) Read(sink stream.Sink, o *stream.Options) error {
	limit, origin := bson.MaxSize(&o.Format), s.in.Origin()
	next := func(dst []byte) ([]byte, error) {
		value, err := unwrap.Append(dst, s.in, limit+1)
		if len(value) > len(dst) && err == io.EOF {
			err = nil
		}
		return value, err
	}
	if hasHeading := bytes.HasPrefix(bytes.ToUpper(s.in.Head()), []byte("HEX(")); hasHeading || s.in.LooksHex() || firstLineIsHex(s.in.Head()) {
		next = hexLines(s.in, limit, hasHeading)
		origin.OffsetIn = "the values decoded from hex"
	}

	c := s.catalog.Collections[0]
	for offset := int64(0); ; {
		chunk, err := sink.Chunk()
		if err != nil {
			return err
		}
		state := stream.Reuse[values](&chunk.State)
		for state.list = state.list[:0]; len(chunk.Data) < stream.ChunkSize && len(state.list) < 4096; {
			start := len(chunk.Data)
			chunk.Data, err = next(chunk.Data)
			v := stream.Stored{Bytes: chunk.Data[start:], Format: &o.Format, Offset: offset, Wrapped: codec.SingleStore.IsBareValue(chunk.Data[start:])}
			if p := stream.AsProblem(err, 0); p != nil && p.Line > 0 {
				v.Err = s.in.Origin().Locate(p)
				v.Bytes = nil
				err = nil
			} else if err != nil {
				break
			}
			state.list = append(state.list, v)
			offset += int64(len(v.Bytes))
		}
		chunk.Collection = c
		chunk.Origin = origin
		chunk.Count = len(state.list)
		chunk.Unpack = unpack
		chunk.Last = err == io.EOF
		if sendErr := sink.Send(); sendErr != nil || err == io.EOF {
			return sendErr
		} else if err != nil {
			return err
		}
	}
}

func firstLineIsHex(head []byte) bool {
	line, _, whole := bytes.Cut(head, []byte("\n"))
	value, err := unwrap.ParseHex(nil, line)
	return whole && err == nil && len(value) > 0 && unwrap.IsText(head)
}

// hexLines returns a function that appends the next line's value.
func hexLines(in *unwrap.Stream, limit int, skipFirst bool) func([]byte) ([]byte, error) {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, 2*limit+2)
	number := 0
	return func(dst []byte) ([]byte, error) {
		for lines.Scan() {
			number++
			if len(bytes.TrimSpace(lines.Bytes())) == 0 || skipFirst && number == 1 {
				continue
			}
			value, err := unwrap.ParseHex(dst, lines.Bytes())
			if p := stream.AsProblem(err, 0); p != nil {
				p.Line, p.Offset = number, -1
			}
			return value, err
		}
		if lines.Err() == bufio.ErrTooLong {
			return dst, stream.WithHint(stream.Problemf(-1, "line %d holds a value of over %d bytes", number+1, limit), stream.SizeHint)
		}
		return dst, cmp.Or(lines.Err(), io.EOF)
	}
}

// IsEncodedText tells hex in UTF-16 or with a byte-order mark from a binary value that starts like that.
func IsEncodedText(in *unwrap.Stream) bool {
	head := bytes.TrimLeft(in.Head(), "\xef\xbb\xbf\xfe\xff")
	digits := bytes.ReplaceAll(head, []byte{0}, nil)
	return in.LooksEncoded() && len(digits) >= 2 && 2*len(digits) >= len(head) && unwrap.IsText(digits)
}
