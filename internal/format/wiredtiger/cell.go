package wiredtiger

import "math"

// The types of cell, by the high half of the first byte. Low bits of 1, 2 or 3 make it a short key, one with a prefix, or a short value.
const (
	cellDeletedChild = iota
	cellInnerChild
	cellLeafChild
	cellPlainLeafChild
	cellDeleted
	cellKey
	cellOverflowKey
	cellPrefixedKey
	cellValue
	cellCopy
	cellOverflowValue
	cellRemovedValue
	cellRemovedKey
)

// window says when a value was written, and when it was deleted, by timestamp and by transaction.
type window struct {
	start, durableStart, startTxn uint64
	stop, durableStop, stopTxn    uint64
	stopped                       bool
	// prepared says that the last of these two has not been committed.
	prepared bool
}

// cell is a key, a value or the address of a child. Its data lies in its page.
type cell struct {
	kind byte
	// prefix is how many bytes a key shares with the one before.
	prefix int
	data   []byte
	window
}

func (c *cell) isKey() bool {
	return c.kind == cellKey || c.kind == cellPrefixedKey || c.kind == cellOverflowKey || c.kind == cellRemovedKey
}

func (c *cell) isChild() bool { return c.kind <= cellPlainLeafChild }

// read reads the cell at an offset of a page, and returns where the next starts, or 0 if it is malformed.
func (c *cell) read(p page, at int, mayCopy bool) (next int) {
	const hasNumber, hasWindow, shortSizes = 0x04, 0x08, 64
	in := cursor{rest: p[at:]}
	first := in.byte()
	*c = cell{kind: [...]byte{first >> 4, cellKey, cellPrefixedKey, cellValue}[first&3]}
	if c.kind == cellPrefixedKey {
		c.prefix = int(in.byte())
	}
	size := uint64(first >> 2)
	if first&3 == 0 {
		windowed := first&hasWindow != 0 && !c.isKey()
		if windowed {
			c.window = readWindow(&in)
		}
		if c.kind == cellDeletedChild && p.has(datesTruncates) {
			c.stopTxn, c.stop, c.durableStop = in.uint(), in.uint(), in.uint()
		}
		var repeats uint64
		if first&hasNumber != 0 {
			repeats = in.uint()
		}
		size = in.uint()
		if c.kind == cellKey || c.kind == cellPrefixedKey || c.kind == cellValue && !windowed && repeats == 0 {
			size += shortSizes
		}
	}
	if c.kind != cellCopy {
		c.data = in.take(size)
	} else if !mayCopy || !c.copyFrom(p, at, size) {
		return 0
	}
	if in.bad || c.kind == cellDeleted || c.kind > cellRemovedKey {
		return 0
	}
	return len(p) - len(in.rest)
}

// copyFrom takes the value of the cell that stands so far back.
func (c *cell) copyFrom(p page, at int, back uint64) bool {
	var original cell
	if back > uint64(at-headerSize) || original.read(p, at-int(back), false) == 0 {
		return false
	}
	c.kind, c.data = original.kind, original.data
	return c.kind == cellValue
}

// readWindow reads a byte that says which numbers follow. Each but the first two counts on from another.
func readWindow(in *cursor) (w window) {
	const prepared, durableStart, durableStop, start, stop, startTxn, stopTxn = 1, 2, 4, 8, 16, 32, 64
	flags := in.byte()
	number := func(flag byte) uint64 {
		if flags&flag == 0 {
			return 0
		}
		return in.uint()
	}
	w.start = number(start)
	w.startTxn = number(startTxn)
	w.durableStart = w.start + number(durableStart)
	w.stop = w.start + number(stop)
	w.stopTxn = w.startTxn + number(stopTxn)
	w.durableStop = w.stop + number(durableStop)
	w.stopped = flags&stop != 0 && w.stop != math.MaxUint64 || flags&stopTxn != 0
	w.prepared = flags&prepared != 0
	return w
}

// uncommitted reports whether the value was written by a transaction that was only prepared.
func (w *window) uncommitted() bool {
	return w.prepared && (!w.stopped || w.start == w.stop && w.startTxn == w.stopTxn)
}

// deleted reports whether a deletion of the value was committed.
func (w *window) deleted() bool { return w.stopped && !w.prepared }

// entry is a key with its value, or with its child.
type entry struct {
	key []byte
	cell
}

// entries is what pages hold. Keys that are not whole in their page are put together in keys, which keeps its old array when it grows.
type entries struct {
	list []entry
	keys []byte
}

func (e *entries) reset() { e.list, e.keys = e.list[:0], e.keys[:0] }

// parse appends the entries of an inner page or a leaf. After an error it has appended none.
func (f *file) parse(e *entries, l *loader, p page, a address) (err error) {
	first, at, cells := len(e.list), headerSize, 0
	var before []byte
	for ; cells < p.entries() && err == nil; cells++ {
		var c cell
		start, last := at, len(e.list)-1
		at = c.read(p, at, true)
		switch {
		case at == 0 || c.prefix > len(before) || len(e.keys) > f.limit:
			err = f.problem(a.offset, "cell %d of the page, %d bytes into it, is malformed", cells+1, start)
		case c.isKey():
			before, err = f.keyOf(e, l, &c, before)
			e.list = append(e.list, entry{key: before, cell: cell{kind: cellValue}}) // an empty value has no cell
		case last < first || e.list[last].data != nil || c.isChild() != (p.kind() == pageInner):
			err = f.problem(a.offset, "cell %d of the page, %d bytes into it, does not belong there", cells+1, start)
		default:
			e.list[last].cell = c
		}
	}
	if err != nil {
		e.list = e.list[:first]
	}
	return err
}

func (f *file) keyOf(e *entries, l *loader, c *cell, before []byte) ([]byte, error) {
	start := len(e.keys)
	switch {
	case c.kind == cellOverflowKey:
		key, err := f.overflow(l, nil, c.data)
		if err != nil {
			return nil, err
		}
		e.keys = append(e.keys, key...)
	case c.prefix > 0:
		e.keys = append(append(e.keys, before[:c.prefix]...), c.data...)
	default:
		return c.data, nil
	}
	return e.keys[start:len(e.keys):len(e.keys)], nil
}
