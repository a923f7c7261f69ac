package cbson

import (
	"errors"
	"fmt"

	"github.com/cbson/cbson/internal/format/cbson/column"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// offsetIn says what the offsets of documents count in.
const offsetIn = "the unpacked blocks"

// sentBlock is what a worker needs to know of a chunk.
type sentBlock struct {
	block
	at      int64 // of the frame
	options *stream.Options
	file    stream.Origin
	formats [2]codec.Format // of a C-BSON row, and of a plain one
	bson    []byte          // of columns, which the pipeline can pass on as it is
}

type blockDecoder struct {
	unpacker pack.Unpacker
	columns  column.Decoder
	raw      []byte
}

func unpackBlock(c *stream.Chunk, scratch *any, yield func(stream.Stored) bool) error {
	b, d := stream.Reuse[sentBlock](&c.State), stream.Reuse[blockDecoder](scratch)
	rows, err := d.unpack(b)
	if err == nil && b.layout == Rows { // the decoder of columns makes the sizes itself
		err = b.checkSizes(rows)
	}
	if err != nil {
		return b.file.Locate(frameProblem(b.at, fmt.Sprintf("the block of documents %d to %d", b.first, b.first+int64(b.count)-1), err))
	}
	for at := 0; at < len(rows); {
		row, format := rows[at:], &b.formats[0]
		if b.layout == Columns || row[3]&plainMark != 0 {
			row[3], format = row[3]&^plainMark, &b.formats[1]
		}
		row = row[:stream.Size(row)]
		if !yield(stream.Stored{Bytes: row, Format: format, Offset: c.Offset + int64(at), Kept: b.layout == Columns}) {
			break
		}
		at += len(row)
	}
	return nil
}

func (d *blockDecoder) unpack(b *sentBlock) (_ []byte, err error) {
	if b.layout == Columns {
		b.bson, err = d.columns.Append(b.bson[:0], b.data, column.Block{
			Count: b.count, Size: b.bsonSize, Method: b.method, Names: b.formats[0].Names, Fields: b.options.Fields,
		})
		return b.bson, err
	}
	d.raw, err = d.unpacker.Append(d.raw[:0], b.data, b.method, b.rawSize)
	return d.raw, err
}

func (b *block) checkSizes(rows []byte) error {
	count := 0
	for ; len(rows) >= 5; count++ {
		size := stream.Size(rows) & (1<<31 - 1)
		if size < 5 || size > len(rows) {
			break
		}
		rows = rows[size:]
	}
	if count != b.count || len(rows) > 0 {
		return fmt.Errorf("expected %d whole documents, found %d and %d more bytes", b.count, count, len(rows))
	}
	return nil
}

// frameProblem says that the content of a frame with a good checksum cannot be used.
func frameProblem(at int64, what string, err error) *stream.Problem {
	p := stream.Problemf(at, "%s cannot be read: %v", what, err)
	switch p.Kind = err; {
	case errors.Is(err, errUnknown):
		p.Hint = newerHint
	case errors.Is(err, codec.ErrTooLarge):
		p.Hint = stream.SizeHint
	}
	return p
}
