package blite

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/cbson/cbson/pkg/codec"
)

// identify returns a document's _id as BLite is to have it, and leaves its key in e.key if it has one.
func (e *Exporter) identify(t *target, doc []byte) (_ *codec.Element, keyed bool) {
	f := e.fitter
	f.path = append(f.path[:0], []byte("_id"))
	defer func() { f.path = f.path[:0] }()
	id, ok := codec.Lookup(doc, "_id")
	asInt64 := func(n int64) { e.id = codec.AppendInt64(e.id[:0], n); id.Type, id.Value = codec.TypeInt64, e.id }
	switch {
	case !ok && (!e.options.Coerce || t.hasID):
		f.misfit("_id missing", "--coerce numbers the documents if none has one")
		return nil, false
	case !ok:
		f.convert("_id missing", "the document's number, an int64")
		asInt64(t.documents)
		id.Index = -1
	case id.Type == codec.TypeDouble && id.Double() == math.Trunc(id.Double()) && math.Abs(id.Double()) < 1<<63:
		f.convert("_id is a double", "an int64")
		asInt64(int64(id.Double()))
	case id.Type == codec.TypeInt32 && t.hasWideID:
		f.convert("_id is an int32 among int64s", "an int64")
		asInt64(int64(id.Int32()))
	case isUUID(&id):
		f.convert("UUID", "a string")
		e.id = appendUUID(e.id[:0], id.Value[5:])
		id.Type, id.Value = codec.TypeString, e.id
	}

	var kind idKind
	e.key, kind = appendKey(append(e.key[:0], keyPrefix), &id)
	t.kind = cmp.Or(t.kind, kind)
	switch {
	case kind == noID:
		f.misfit("_id of unusable type "+id.Type.String(), "")
	case min(kind, t.kind) == int32ID && max(kind, t.kind) == int64ID:
		f.misfit(fmt.Sprintf("_id is %v among %v", kind, t.kind), "--coerce makes all int64")
	case kind != t.kind:
		f.misfit(fmt.Sprintf("_id is %v among %v", kind, t.kind), "")
	case len(e.key) > (e.options.PageSize-atEntries)/maxKeysPerNode-10:
		f.misfit("_id too long for a key", "a larger --page-size (116, 244 or 500 bytes)")
	default:
		if kind == int32ID {
			t.counter = max(t.counter, int64(id.Int32()))
		} else if kind == int64ID {
			t.counter = max(t.counter, id.Int64())
		}
		return &id, true
	}
	return &id, false
}

// A sorted record is the collection, the key, and then these many bytes: the
// document's number, page and slot. In the key, 00 is written 00 01 and 00 00
// ends it, so that a shorter key sorts first whatever follows it.
const recordTail = 8 + 4 + 2

func (e *Exporter) addKey(t *target, page uint32, slot int) error {
	t.reordered = t.reordered || bytes.Compare(e.key, t.lastKey) < 0
	t.lastKey = append(t.lastKey[:0], e.key...)
	t.keys++
	r := binary.BigEndian.AppendUint32(e.record[:0], uint32(t.index))
	for _, c := range e.key {
		r = append(r, c)
		if c == 0 {
			r = append(r, 1)
		}
	}
	r = binary.BigEndian.AppendUint64(append(r, 0, 0), uint64(t.documents))
	e.record = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint32(r, page), uint16(slot))
	return e.keys.Add(e.record, nil)
}

func (e *Exporter) buildTrees() (roots []uint32, err error) {
	roots = make([]uint32, len(e.targets))
	f, current := e.fitter, (*tree)(nil)
	var last []byte
	err = e.keys.Each(func(r, _ []byte) error {
		head, tail := r[:len(r)-recordTail], r[len(r)-recordTail:]
		t := e.targets[binary.BigEndian.Uint32(head)]
		if bytes.Equal(head, last) {
			f.misfits.add(Finding{Kind: "_id repeated", Namespace: t.Namespace(), Path: "_id", First: int64(binary.BigEndian.Uint64(tail))})
		}
		last = append(last[:0], head...)
		if len(f.misfits) > 0 {
			return nil
		}
		if roots[t.index] == 0 {
			current = e.pages.newTree(t.keys)
			roots[t.index] = current.root()
		}
		e.key = e.key[:0]
		for i := 4; i < len(head)-2; i++ {
			e.key = append(e.key, head[i])
			if head[i] == 0 {
				i++
			}
		}
		current.add(0, e.key, binary.BigEndian.Uint32(tail[8:]), int(binary.BigEndian.Uint16(tail[12:])))
		return e.pages.err
	})
	return roots, err
}
