package cbson

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/cbson/cbson/internal/stream"
)

// frameAt reads one frame of a seekable file, and no more.
func (r *Reader) frameAt(offset int64, length int, dst []byte) (frame, []byte, error) {
	return r.next(r.in.Section(offset, frameHeaderSize+int64(length)), dst)
}

func (r *Reader) loadIndex() (*index, error) {
	if r.index != nil {
		return r.index, nil
	}
	at := max(r.in.Size-endFrameSize, 0)
	end, payload, err := r.frameAt(at, 8, nil)
	if err != nil || end.kind != kindEnd || len(payload) != 8 || binary.LittleEndian.Uint64(payload) >= uint64(at) {
		return nil, r.damaged(stream.Problemf(at, "expected an end frame: the file is cut short or damaged"))
	}
	offset := int64(binary.LittleEndian.Uint64(payload))
	f, payload, err := r.frameAt(offset, int(at-offset-frameHeaderSize), nil)
	if err != nil {
		return nil, err
	}
	x, err := parseIndex(payload, f.offset)
	if err == nil && (f.kind != kindIndex || !bytes.Equal(x.catalog, r.seen.catalog)) {
		err = errors.New("it is not this file's index")
	}
	if err != nil {
		return nil, r.unusable(f, err)
	}
	r.index = x
	return x, nil
}

func (r *Reader) readIndexed(x *index, sink stream.Sink, o *stream.Options) error {
	if err := addNames(&r.dictionary, x.names); err != nil {
		return r.in.Origin().Locate(frameProblem(-1, "the dictionary in the index", err))
	}
	var total, before, position int64
	for _, e := range x.entries {
		if e.collection >= len(r.catalog.Collections) {
			return r.in.Origin().Locate(frameProblem(-1, "the index", errMalformed))
		}
		if sink.Wants(r.catalog.Collections[e.collection]) {
			total += int64(e.bsonSize)
		}
	}
	for _, e := range x.entries {
		// A block is in the shard that its middle falls in, by size as BSON.
		shard := 1 + int(float64(before+int64(e.bsonSize/2))/float64(total+1)*float64(o.Shards))
		if sink.Wants(r.catalog.Collections[e.collection]) {
			before += int64(e.bsonSize)
		}
		passed, err := r.pass(sink, e.extent, o.Shards > 0 && min(shard, o.Shards) != o.Shard)
		if err == nil && !passed {
			err = r.sendListed(sink, o, x, e, position)
		}
		if err != nil {
			return err
		}
		position += int64(e.rawSize)
	}
	return nil
}

func (r *Reader) sendListed(sink stream.Sink, o *stream.Options, x *index, e entry, position int64) error {
	chunk, err := sink.Chunk()
	if err != nil {
		return err
	}
	f, payload, err := r.frameAt(e.offset, e.length, chunk.Data[:0])
	if p := stream.AsProblem(err, 0); p != nil {
		return sink.Report(r.describeLoss(p, x, e.offset))
	} else if err != nil {
		return err
	}
	chunk.Data = payload
	b, err := r.parseBlock(f, payload)
	if err != nil {
		return err
	}
	if (entry{f, b.extent}) != e {
		return r.damaged(stream.Problemf(e.offset, "the block here is not the one that the index lists"))
	}
	return r.send(sink, o, f.offset, &b, position)
}
