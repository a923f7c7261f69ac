package column

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cbson/cbson/internal/kit/swar"
)

// numberer gives each distinct value of a vector a number, in order of first appearance.
type numberer struct {
	salt uint64 // random and odd; no result depends on it
	// table has the high half of a hash, and the value's number + 1. It starts small
	// and is rebuilt as it fills, as most columns have few distinct values.
	table []uint64
	shift uint // takes a hash to its slot
	// keys has each distinct number or string. Those of a short string are its words; of a long one, its span and longMark.
	keys  [][2]uint64
	remap []uint32
	// scratch lends the table for a vector that has more than mostKeys distinct values.
	scratch *arena[uint64]
}

const (
	longMark = 0xFF << 56
	mostKeys = 1 << 15
)

func newNumberer(scratch *arena[uint64]) numberer {
	return numberer{salt: rand.Uint64() | 1, scratch: scratch}
}

// number fills ids, and returns how many distinct values there are.
func (n *numberer) number(v *vector, ids []uint32) (distinct int) {
	if v.ids != nil {
		return n.renumber(v, ids)
	}
	if v.ascends() { // as ids and times do, which spares the largest tables
		for i := range ids {
			ids[i] = uint32(i)
		}
		return len(ids)
	}
	if n.keys == nil { // room that is not touched costs nothing, and growing leaves garbage
		n.keys, n.table = make([][2]uint64, 0, mostKeys), make([]uint64, 0, 3*mostKeys)
	}
	const width = 8
	n.table, n.shift, n.keys = append(n.table[:0], make([]uint64, 1<<width)...), 64-width, n.keys[:0]
	var batch [batchSize]hashedKey
	for at := 0; at < len(ids); at += batchSize {
		if len(n.keys) > mostKeys-batchSize {
			return n.numberMany(v, ids, at)
		}
		values, ids := v.values[at:min(at+batchSize, len(ids))], ids[at:]
		n.hash(batch[:len(values)], values, v.data)
		for i := range values {
			if key := &batch[i]; i > 0 && key.first == batch[i-1].first && key.second == batch[i-1].second {
				ids[i] = ids[i-1]
			} else {
				ids[i] = n.find(v, key.first, key.second, key.hash)
			}
		}
	}
	return len(n.keys)
}

// numberMany goes on after so many ids are done. Its table has no keys, only a byte of the hash and
// the place + 1 of each first appearance. That takes an eighth of the memory, and a repeat costs more.
func (n *numberer) numberMany(v *vector, ids []uint32, done int) (distinct int) {
	const placeMask = 1<<24 - 1 // a block has fewer values
	mark := n.scratch.used
	table := recast[uint32](n.scratch.take(len(ids)))
	clear(table)
	var batch [batchSize]hashedKey
	for at := 0; at < len(ids); at += batchSize {
		values := v.values[at:min(at+batchSize, len(ids))]
		n.hash(batch[:len(values)], values, v.data)
		for i, key := range batch[:len(values)] {
			place := at + i
			if place < done && int(ids[place]) < distinct {
				continue
			}
			slot, tag := int(key.hash>>32*uint64(len(table))>>32), uint32(key.hash)&^placeMask
			for table[slot] != 0 && (table[slot]&^placeMask != tag || !v.equal(place, v, int(table[slot]&placeMask-1))) {
				slot++
				if slot == len(table) {
					slot = 0
				}
			}
			if table[slot] != 0 {
				ids[place] = ids[table[slot]&placeMask-1]
				continue
			}
			table[slot] = tag | uint32(place+1)
			ids[place] = uint32(distinct)
			distinct++
		}
	}
	n.scratch.used = mark
	return distinct
}

const batchSize = 64

type hashedKey struct{ first, second, hash uint64 }

// hash makes the keys of some values. In a loop of their own, the waits for their strings overlap.
func (n *numberer) hash(keys []hashedKey, values []uint64, data []byte) {
	for i, value := range values {
		key := &keys[i]
		switch size := uint(uint32(value)); {
		case data == nil:
			key.first, key.second = value, 0
		case len(data)-int(value>>32) >= 16:
			words := (*[16]byte)(data[value>>32:])
			size = min(size, 16)
			key.first = binary.LittleEndian.Uint64(words[:]) & shortMasks[size][0]
			key.second = binary.LittleEndian.Uint64(words[8:])&shortMasks[size][1] | uint64(size)<<56
		case size < 16:
			key.first, key.second = swar.LoadShort(spanned(data, value))
		}
	}
	for i, value := range values {
		key := &keys[i]
		if data != nil && uint32(value) >= 16 {
			*key = hashedKey{value, longMark, xxh3.HashSeed(spanned(data, value), n.salt)}
			continue
		}
		high, low := bits.Mul64(key.first^n.salt, key.second^0x9E3779B97F4A7C15)
		key.hash = (high ^ low) * n.salt
	}
}

// shortMasks keep so many bytes of two words.
var shortMasks = func() (masks [17][2]uint64) {
	for size := range masks {
		masks[size] = [2]uint64{1<<(8*size) - 1, 1<<(8*max(size-8, 0)) - 1}
	}
	return masks
}()

// find returns the number of a key, which it adds if it is new.
func (n *numberer) find(v *vector, first, second, hash uint64) uint32 {
	table := n.table
	slot := hash >> (n.shift & 63)
	for ; table[slot] != 0; slot = (slot + 1) & uint64(len(table)-1) {
		if entry := table[slot]; entry>>32 == hash>>32 {
			id := uint32(entry) - 1
			key := &n.keys[id]
			if key[1] == second && (key[0] == first || second == longMark && string(spanned(v.data, key[0])) == string(spanned(v.data, first))) {
				return id
			}
		}
	}
	n.keys = append(n.keys, [2]uint64{first, second})
	table[slot] = hash&^(1<<32-1) | uint64(len(n.keys))
	if 2*len(n.keys) > len(table) {
		n.grow(len(v.values))
	}
	return uint32(len(n.keys) - 1)
}

// grow makes the table four times as large, or twice if that is enough for all of a vector.
func (n *numberer) grow(values int) {
	old := len(n.table)
	n.shift--
	if old < values {
		n.shift--
	}
	n.table = append(n.table, make([]uint64, 1<<(64-n.shift))...)
	table := n.table[old:]
	for _, entry := range n.table[:old] {
		if entry != 0 {
			slot := entry >> (n.shift & 63)
			for table[slot] != 0 {
				slot = (slot + 1) & uint64(len(table)-1)
			}
			table[slot] = entry
		}
	}
	n.table = n.table[:copy(n.table, table)]
}

func (n *numberer) renumber(v *vector, ids []uint32) (distinct int) {
	n.remap = slices.Grow(n.remap[:0], v.distinct)[:v.distinct]
	clear(n.remap)
	for i, id := range v.ids {
		if n.remap[id] == 0 {
			distinct++
			n.remap[id] = uint32(distinct)
		}
		ids[i] = n.remap[id] - 1
	}
	return distinct
}
