package cbson

import (
	"cmp"
	"errors"
	"maps"
	"math/bits"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// Base is a file that a writer stores only its differences from.
//
// A table of all its documents would grow with it, so only a sample of them is noted, each with
// its block. Those of a new block vote for the blocks of the base that are worth looking into.
type Base struct {
	*chainFile
	link link
	// anchors gives the block of each document whose hash, with that of its collection, has no bit of mask.
	anchors map[uint64]int32
	mask    uint64
	// cost is that of reading the base through its chain, and plainCost what it would be in a full file.
	cost, plainCost int64
}

const (
	mostAnchors = 1 << 18
	// incrementBlockSize is as large for rows as for columns, as a block without changes takes room too.
	incrementBlockSize = 8 << 20
	// A block is compared with up to mostInPlace bytes of the base's blocks at its own place, and with up to
	// mostMoved bytes of others. That bounds the writer's memory.
	mostInPlace = 3 * incrementBlockSize
	mostMoved   = 20 << 20
)

// NewBase reads the collections of a seekable file that a catalog has too. The increment will know
// the file by name. The reader is of no other use afterwards.
func NewBase(r *Reader, name string, catalog *stream.Catalog) (*Base, error) {
	if !isFileName(name) {
		return nil, stream.Hinted("rename it", "a base cannot have the name %q", name)
	}
	file, err := r.asChainFile()
	if err != nil {
		return nil, err
	}
	if r.found != nil {
		return nil, stream.Usagef("a base cannot be opened for salvage")
	}
	b := &Base{chainFile: file, anchors: map[uint64]int32{}, link: link{name: name, identity: file.identities[0]}}
	var count uint64
	for _, c := range catalog.Collections {
		for _, e := range file.blocks[keyOf(c)] {
			count += uint64(e.count)
		}
	}
	b.mask = 1<<bits.Len64(count/mostAnchors) - 1
	b.link.content, err = file.content(catalog, b)
	return b, err
}

// learn takes note of a block that has been read for the hash.
func (b *Base) learn(read *hashedBlock) {
	for _, anchor := range read.anchors {
		if _, taken := b.anchors[anchor]; !taken && len(b.anchors) < 2*mostAnchors {
			b.anchors[anchor] = int32(read.number)
		}
	}
	b.cost += read.cost
	b.plainCost += plainCost(b.blocks[read.key][read.number].extent)
}

// ErrCostly is why a sound file makes a poor base.
var ErrCostly = errors.New("its chain has grown slow to read")

// Vet returns why no more should rest on this base: damage anywhere in its chain, or [ErrCostly].
func (b *Base) Vet() error {
	for file := b.chainFile; file != nil; file = file.base {
		if err := file.checkFrames(); err != nil {
			return err
		}
	}
	if exceeds(b.cost, b.plainCost, mostCostOfBase) {
		return ErrCostly
	}
	return nil
}

// Release gives up the blocks that are kept in memory. No writer is using the base.
func (b *Base) Release() { b.chain.cache.clear() }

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

func (b *Base) appendAnchors(anchors []uint64, key string, docs []byte) []uint64 {
	salt := xxh3.HashString(key)
	for doc := range stream.Split(docs) {
		if anchor := xxh3.Hash(idOf(doc)) ^ salt; anchor&b.mask == 0 {
			anchors = append(anchors, anchor)
		}
	}
	return anchors
}

// candidates returns the blocks of the base to look into for a new block with these anchors, the likeliest first.
func (b *Base) candidates(key string, place reach, anchors []uint64) (chosen []numbered) {
	blocks, votes := b.blocks[key], map[int]int{}
	for _, anchor := range anchors {
		if number, found := b.anchors[anchor]; found && int(number) < len(blocks) {
			votes[int(number)]++
		}
	}
	size := 0
	for i, e := range blocks {
		if e.first < place.to && place.from < e.next() && (size == 0 || size+e.bsonSize <= mostInPlace) {
			chosen = append(chosen, e)
			size += e.bsonSize
			delete(votes, i)
		}
	}
	size = 0
	for _, i := range slices.SortedFunc(maps.Keys(votes), func(x, y int) int { return cmp.Or(votes[y]-votes[x], x-y) }) {
		size += blocks[i].bsonSize
		// A few documents from afar cost less to store again than their block does to read.
		if size > mostMoved || len(blocks) > 4 && votes[i]*int(b.mask+1) < blocks[i].count/256 {
			break
		}
		chosen = append(chosen, blocks[i])
	}
	return chosen
}
