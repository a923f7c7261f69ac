package cbson

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/zeebo/xxh3"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// differ is a worker's means of finding a block's documents in the base.
type differ struct {
	*Base
	fetcher fetcher
	editWriter
	key     string
	anchors []uint64
	// sources are the candidates. Each is unpacked when it is first needed.
	sources      []source
	err          error
	fresh        []byte
	patch, trial []byte
	// taken spans the base's documents that the block uses, and cost is that of reading the block: see cost.go.
	taken reach
	cost  int64
}

type source struct {
	numbered
	// held is nil until the block is needed.
	held *cached
	used bool
}

func (d *differ) open(s *source) bool {
	if s.held == nil && d.err == nil {
		s.held = d.chain.cache.hold(cacheKey{file: d.chainFile, at: s.at, resolved: true}, s.count, func(u *unpacked) error { return d.load(u, s.numbered) })
		d.err = s.held.err
	}
	return d.err == nil
}

func (d *differ) load(u *unpacked, e numbered) (err error) {
	u.docs, err = d.fetcher.wholeBlock(d.chain.cache.buffer(e.bsonSize), d.chainFile, d.key, e)
	if err != nil {
		return err
	}
	u.cost = d.fetcher.cost
	u.setStarts(d.fetcher.sizes)
	u.table = make([]uint32, 1<<bits.Len(uint(e.count+e.count/4)))
	for i := range len(u.starts) - 1 {
		if slot := u.slot(idOf(u.document(i))); *slot == 0 {
			*slot = uint32(i + 1)
		}
	}
	return nil
}

// slot returns the place in the table of the first document with an id, or the empty one where that would go.
func (u *unpacked) slot(id []byte) *uint32 {
	for i := xxh3.Hash(id); ; i++ {
		if slot := &u.table[i&uint64(len(u.table)-1)]; *slot == 0 || bytes.Equal(idOf(u.document(int(*slot-1))), id) {
			return slot
		}
	}
}

// at returns the base's document of a number, or nil if no candidate has it.
func (d *differ) at(number int64) []byte {
	for i := range d.sources {
		if s := &d.sources[i]; s.has(number) && d.open(s) {
			return s.held.document(int(number - s.first))
		}
	}
	return nil
}

func (d *differ) find(id []byte) (number int64, doc []byte) {
	for i := range d.sources {
		if s := &d.sources[i]; d.open(s) {
			if slot := *s.held.slot(id); slot != 0 {
				return s.first + int64(slot-1), s.held.document(int(slot - 1))
			}
		}
	}
	return 0, nil
}

// use notes that the block needs a document of the base.
func (d *differ) use(number int64) {
	d.taken = reach{min(d.taken.from, number), max(d.taken.to, number+1)}
	for i := range d.sources {
		if s := &d.sources[i]; s.has(number) {
			s.used = true
			return
		}
	}
}

// compare turns the documents of a block into edits, gathers those that are new, and works out the cost.
func (d *differ) compare(key string, b *block, docs []byte, limits codec.Format) error {
	first := b.first - 1
	d.key = key
	d.err = nil
	d.editWriter = editWriter{edits: d.edits[:0], patches: d.patches[:0], next: first}
	d.fresh = d.fresh[:0]
	d.taken = reach{from: math.MaxInt64}
	d.cost = costPerBlock
	d.anchors = d.appendAnchors(d.anchors[:0], key, docs)
	d.sources = d.sources[:0]
	for _, e := range d.candidates(key, reach{first, first + int64(b.count)}, d.anchors) {
		d.sources = append(d.sources, source{numbered: e})
	}

	limits.AllowInvalidUTF8 = true
	expected := first
	for doc := range stream.Split(docs) {
		expected = d.edit(doc, expected, &limits)
	}
	d.flush()

	d.cost += (costPerEdit + costPerStep) * int64(d.count)
	taken := d.taken.widened(b)
	for _, s := range d.sources {
		if s.used {
			d.cost += taken.share(s.held.cost, s.numbered)
			d.chain.cache.release(s.held, taken.within(s.numbered))
		} else if s.held != nil {
			d.chain.cache.release(s.held, 0)
		}
	}
	clear(d.sources)
	return d.err
}

// edit adds one document, and returns the number in the base at which the next is to be expected.
func (d *differ) edit(doc []byte, expected int64, limits *codec.Format) int64 {
	number, old := expected, d.at(expected)
	same := bytes.Equal(old, doc)
	if id := idOf(doc); !same && (old == nil || !bytes.Equal(idOf(old), id)) {
		// Without an id, one that is not found may be a change of the one that was expected.
		if found, other := d.find(id); other != nil || len(id) < len(doc) {
			number, old = found, other
			same = bytes.Equal(old, doc)
		}
	}
	switch {
	case same:
		d.add(editCopy, number)
	case old != nil && d.makePatch(old, doc, limits):
		d.addPatch(number, d.patch)
		d.cost += patchCost(old)
	default:
		d.add(editNew, 0)
		d.addFresh(doc)
		return expected
	}
	d.use(number)
	return number + 1
}

func (d *differ) addFresh(doc []byte) {
	if len(d.fresh) > incrementBlockSize/16 && cap(d.fresh) < incrementBlockSize { // growing by steps would leave as much again as garbage
		d.fresh = room.Sparse(d.fresh, incrementBlockSize)
	}
	d.fresh = append(d.fresh, doc...)
	d.cost += int64(len(doc)) + costPerDocument
}

// makePatch reports whether a patch is worth it, and has been seen to give the document.
func (d *differ) makePatch(old, doc []byte, limits *codec.Format) bool {
	if limits.Validate(old) != nil || limits.Validate(doc) != nil {
		return false
	}
	d.patch = appendPatch(d.patch[:0], value.Document(old), value.Document(doc))
	if len(d.patch) > len(doc)/2 {
		return false
	}
	c := pack.Cursor{Rest: d.patch}
	d.trial = applyPatch(d.trial[:0], old, &c, codec.DefaultMaxDepth)
	return c.Done() && bytes.Equal(d.trial, doc)
}

// encodeChanges is encode for a file with a base. The new documents are a block inside the block.
// A block that would save little, or be slow to read, is stored whole.
func (e *blockEncoder) encodeChanges(j *job) {
	docs, outer, d := j.docs, j.block, e.differ
	err := d.compare(j.key, &outer, docs, e.options.Limits)
	cheap := e.options.anyCost || !exceeds(d.cost, plainCost(outer.extent), mostCostOfBlock)
	useful := cheap && len(d.fresh) < len(docs)-len(docs)/64
	if useful {
		j.docs = d.fresh
		j.block.bsonSize = len(d.fresh)
	}
	e.encode(j)
	j.docs, j.err = docs, cmp.Or(err, j.err)
	if !useful || j.err != nil {
		return
	}
	d.trial = d.trial[:0]
	if len(d.fresh) > 0 {
		d.trial = append(d.trial, j.frame[frameHeaderSize:]...)
	}
	j.block = outer
	j.block.idWidth, j.block.method = 1, e.options.Method
	j.frame = binary.LittleEndian.AppendUint32(j.begin(Changes, len(docs)), checksum(docs))
	for _, list := range [][]byte{d.edits, d.patches} {
		j.frame = pack.AppendBytes(j.frame, appendPacked(nil, list, &e.packer, e.options.Method))
	}
	j.frame = append(j.frame, d.trial...)
	j.crc = checksum(j.frame[frameHeaderSize:])
	j.columns, j.summary = nil, j.summary[:0]
	if alone := outer.first == 1 && outer.last; len(j.frame) > 4<<10 && !alone {
		j.summary = summaryOf(docs).append(j.summary, 0)
	}
}
