package blite

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// offsetIn says what the offsets of documents count in.
const offsetIn = "the collection's stored documents"

// Read implements stream.Source.
func (db *Database) Read(sink stream.Sink, o *stream.Options) error {
	problems := db.problems
	if o.Check {
		pages, err := db.checkPages()
		if err != nil {
			return err
		}
		problems = slices.Concat(problems, db.checks, pages)
	}
	for _, p := range problems {
		if err := sink.Report(p); err != nil {
			return err
		}
	}
	format := o.Format
	format.IDWidth = 2
	format.Names = db.dictionary.Names()
	format.Dialect = codec.BLite
	for _, c := range db.collections {
		if !sink.Wants(c.Collection) {
			continue
		}
		r := collectionReader{db: db, collection: c, sink: sink, options: o, format: &format}
		err := r.read()
		if p := stream.AsProblem(err, 0); p != nil {
			err = r.report(p)
		}
		if err == nil {
			err = r.flush()
		}
		if err == nil {
			err = stream.SendLast(sink, c.Collection)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

type collectionReader struct {
	db *Database
	collection
	sink    stream.Sink
	options *stream.Options
	format  *codec.Format

	chunk    *stream.Chunk // being filled
	offset   int64
	entries  []treeEntry
	lastKey  []byte
	unsorted bool
}

func (r *collectionReader) report(p *stream.Problem) error {
	p.Namespace = r.Namespace()
	if !p.Warning && p.Hint == "" {
		p.Hint = stream.SalvageHint
	}
	if err := r.flush(); err != nil {
		return err
	}
	return r.sink.Report(p)
}

func (r *collectionReader) flush() error {
	chunk := r.chunk
	r.chunk = nil
	if chunk == nil || chunk.Count == 0 {
		return nil
	}
	r.offset += int64(len(chunk.Data))
	return r.sink.Send()
}

// edgeLeaf follows first or last children down from a node.
func (db *Database) edgeLeaf(id uint32, last bool) (uint32, page, error) {
	for seen := (pageSet{}); seen.add(id); {
		pg, err := db.readAs(id, pageTree)
		if err != nil || pg[atLeafFlag] != 0 {
			return id, pg, err
		}
		entries, err := pg.entries(nil)
		if err != nil && last {
			return id, nil, db.problem(id, "%v", err)
		}
		id = entries[0].page
		if last {
			id = entries[len(entries)-1].page
		}
	}
	return id, nil, db.problem(id, "the tree loops back to here")
}

// read follows the chain of leaves. It never goes through the inner nodes, as
// the root in the catalog is often only the leftmost node of some level.
func (r *collectionReader) read() error {
	if r.root == 0 {
		return nil
	}
	first, _, err := r.db.edgeLeaf(r.root, false)
	if err != nil {
		return err
	}
	if r.options.Check {
		if err := r.checkTree(); err != nil {
			return err
		}
	}
	var previous uint32
	return r.db.chain(first, pageTree, atNextLeaf, func(id uint32, pg page) error {
		if pg[atLeafFlag] == 0 {
			return r.db.problem(id, "expected a leaf in the chain of leaves, found an inner node")
		} else if !r.db.leaves.add(id) {
			return r.db.problem(id, "this leaf is another collection's too")
		}
		if back := pg.u32(atPreviousLeaf); r.options.Check && back != previous {
			if err := r.report(r.db.warning(id, "the leaf links back to page %d, and follows page %d", back, previous)); err != nil {
				return err
			}
		}
		previous = id
		var broken error
		r.entries, broken = pg.entries(r.entries[:0])
		for _, e := range r.entries {
			if err := r.entry(id, e); err != nil {
				return err
			}
		}
		if broken != nil {
			return r.report(r.db.problem(id, "%v", broken))
		}
		return nil
	})
}

func (r *collectionReader) entry(leaf uint32, e treeEntry) (err error) {
	if r.options.Check && !r.unsorted && r.lastKey != nil && bytes.Compare(e.key, r.lastKey) <= 0 {
		r.unsorted = true
		if err := r.report(r.db.warning(leaf, "the keys are unsorted or repeated, from key %x on", e.key)); err != nil {
			return err
		}
	}
	r.lastKey = append(r.lastKey[:0], e.key...)

	if r.chunk == nil {
		r.chunk, err = r.sink.Chunk()
		if err != nil {
			return err
		}
		r.chunk.Collection = r.Collection
		r.chunk.Format = r.format
		r.chunk.Offset = r.offset
		r.chunk.Origin = stream.Origin{File: r.db.files[0].Name, OffsetIn: offsetIn}
	}
	start := len(r.chunk.Data)
	data, err := r.fetch(r.chunk.Data, e)
	if err == nil {
		err = r.checkKey(data[start:], e.key)
	}
	switch p := stream.AsProblem(err, 0); {
	case err == nil:
		r.chunk.Data = data
		r.chunk.Count++
		if len(data) >= stream.ChunkSize {
			return r.flush()
		}
		return nil
	case errors.Is(err, errNoDocument) && r.timeSeries: // pruning leaves such entries behind
		return nil
	case p != nil:
		return r.report(p)
	case errors.Is(err, errNoDocument):
		_, number := splitID(e.page)
		return r.report(r.db.problem(leaf, "the entry for key %x leads to page %d, slot %d, and %v", e.key, number, e.slot, err))
	}
	return err
}

var errNoDocument = errors.New("its document is not there")

func noDocument(format string, args ...any) error {
	return fmt.Errorf("%w: %s", errNoDocument, fmt.Sprintf(format, args...))
}

// fetch appends the document of an entry, whose size is then right.
func (r *collectionReader) fetch(dst []byte, e treeEntry) ([]byte, error) {
	pg, err := r.db.read(e.page)
	if err != nil {
		return nil, err
	}
	start := len(dst)
	switch pg.kind() {
	case pageTimeSeries:
		used := len(pg) - pg.u16(atFreeBytes)
		if e.slot < seriesHeader || e.slot+5 > used || stream.Size(pg[e.slot:]) < 5 || stream.Size(pg[e.slot:]) > used-e.slot {
			return nil, noDocument("no document starts at that byte")
		}
		return append(dst, pg[e.slot:][:stream.Size(pg[e.slot:])]...), nil
	case pageData:
		record, flags, err := pg.record(e.slot)
		switch {
		case err != nil && flags&slotCompressed != 0:
			return nil, r.db.problem(e.page, "%v", err)
		case err != nil:
			return nil, noDocument("%v", err)
		case record == nil:
			return nil, noDocument("the slot is deleted")
		case flags&slotOverflow == 0:
			dst = append(dst, record...)
		default:
			dst, err = r.overflow(dst, e.page, record)
			if err != nil {
				return nil, err
			}
		}
	default:
		return nil, noDocument("the page is %s", kindName(pg.kind()))
	}
	if doc := dst[start:]; len(doc) < 5 || stream.Size(doc) != len(doc) {
		return nil, r.db.problem(e.page, "slot %d has %d bytes, which is not the size of the document in it", e.slot, len(doc))
	}
	return dst, nil
}

var errWhole = errors.New("the document is whole")

func (r *collectionReader) overflow(dst []byte, id uint32, record page) ([]byte, error) {
	if len(record) < 8 || stream.Size(record) < len(record)-8 {
		return nil, r.db.problem(id, "a record of %d bytes is not the start of a longer document", len(record))
	}
	total, next := stream.Size(record), record.u32(4)
	if limit := bson.MaxSize(r.format); total > limit {
		return nil, stream.WithHint(r.db.problem(id, "expected a document of at most %d bytes, found a size of %d", limit, total), stream.SizeHint)
	}
	end := len(dst) + total
	dst = append(dst, record[8:]...)
	if len(dst) == end {
		return dst, nil
	}
	err := r.db.chain(next, pageOverflow, atSlottedNext, func(_ uint32, pg page) error {
		dst = append(dst, pg[slottedHeader:][:min(len(pg)-slottedHeader, end-len(dst))]...)
		if len(dst) == end {
			return errWhole
		}
		return nil
	})
	switch {
	case err == nil:
		return nil, r.db.problem(id, "the overflow chain of a document of %d bytes ends %d short", total, end-len(dst))
	case errors.Is(err, errWhole):
		return dst, nil
	}
	return nil, err
}

// checkKey notices a document that is not the entry's: pages and slots get reused.
func (r *collectionReader) checkKey(doc, key []byte) error {
	it := r.format.Elements(doc)
	for it.Next() {
		if string(it.Name) != "_id" {
			continue
		}
		var buffer [16]byte
		if _, kind := appendKey(buffer[:0], &it.Element); kind == noID && !r.timeSeries || isKeyOf(key, &it.Element) {
			return nil
		}
		return noDocument("the document there has another _id")
	}
	if r.timeSeries {
		return noDocument("there is no _id")
	}
	return nil // damage inside it is reported with its place when it is checked
}
