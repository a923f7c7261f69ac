package wiredtiger

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/cbson/cbson/internal/stream"
)

// unlessDamage returns an error only if it is one that ends a search.
func unlessDamage(err error) error {
	if stream.AsProblem(err, 0) != nil && !errors.Is(err, errUnreadable) {
		return nil
	}
	return err
}

// scan shows visit all that looks like the header of a block, freed or not. If that
// reports the block whole, the search goes on after it, and otherwise inside it.
func (f *file) scan(visit func(header page, a address) (whole bool, err error)) error {
	window := make([]byte, min(f.Size, 1<<20))
	var start, end int64 // of what window has
	for at := f.unit; at+plainSize <= f.Size; {
		if at+plainSize > end {
			start, end = at, min(at+int64(len(window)), f.Size)
			if n, err := f.At.ReadAt(window[:end-start], start); n < int(end-start) {
				return err
			}
		}
		header := page(window[at-start:][:plainSize])
		a, step := address{offset: at, size: header.blockSize(), checksum: header.checksum()}, f.unit
		if header.kind() >= pageExtents && header.kind() <= pageLeaf && a.size > 0 && a.size%f.unit == 0 && at+a.size <= f.Size && header[37]|header[38]|header[39] == 0 {
			whole, err := visit(header, a)
			if err != nil {
				return err
			}
			if whole && header.wholeChecked() {
				step = a.size
			}
		}
		at += step
	}
	return nil
}

// keyRange is the keys from one on, and before another unless that is nil.
type keyRange struct{ from, to []byte }

func (r keyRange) has(key []byte) bool {
	return bytes.Compare(key, r.from) >= 0 && (r.to == nil || bytes.Compare(key, r.to) < 0)
}

// leaf is a page of records. If it was found by a search, only those in its range are wanted; otherwise all belong there.
type leaf struct {
	address
	keyRange
	found      bool
	generation uint64
}

// searchLeaves returns, in order of their keys, the newest leaf for each range, among the blocks that pass a test.
func (f *file) searchLeaves(wanted func(offset int64) bool) ([]leaf, error) {
	var leaves []leaf
	var l loader
	var e entries
	var p page
	err := f.scan(func(header page, a address) (_ bool, err error) {
		if header.kind() != pageLeaf || !wanted(a.offset) {
			return false, nil
		}
		e.reset()
		p, err = f.load(&l, p[:0], a)
		if err == nil {
			err = f.parse(&e, &l, p, a)
		}
		if len(e.list) > 0 {
			keys := keyRange{from: bytes.Clone(e.list[0].key), to: append(bytes.Clone(e.list[len(e.list)-1].key), 0)}
			leaves = append(leaves, leaf{address: a, keyRange: keys, found: true, generation: p.generation()})
		}
		return err == nil, unlessDamage(err)
	})
	return newestOf(leaves), err
}

// newestOf cuts leaves whose ranges overlap, so that each key is left to the newest.
func newestOf(leaves []leaf) (kept []leaf) {
	slices.SortFunc(leaves, func(a, b leaf) int { return bytes.Compare(a.from, b.from) })
	var open []leaf // that have begun and not ended
	var at []byte
	for len(leaves) > 0 || len(open) > 0 {
		if len(open) == 0 {
			at = leaves[0].from
		}
		for ; len(leaves) > 0 && bytes.Compare(leaves[0].from, at) <= 0; leaves = leaves[1:] {
			open = append(open, leaves[0])
		}
		piece := slices.MaxFunc(open, func(a, b leaf) int { return cmp.Compare(a.generation, b.generation) })
		piece.from = at
		if len(leaves) > 0 && bytes.Compare(leaves[0].from, piece.to) < 0 {
			piece.to = leaves[0].from
		}
		if last := len(kept) - 1; last >= 0 && kept[last].address == piece.address {
			kept[last].to = piece.to
		} else {
			kept = append(kept, piece)
		}
		at = piece.to
		open = slices.DeleteFunc(open, func(l leaf) bool { return bytes.Compare(l.to, at) <= 0 })
	}
	return kept
}

// within returns the parts of searched leaves that lie in a range.
func within(leaves []leaf, r keyRange) (parts []leaf) {
	first, _ := slices.BinarySearchFunc(leaves, r.from, func(l leaf, key []byte) int { return cmp.Or(bytes.Compare(l.to, key), -1) })
	for _, l := range leaves[first:] {
		if bytes.Compare(l.from, r.from) < 0 {
			l.from = r.from
		}
		if !r.has(l.from) {
			break
		}
		if !r.has(l.to) {
			l.to = r.to
		}
		parts = append(parts, l)
	}
	return parts
}
