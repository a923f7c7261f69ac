package cbson

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/format/cbson/column"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// offsetIn says what the offsets of documents count in.
const offsetIn = "the unpacked blocks"

// sentBlock is what a worker needs to know of a chunk.
type sentBlock struct {
	block
	at      int64      // of the frame
	fields  [][]string // that are needed, or nil for all
	sieve   *stream.Sieve
	counts  bool
	summary summary // to be checked
	// reader and key are set for a block of changes: its file, and its collection.
	reader *Reader
	key    string
	// tolerant says that it gives what can be proved, if its chain is damaged.
	tolerant bool
	// recording, if set, is given its documents.
	recording *snapshot
	file      stream.Origin
	formats   [2]codec.Format // of a C-BSON row, and of a plain one
	bson      []byte          // the documents, which the pipeline can pass on as they are
}

// blockDecoder is a worker's scratch.
type blockDecoder struct {
	unpacker pack.Unpacker
	columns  column.Decoder
	fetcher  fetcher
	raw      []byte
	packed   []byte // for a snapshot
	rows     []row
	// sizes are those of the documents in a block's BSON. Following them there would wait for memory at each.
	sizes []int32
}

// row is a document in a block of rows.
type row struct {
	end, bsonEnd int // in the unpacked rows, and in the block's BSON
	plain        bool
	// checked is unset if something is wrong with it, which the pipeline is left to explain.
	checked bool
}

func unpackBlock(c *stream.Chunk, scratch *any, yield func(*stream.Stored) bool) error {
	b, d := stream.Reuse[sentBlock](&c.State), stream.Reuse[blockDecoder](scratch)
	unpack := d.unpackPlain
	if b.layout == Changes {
		unpack = d.unpackChanges
	}
	err := unpack(b, c, yield)
	if p, inBase := errors.AsType[*stream.Problem](err); inBase {
		own := *p // other workers may have met it too
		return b.file.Locate(&own)
	}
	switch {
	case err != nil && b.layout == Changes && d.fetcher.failedInBase:
		return err
	case err != nil:
		return b.file.Locate(frameProblem(b.at, b.describe(), err))
	case b.recording != nil && len(b.bson) == b.bsonSize:
		b.recording.record(b.at, b.bson, &d.packed)
	}
	return nil
}

func (b *block) describe() string {
	return fmt.Sprintf("the block of documents %d to %d", b.first, b.first+int64(b.count)-1)
}

func formatsOf(b *block, names *codec.Names, limits codec.Format) [2]codec.Format {
	plain := codec.Format{MaxDepth: limits.MaxDepth, MaxSize: limits.MaxSize, AllowInvalidUTF8: limits.AllowInvalidUTF8}
	rows := plain
	rows.IDWidth = b.idWidth
	rows.Names = names
	rows.InlineNames = true
	return [2]codec.Format{rows, plain}
}

func (d *blockDecoder) unpackPlain(b *sentBlock, c *stream.Chunk, yield func(*stream.Stored) bool) error {
	if b.layout == Columns {
		return d.unpackColumns(b, c, yield)
	}
	return d.unpackRows(b, c, yield)
}

func (d *blockDecoder) unpackChanges(b *sentBlock, c *stream.Chunk, yield func(*stream.Stored) bool) (err error) {
	b.bson, err = d.fetcher.resolve(b.bson, b.reader, b.formats[0].Names, b.key, &b.block, b.tolerant)
	if err != nil {
		return err
	}
	d.sizes = append(d.sizes[:0], d.fetcher.sizes...)
	if d.fetcher.loss != nil {
		return d.yieldProved(b, c, yield)
	}
	if err := b.summary.check(b.bson, b.formats[1]); err != nil {
		return err
	}
	d.yieldAll(b, c.Offset, nil, 0, yield)
	return nil
}

// yieldProved yields what is left of a block of changes whose chain is damaged, and returns what is lost.
func (d *blockDecoder) yieldProved(b *sentBlock, c *stream.Chunk, yield func(*stream.Stored) bool) error {
	verdicts := make([]stream.Verdict, b.count)
	for i, s := range d.fetcher.slots {
		verdicts[i] = stream.Yes
		if s.size == 0 {
			verdicts[i] = stream.No
		}
	}
	d.yieldAll(b, c.Offset, verdicts, 0, yield)
	cause := d.fetcher.loss
	lost := stream.Problemf(b.at, "%s has lost %s: %v", b.describe(), human.Count(b.count-len(d.sizes)), cause)
	lost.Kind = errInBase
	return lost
}

func (d *blockDecoder) unpackColumns(b *sentBlock, c *stream.Chunk, yield func(*stream.Stored) bool) (err error) {
	var crc uint32
	d.sizes = d.sizes[:0]
	made := func(docs []byte) {
		crc = crc32.Update(crc, castagnoli, docs)
		d.sizes = appendSizes(d.sizes, docs)
	}
	b.bson, err = d.columns.Append(b.bson[:0], b.data, column.Block{
		Count: b.count, Size: b.bsonSize, Method: b.method, Names: b.formats[0].Names, Fields: b.fields, Sieve: b.sieve, Counts: b.counts, Made: made,
	})
	verdicts := d.columns.Verdicts
	if err == nil && b.fields == nil && verdicts == nil {
		err = b.check(crc)
	}
	if err != nil {
		return err
	}
	c.Certain = d.columns.Certain
	validSize, limits := 0, &b.formats[1]
	if len(b.bson) > 0 && d.columns.Valid(cmp.Or(limits.MaxDepth, codec.DefaultMaxDepth)) {
		validSize = bson.MaxSize(limits)
	}
	d.yieldAll(b, c.Offset, verdicts, validSize, yield)
	return nil
}

func appendSizes(sizes []int32, docs []byte) []int32 {
	for doc := range stream.Split(docs) {
		sizes = append(sizes, int32(len(doc)))
	}
	return sizes
}

// yieldAll yields the documents in b.bson. verdicts, if set, say which of the block's those are.
// Those of up to validSize bytes are known to be valid.
func (d *blockDecoder) yieldAll(b *sentBlock, offset int64, verdicts []stream.Verdict, validSize int, yield func(*stream.Stored) bool) {
	stored := &stream.Stored{Format: &b.formats[1], Offset: offset, Kept: true}
	rest := b.bson
	for _, size := range d.sizes {
		doc := rest[:size]
		rest = rest[size:]
		stored.Bytes, stored.BSON = doc, nil
		if len(doc) <= validSize {
			stored.BSON = doc
		}
		if verdicts != nil {
			stored.Passed = slices.IndexFunc(verdicts, func(v stream.Verdict) bool { return v != stream.No })
			verdicts = verdicts[stored.Passed+1:]
		}
		if !yield(stored) {
			break
		}
		stored.Offset += int64(len(doc))
	}
}

// check holds all of a block's documents, which have a checksum, to what the file says of them.
func (b *sentBlock) check(crc uint32) error {
	if err := b.sum.compare(crc); err != nil {
		return err
	}
	return b.summary.check(b.bson, b.formats[1])
}

func (d *blockDecoder) unpackRows(b *sentBlock, c *stream.Chunk, yield func(*stream.Stored) bool) (err error) {
	d.raw, err = d.unpacker.Append(d.raw[:0], b.data, b.method, b.rawSize)
	if err == nil {
		err = b.checkSizes(d.raw)
	}
	if err == nil {
		err = d.transcode(b)
	}
	if err != nil {
		return err
	}
	var before row
	stored := new(stream.Stored)
	for _, r := range d.rows {
		stored.Bytes = d.raw[before.end:r.end]
		stored.Format = b.formatOf(r)
		stored.Offset = c.Offset + int64(before.end)
		stored.BSON, stored.Kept = nil, false
		if r.checked {
			stored.BSON, stored.Kept = b.bson[before.bsonEnd:r.bsonEnd], true
		}
		if !yield(stored) {
			break
		}
		before = r
	}
	return nil
}

func (b *sentBlock) formatOf(r row) *codec.Format {
	if r.plain {
		return &b.formats[1]
	}
	return &b.formats[0]
}

// transcode turns all rows into BSON, so that none is passed on before the block's checksum is known to hold.
func (d *blockDecoder) transcode(b *sentBlock) error {
	b.bson = slices.Grow(b.bson[:0], min(b.bsonSize, 4*len(d.raw))+16)
	d.rows = d.rows[:0]
	d.sizes = d.sizes[:0]
	complete := true
	for at := 0; at < len(d.raw); {
		r := row{plain: d.raw[at+3]&plainMark != 0}
		d.raw[at+3] &^= plainMark
		r.end = at + stream.Size(d.raw[at:])
		out, err := b.formatOf(r).AppendBSON(b.bson, d.raw[at:r.end])
		r.checked = err == nil
		if errors.Is(err, codec.ErrInvalidUTF8) {
			lenient := *b.formatOf(r)
			lenient.AllowInvalidUTF8 = true
			out, err = lenient.AppendBSON(b.bson, d.raw[at:r.end])
		}
		if err == nil {
			d.sizes = append(d.sizes, int32(len(out)-len(b.bson)))
			b.bson = out
		} else {
			complete = false
		}
		if len(b.bson) > b.bsonSize {
			return fmt.Errorf("its documents add up to more than the %d bytes that it declares", b.bsonSize)
		}
		r.bsonEnd = len(b.bson)
		d.rows = append(d.rows, r)
		at = r.end
	}
	if !complete {
		return nil
	}
	return b.check(checksum(b.bson))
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
	p.Kind = err
	switch {
	case errors.Is(err, errUnknown):
		p.Hint = newerHint
	case errors.Is(err, codec.ErrTooLarge):
		p.Hint = stream.SizeHint
	}
	return p
}
