package cbson

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// A patch turns one document into another, element by element. Each step is a varint
// of how many elements are kept first, times patchSteps, plus what is then done.
const (
	patchEnd     = iota // all other elements are kept too
	patchDrop           // the next is left out
	patchInsert         // a counted element follows
	patchReplace        // a type and a counted value follow, for the next one's name
	patchEnter          // a patch follows, for the next one's document or array
	patchSteps
)

// appendPatch appends the patch from one valid document or array to another.
func appendPatch(dst []byte, from, to value.Value) []byte {
	old, now := from.Members(), to.Members()
	kept := 0
	step := func(what int) {
		dst = pack.AppendInts(dst, kept*patchSteps+what)
		kept = 0
	}
	for !bytes.Equal(old, now) {
		nextOld, nextNow := old, now
		var oldName, name []byte
		var before, v value.Value
		if len(old) > 0 {
			oldName, before = nextOld.Next()
		}
		if len(now) > 0 {
			name, v = nextNow.Next()
		}
		switch same := len(old) > 0 && len(now) > 0 && bytes.Equal(oldName, name); {
		case !same && len(now) > 0 && !comesSoon(old, name):
			step(patchInsert)
			dst = pack.AppendBytes(dst, []byte(now[:len(now)-len(nextNow)]))
			nextOld = old
		case !same:
			step(patchDrop)
			nextNow = now
		case before.Type == v.Type && bytes.Equal(before.Bytes, v.Bytes):
			kept++
		case before.Type == v.Type && v.IsContainer():
			step(patchEnter)
			dst = appendPatch(dst, before, v)
		default:
			step(patchReplace)
			dst = pack.AppendBytes(append(dst, byte(v.Type)), v.Bytes)
		}
		old, now = nextOld, nextNow
	}
	return append(dst, patchEnd)
}

func comesSoon(members value.Members, name []byte) bool {
	for i := 0; i < 16 && len(members) > 0; i++ {
		if own, _ := members.Next(); bytes.Equal(own, name) {
			return true
		}
	}
	return false
}

// applyPatch appends what a patch makes of a document whose size is right. It trusts neither, and fails the cursor.
func applyPatch(dst, doc []byte, patch *pack.Cursor, depth int) []byte {
	dst, start := codec.BeginDocument(dst)
	rest := doc[4 : len(doc)-1]
	for code := patch.Uint(); code != patchEnd && !patch.Bad; code = patch.Uint() {
		kept := 0
		for i := code / patchSteps; i > 0 && !patch.Bad; i-- {
			_, size := measureElement(rest[kept:], patch)
			kept += size
		}
		dst = append(dst, rest[:kept]...)
		rest = rest[kept:]
		if code%patchSteps == patchInsert {
			dst = append(dst, patch.Bytes()...)
			continue
		}
		keySize, size := measureElement(rest, patch)
		key, body := rest[:keySize], rest[keySize:size]
		rest = rest[size:]
		switch {
		case patch.Bad || code%patchSteps == patchDrop:
		case code%patchSteps == patchReplace:
			dst = append(append(append(dst, patch.Byte()), key[1:]...), patch.Bytes()...)
		case code%patchSteps == patchEnter && depth > 0 && (value.Value{Type: codec.Type(key[0])}).IsContainer():
			dst = applyPatch(append(dst, key...), body, patch, depth-1)
		default:
			patch.Fail()
		}
	}
	return codec.EndDocument(append(dst, rest...), start)
}

// measureElement returns the size of the first element's type and name, and its whole size. If there is none, it fails the patch.
func measureElement(elements []byte, patch *pack.Cursor) (keySize, size int) {
	keySize = bytes.IndexByte(elements, 0) + 1
	if keySize >= 2 {
		if valueSize := codec.ValueSize(codec.Type(elements[0]), elements[keySize:]); valueSize >= 0 {
			return keySize, keySize + valueSize
		}
	}
	patch.Fail()
	return 0, 0
}

// An edit is a varint of its count times editKinds plus its kind. One that takes from the base
// then has a zigzag varint of how far its first document is from the last one's end.
const (
	editCopy  = iota
	editPatch // of one document; its count is the size of the patch
	editNew
	editKinds
)

// edit is some documents of a block of changes.
type edit struct {
	// from is the number in the base's collection of the first, from 0, or for new ones that among those.
	from int64
	// first is the number in the block of the first, from 0.
	first, count int32
	// patchStart and patchEnd are the place of its patch among the block's.
	patchStart, patchEnd int32
	kind                 byte
}

// changes is the data of a block of changes, unpacked.
type changes struct {
	sum     bsonSum
	edits   []edit
	patches []byte
	// fresh is the block of the new documents.
	fresh block
}

func (c *changes) patchOf(e *edit) []byte { return c.patches[e.patchStart:e.patchEnd] }

// parse reads a block of changes, into the memory that c has.
func (c *changes) parse(b *block, limit int, u *pack.Unpacker) error {
	in := pack.Cursor{Rest: b.data}
	c.sum = bsonSum{known: true, crc: in.Uint32()}
	longestList := min(4*b.bsonSize, math.MaxInt32)
	edits, err := unpackWith(u, nil, in.Bytes(), longestList)
	if err != nil {
		return err
	}
	patches, err := unpackWith(u, c.patches[:0], in.Bytes(), longestList)
	if err != nil {
		return err
	}
	c.patches = patches.Rest
	c.fresh = block{}
	if len(in.Rest) > 0 {
		c.fresh, err = parseBlock(in.Rest, limit)
	}
	if err != nil {
		return err
	}
	if c.fresh.layout == Changes || c.fresh.bsonSize > b.bsonSize {
		return errMalformed
	}
	return c.parseEdits(b, edits)
}

func (c *changes) parseEdits(b *block, in pack.Cursor) error {
	c.edits = slices.Grow(c.edits[:0], min(len(in.Rest)/2+1, b.count)) // most take two bytes
	var made, fresh, patched int
	for next := b.first - 1; len(in.Rest) > 0 && made < b.count; {
		code := in.Int(editKinds * (b.bsonSize + 1))
		e := edit{first: int32(made), count: int32(code / editKinds), kind: byte(code % editKinds), from: int64(fresh)}
		if e.kind == editPatch {
			e.patchStart = int32(patched)
			patched += int(e.count)
			e.patchEnd = int32(patched)
			e.count = 1
		}
		if e.kind == editNew {
			fresh += int(e.count)
		} else {
			step := in.Uint()
			e.from = next + (int64(step>>1) ^ -int64(step&1))
			next = e.from + int64(e.count)
		}
		if e.from < 0 || e.from > 1<<60 || e.count == 0 {
			in.Fail()
		}
		c.edits = append(c.edits, e)
		made += int(e.count)
	}
	if !in.Done() || patched != len(c.patches) || made != b.count || fresh != c.fresh.count {
		return errMalformed
	}
	return nil
}

// editWriter joins documents into edits.
type editWriter struct {
	edits, patches []byte
	open           edit
	next           int64
	// count is how many edits have been written.
	count int
}

func (w *editWriter) add(kind byte, from int64) {
	if o := &w.open; o.count > 0 && o.kind == kind && (kind == editNew || kind == editCopy && from == o.from+int64(o.count)) {
		o.count++
		return
	}
	w.flush()
	w.open = edit{kind: kind, from: from, count: 1}
}

func (w *editWriter) addPatch(from int64, patch []byte) {
	w.flush()
	w.edits = binary.AppendVarint(pack.AppendInts(w.edits, len(patch)*editKinds+editPatch), from-w.next)
	w.patches = append(w.patches, patch...)
	w.next = from + 1
	w.count++
}

func (w *editWriter) flush() {
	if e := w.open; e.count > 0 {
		w.count++
		w.edits = pack.AppendInts(w.edits, int(e.count)*editKinds+int(e.kind))
		if e.kind == editCopy {
			w.edits = binary.AppendVarint(w.edits, e.from-w.next)
			w.next = e.from + int64(e.count)
		}
	}
	w.open = edit{}
}
