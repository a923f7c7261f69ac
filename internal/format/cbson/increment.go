package cbson

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"maps"
	"math/bits"
	"path/filepath"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// Base is a file that a writer stores only its differences from.
//
// A table of all its documents would grow with it, so only a sample of them is noted, each with
// its block. Those of a new block vote for the blocks of the base that are worth looking into.
type Base struct {
	*level
	link link
	// anchors gives the block of each document whose key, with that of its collection, has no bit of mask.
	anchors map[uint64]int32
	mask    uint64
}

const (
	mostAnchors = 1 << 18
	// incrementBlockSize is as large for rows as for columns, as a block without changes takes room too.
	incrementBlockSize = 8 << 20
	// A block refers to those at its own place in the base, and to about mostMoved bytes of others. That bounds the cost of reading it.
	mostMoved = 20 << 20
)

// NewBase reads the collections of a file that a catalog has too. The reader is of no other use afterwards.
func NewBase(r *Reader, catalog *stream.Catalog) (*Base, error) {
	l, err := r.asLevel()
	if err != nil {
		return nil, err
	}
	b := &Base{level: l, anchors: map[uint64]int32{}, link: link{name: filepath.Base(r.in.Name), index: l.hash}}
	var count uint64
	for _, c := range catalog.Collections {
		for _, e := range l.blocks[keyOf(c)] {
			count += uint64(e.count)
		}
	}
	b.mask = 1<<bits.Len64(count/mostAnchors) - 1
	b.link.content, err = l.content(catalog, func(key string, number int, docs []byte) func() {
		var found []uint64
		b.eachAnchor(key, docs, func(anchor uint64) { found = append(found, anchor) })
		return func() {
			for _, anchor := range found {
				if _, taken := b.anchors[anchor]; !taken && len(b.anchors) < 2*mostAnchors {
					b.anchors[anchor] = int32(number)
				}
			}
		}
	})
	return b, err
}

// idOf returns the element _id if it comes first, as a server has it, and otherwise the whole document.
func idOf(doc []byte) []byte {
	const key = "_id\x00"
	if len(doc) > 5+len(key) && string(doc[5:5+len(key)]) == key {
		if size := codec.ValueSize(codec.Type(doc[4]), doc[5+len(key):]); size >= 0 {
			return doc[4:][:1+len(key)+size]
		}
	}
	return doc
}

func (b *Base) eachAnchor(key string, docs []byte, visit func(uint64)) {
	salt := xxh3.HashString(key)
	for doc := range stream.Split(docs) {
		if anchor := xxh3.Hash(idOf(doc)) ^ salt; anchor&b.mask == 0 {
			visit(anchor)
		}
	}
}

// candidates returns the blocks of the base to look into, the likeliest first.
func (b *Base) candidates(key string, first int64, count int, docs []byte) (numbers []int) {
	blocks, votes := b.blocks[key], map[int]int{}
	b.eachAnchor(key, docs, func(anchor uint64) {
		if number, found := b.anchors[anchor]; found && int(number) < len(blocks) {
			votes[int(number)]++
		}
	})
	for i, e := range blocks {
		if e.first < first+int64(count) && first < e.first+int64(e.count) {
			numbers = append(numbers, i)
			delete(votes, i)
		}
	}
	room := mostMoved
	for _, i := range slices.SortedFunc(maps.Keys(votes), func(x, y int) int { return cmp.Or(votes[y]-votes[x], x-y) }) {
		room -= blocks[i].bsonSize
		// A few documents from afar cost less to store again than their block does to read.
		if room < 0 || len(blocks) > 4 && votes[i]*int(b.mask+1) < blocks[i].count/256 {
			break
		}
		numbers = append(numbers, i)
	}
	return numbers
}

// differ is a worker's means of finding a block's documents in the base.
type differ struct {
	*Base
	fetcher fetcher
	editWriter
	key string
	// sources are the candidates. Each is unpacked when it is first needed.
	sources      []source
	err          error
	fresh        []byte
	patch, trial []byte
}

type source struct {
	numbered
	*unpacked
}

func (d *differ) open(s *source) bool {
	if s.unpacked == nil && d.err == nil {
		s.unpacked, d.err = d.shelf.get(d.level, s.offset, true, func() (u *unpacked, err error) {
			u = &unpacked{table: make([]uint32, 1<<bits.Len(uint(s.count+s.count/4)))}
			u.docs, err = d.fetcher.wholeBlock(nil, d.level, d.key, s.numbered)
			u.size = 4 * len(u.table)
			u.index()
			for i := range len(u.starts) - 1 {
				if slot := u.slot(idOf(u.document(i))); *slot == 0 {
					*slot = uint32(i + 1)
				}
			}
			return u, err
		})
	}
	return d.err == nil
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
		if s := &d.sources[i]; number >= s.first && number < s.first+int64(s.count) && d.open(s) {
			return s.document(int(number - s.first))
		}
	}
	return nil
}

func (d *differ) find(id []byte) (number int64, doc []byte) {
	for i := range d.sources {
		if s := &d.sources[i]; d.open(s) {
			if slot := *s.slot(id); slot != 0 {
				return s.first + int64(slot-1), s.document(int(slot - 1))
			}
		}
	}
	return 0, nil
}

// compare turns documents into edits, and gathers those that are new. first is the number of the first, from 0.
func (d *differ) compare(key string, first int64, count int, docs []byte, limits codec.Format) error {
	d.key, d.err = key, nil
	d.editWriter = editWriter{edits: d.edits[:0], patches: d.patches[:0], next: first}
	d.fresh = d.fresh[:0]
	for _, number := range d.candidates(key, first, count, docs) {
		d.sources = append(d.sources, source{numbered: d.blocks[key][number]})
	}
	defer func() { d.sources = slices.Delete(d.sources, 0, len(d.sources)) }()
	limits.AllowInvalidUTF8 = true
	expected := first
	for doc := range stream.Split(docs) {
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
		case old != nil && d.makePatch(old, doc, &limits):
			d.addPatch(number, d.patch)
		default:
			d.add(editNew, 0)
			d.fresh = append(d.fresh, doc...)
			continue
		}
		expected = number + 1
	}
	d.flush()
	return d.err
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
func (e *blockEncoder) encodeChanges(j *job) {
	docs, outer, d := j.docs, j.block, e.differ
	err := d.compare(j.key, outer.first-1, outer.count, docs, e.options.Limits)
	useful := len(d.fresh) < len(docs)-len(docs)/64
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
