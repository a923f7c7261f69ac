package blite

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"io"
	"slices"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/pkg/codec"
)

// builder lays out the pages of a new database. It keeps its first error.
type builder struct {
	w    io.WriterAt
	size int
	next uint32 // the first page not yet given out
	err  error

	// Pages that follow one another go out in one write.
	buffer   *bufio.Writer
	buffered uint32 // the page that would follow

	data   page // being filled
	dataID uint32
}

func newBuilder(w io.WriterAt, pageSize int) *builder {
	return &builder{w: w, size: pageSize, next: firstCatalogPage + 1, buffer: bufio.NewWriterSize(io.NewOffsetWriter(w, 0), 1<<20)}
}

func (b *builder) allocate(count int) uint32 {
	b.next += uint32(count)
	return b.next - uint32(count)
}

// blank returns pg, or a new page, as an empty one of a type.
func (b *builder) blank(pg page, kind byte) page {
	pg = append(pg[:0], make(page, b.size)...)
	pg[atType] = kind
	if kind == pageCatalog || kind == pageData {
		pg.put16(atSlotsEnd, slottedHeader)
		pg.put16(atRecordStart, b.size)
	}
	return pg
}

func (b *builder) write(id uint32, pg page) {
	pg.put32(0, id)
	if id != b.buffered {
		b.flush()
		b.buffer.Reset(io.NewOffsetWriter(b.w, int64(id)*int64(b.size)))
	}
	b.buffered = id + 1
	if b.err == nil {
		_, b.err = b.buffer.Write(pg)
	}
}

func (b *builder) flush() {
	if b.err == nil {
		b.err = b.buffer.Flush()
	}
}

func (p page) fits(size int) bool { return p.u16(atSlotsEnd)+slotSize+size <= p.u16(atRecordStart) }

// addRecord puts the parts into a new slot of a page that has room.
func (p page) addRecord(flags uint32, parts ...[]byte) (slot int) {
	slot, at, end := p.u16(atSlotCount), p.u16(atSlotsEnd), p.u16(atRecordStart)
	start := end
	for _, part := range slices.Backward(parts) {
		start -= len(part)
		copy(p[start:], part)
	}
	p.put16(at, start)
	p.put16(at+2, end-start)
	p.put32(at+4, flags)
	p.put16(atSlotCount, slot+1)
	p.put16(atSlotsEnd, at+slotSize)
	p.put16(atRecordStart, start)
	return slot
}

// addDocument stores a document, in overflow pages if need be. Collections share data pages.
func (b *builder) addDocument(doc []byte) (id uint32, slot int) {
	var header []byte
	var flags uint32
	if first := b.size - recordMargin; len(doc) > first {
		rest, room := doc[first:], b.size-slottedHeader
		id := b.allocate((len(rest) + room - 1) / room)
		header = binary.LittleEndian.AppendUint32(codec.AppendInt32(nil, int32(len(doc))), id)
		flags = slotOverflow
		var pg page
		for doc = doc[:first]; len(rest) > 0; id++ {
			pg = b.blank(pg, pageOverflow)
			rest = rest[copy(pg[slottedHeader:], rest):]
			if len(rest) > 0 {
				pg.put32(atSlottedNext, id+1)
			}
			b.write(id, pg)
		}
	}
	if b.data == nil || !b.data.fits(len(header)+len(doc)) {
		b.endData()
		b.data, b.dataID = b.blank(b.data, pageData), b.allocate(1)
	}
	return b.dataID, b.data.addRecord(flags, header, doc)
}

func (b *builder) endData() {
	if b.data != nil {
		b.write(b.dataID, b.data)
	}
}

// tree builds a B-tree from keys that come in order. Their number is known, so
// each level's share out evenly and only one node a level is in memory.
type tree struct {
	*builder
	levels []level
}

type level struct {
	first        uint32 // page
	nodes, items int
	node, done   int // the node being filled, and the items before its next
	page         page
	at           int
	firstKey     []byte // the least under the node
}

// newTree returns a tree for so many keys. With none, it is complete.
func (b *builder) newTree(keys int) *tree {
	t := &tree{builder: b}
	for items, most := keys, maxKeysPerNode; ; most = maxKeysPerNode + 1 {
		l := level{items: items, nodes: max((items+most-1)/most, 1)}
		l.first = b.allocate(l.nodes)
		t.levels = append(t.levels, l)
		items = l.nodes
		if l.nodes == 1 {
			break
		}
	}
	if keys == 0 {
		t.begin(0, nil)
		t.end(0)
	}
	return t
}

func (t *tree) root() uint32 { return t.levels[len(t.levels)-1].first }

func (t *tree) begin(depth int, key []byte) {
	l := &t.levels[depth]
	l.page = t.blank(l.page, pageTree)
	l.at = atEntries
	l.firstKey = append(l.firstKey[:0], key...)
}

// add adds a key with its document's place or, above the leaves, with its child.
func (t *tree) add(depth int, key []byte, target uint32, slot int) {
	l := &t.levels[depth]
	opening := l.at == 0
	if opening {
		t.begin(depth, key)
	}
	entry := l.page[:l.at]
	if depth == 0 || !opening {
		entry = append(codec.AppendInt32(entry, int32(len(key))), key...)
		l.page.put16(atKeyCount, l.page.u16(atKeyCount)+1)
	}
	entry = binary.LittleEndian.AppendUint32(entry, target)
	if depth == 0 {
		entry = binary.LittleEndian.AppendUint16(entry, uint16(slot))
	}
	l.at = len(entry)
	l.done++
	if l.done == l.items*(l.node+1)/l.nodes {
		t.end(depth)
	}
}

func (t *tree) end(depth int) {
	l := &t.levels[depth]
	id := l.first + uint32(l.node)
	l.page.put32(atNodeID, id)
	if depth == 0 {
		l.page[atLeafFlag] = 1
		if l.node > 0 {
			l.page.put32(atPreviousLeaf, id-1)
		}
		if l.node < l.nodes-1 {
			l.page.put32(atNextLeaf, id+1)
		}
	}
	t.write(id, l.page)
	l.node++
	l.at = 0
	if depth+1 < len(t.levels) {
		t.add(depth+1, l.firstKey, id, 0)
	}
}

func catalogRecord(name string, root uint32, counter int64) []byte {
	record := binary.LittleEndian.AppendUint32(pack.AppendBytes(nil, name), root)
	record = append(record, make([]byte, 4+4+1+1)...) // no schema, indexes, time series or vector source
	return append(codec.AppendInt64(record, counter), 0)
}

// finish writes the dictionary, the catalog and the header.
func (b *builder) finish(fields []codec.Field, records [][]byte) error {
	header := b.blank(nil, pageHeader)
	header.put16(atFreeBytes, b.size-generalHeader)
	header.put32(atDictionaryRoot, b.writeDictionary(fields))
	header[atVersion] = 1

	id, pg := uint32(firstCatalogPage), b.blank(nil, pageCatalog)
	for _, record := range records {
		if !pg.fits(len(record)) {
			next := b.allocate(1)
			pg.put32(atSlottedNext, next)
			b.write(id, pg)
			id = next
			pg = b.blank(pg, pageCatalog)
		}
		pg.addRecord(0, record)
	}
	b.write(id, pg)
	b.write(0, header)
	b.flush()
	return b.err
}

func (b *builder) writeDictionary(fields []codec.Field) (root uint32) {
	fields = slices.SortedFunc(slices.Values(fields), func(a, b codec.Field) int { return cmp.Compare(a.Name, b.Name) })
	root = b.next
	for first := true; first || len(fields) > 0; first = false {
		id, pg := b.allocate(1), b.blank(nil, pageDictionary)
		count, start := 0, b.size
		for ; len(fields) > 0 && atNameOffsets+2*(count+1)+len(fields[0].Name)+3 <= start; count, fields = count+1, fields[1:] {
			name := fields[0].Name
			start -= len(name) + 3
			pg[start] = byte(len(name))
			pg.put16(start+1+copy(pg[start+1:], name), int(fields[0].ID))
			pg.put16(atNameOffsets+2*count, start)
		}
		pg.put16(atNameCount, count)
		pg.put16(atNamesStart, start)
		if len(fields) > 0 {
			pg.put32(atNext, id+1)
		}
		b.write(id, pg)
	}
	return root
}
