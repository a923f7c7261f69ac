package cbson

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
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

// addIndexNames fills a dictionary from the copy in the index.
func (r *Reader) addIndexNames(to *codec.Dictionary, x *index) error {
	if err := addNames(to, x.names); err != nil {
		return r.in.Origin().Locate(frameProblem(-1, "the dictionary in the index", err))
	}
	return nil
}

// listed is a block of the index, with its place among the others.
type listed struct {
	entry
	position    int64 // in the unpacked blocks
	previousEnd int64 // of the block before it in the file
	inShard     bool
}

// list returns the blocks in the order in which they are to be sent.
func (r *Reader) list(x *index, sink stream.Sink, o *stream.Options) ([]listed, error) {
	var total int64
	for _, e := range x.entries {
		if e.collection >= len(r.catalog.Collections) {
			return nil, r.in.Origin().Locate(frameProblem(-1, "the index", errMalformed))
		}
		if sink.Wants(r.catalog.Collections[e.collection]) {
			total += int64(e.bsonSize)
		}
	}
	var early, late []listed
	var before, position, end int64
	for _, e := range x.entries {
		c := r.catalog.Collections[e.collection]
		// A block is in the shard that its middle falls in, by size as BSON.
		shard := 1 + int(float64(before+int64(e.bsonSize/2))/float64(total+1)*float64(o.Shards))
		block := listed{entry: e, position: position, previousEnd: end, inShard: o.Shards == 0 || min(shard, o.Shards) == o.Shard}
		position += int64(e.rawSize)
		end = e.end()
		if !sink.Wants(c) {
			continue
		}
		before += int64(e.bsonSize)
		if o.First != nil && o.First(c) {
			early = append(early, block)
		} else {
			late = append(late, block)
		}
	}
	return append(early, late...), nil
}

func (r *Reader) readIndexed(x *index, sink stream.Sink, o *stream.Options) error {
	if err := r.addIndexNames(&r.dictionary, x); err != nil {
		return err
	}
	blocks, err := r.list(x, sink, o)
	if err != nil {
		return err
	}
	if o.Tally {
		blocks, err = r.tallyListed(sink, blocks)
	}
	if err != nil {
		return err
	}
	last := map[int]int{}
	for i, block := range blocks {
		last[block.collection] = i
	}
	for i, block := range blocks {
		switch passed, passErr := r.pass(sink, block.extent, !block.inShard); {
		case passErr != nil || passed:
			err = passErr
		case !r.excludes(block.entry, o):
			err = r.sendListed(sink, o, x, block)
		case last[block.collection] == i:
			err = stream.SendLast(sink, r.catalog.Collections[block.collection])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) sendListed(sink stream.Sink, o *stream.Options, x *index, e listed) error {
	sum, err := r.sumBefore(e)
	if err != nil {
		return err
	}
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
	if (entry{f, b.extent}) != e.entry {
		return r.damaged(stream.Problemf(e.offset, "the block here is not the one that the index lists"))
	}
	b.sum = sum
	return r.send(sink, o, f.offset, &b, e.position)
}

// wantsSomeFirst reports whether a collection of this file is wanted before the others.
func (r *Reader) wantsSomeFirst(o *stream.Options) bool {
	return o.First != nil && slices.ContainsFunc(r.catalog.Collections, o.First)
}

// sumBefore returns the checksum in the frame before a block, if that is one.
func (r *Reader) sumBefore(e listed) (bsonSum, error) {
	if e.offset-e.previousEnd < sumFrameSize {
		return bsonSum{}, nil
	}
	in := r.in.Section(e.offset-sumFrameSize, sumFrameSize)
	if f, ok := parseFrame(in.Peek(frameHeaderSize)); !ok || f.kind != kindSum || f.end() != e.offset {
		return bsonSum{}, in.Err()
	}
	_, payload, err := r.next(in, nil)
	return parseSum(payload), err
}

// tallyListed sends the sizes of the blocks, and returns those that have to be read: each oplog's first and last.
func (r *Reader) tallyListed(sink stream.Sink, blocks []listed) (ends []listed, err error) {
	first, last := map[int]int{}, map[int]int{}
	for i, block := range blocks {
		if block.count > 0 && r.catalog.Collections[block.collection].HoldsOplog() {
			first[block.collection] = cmp.Or(first[block.collection], i+1)
			last[block.collection] = i + 1
		}
	}
	// Blocks are added up, as a chunk for each would take most of the time.
	sums := make([]extent, len(r.catalog.Collections))
	for i, block := range blocks {
		if first[block.collection] == i+1 || last[block.collection] == i+1 {
			ends = append(ends, block)
			continue
		}
		sum := &sums[block.collection]
		sum.collection = block.collection
		sum.count += block.count
		sum.bsonSize += block.bsonSize
	}
	for i := 0; i < len(sums) && err == nil; i++ {
		err = r.tally(sink, sums[i])
	}
	return ends, err
}
