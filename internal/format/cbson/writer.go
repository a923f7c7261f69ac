package cbson

import (
	"cmp"
	"encoding/binary"
	"io"
	"slices"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/format/cbson/column"
	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// rowBlockSize is the most BSON in a block of rows, unless one document is
// larger. Larger blocks compress little better, and damage costs more.
const rowBlockSize = 1 << 20

// Options say how a file is written.
type Options struct {
	Layout Layout
	Method pack.Method
	Level  pack.Level
	Jobs   int
	// Limits has the limits on a document.
	Limits codec.Format
	// Dictionary, if set, is the dictionary to start from. The writer adds to it.
	Dictionary *codec.Dictionary
	// Base, if set, makes the file an increment.
	Base *Base
	// Observe, if set, is told of each block in order, as it is written.
	Observe func(BlockInfo)
	// Unchecked writes columns without decoding them first. It is for a file that is only measured.
	Unchecked bool
	// Valid says that the documents have been checked, within Limits.
	Valid bool
	// Spares, if set, lends the writer its compressors.
	Spares *Spares

	// tamper lets a test stand in for a fault of the encoder.
	tamper func(columns []byte)
}

// BlockInfo tells what a block cost.
type BlockInfo struct {
	Collection int
	Size       int // of the frame, and of the dictionary entries that came with it
	Columns    []column.Info
}

// Writer writes a file in one pass. The bytes depend only on the options other
// than Jobs, on the catalog, and on the order of the documents and ends.
type Writer struct {
	options   Options
	blockSize int
	pool      *ordered.Pool[job]
	shared    shared
	loan      loan
	named     chan struct{} // closed when all blocks so far have their ids

	// The documents of the current collection gather in tail. Those of the others
	// are parked, within a budget, so that interleaving still gives good blocks.
	current    int
	tail       []byte
	pending    []pending
	parkedSize int

	out fileWriter
}

type pending struct {
	parked []byte
	ended  bool
	count  int64 // of the documents flushed, if there is a base
}

// NewWriter starts a file of these collections. Close must be called.
func NewWriter(w io.Writer, cat *stream.Catalog, o Options) *Writer {
	o.Jobs = max(o.Jobs, 1)
	wr := &Writer{options: o, blockSize: rowBlockSize, named: make(chan struct{}), pending: make([]pending, len(cat.Collections))}
	close(wr.named)
	buffers := 2*o.Jobs + 1 // besides the tail
	if o.Layout == Columns {
		wr.blockSize = column.BlockSize(o.Level)
		buffers = o.Jobs
	}
	if o.Base != nil {
		wr.blockSize = incrementBlockSize
		buffers = o.Jobs
	}
	wr.shared.buffers = make(chan []byte, buffers+1)
	for range buffers {
		wr.shared.buffers <- nil
	}
	wr.shared.written = make([]int64, len(cat.Collections))
	wr.shared.forLarge = make(chan *blockEncoder, (o.Jobs+1)/2)
	for range cap(wr.shared.forLarge) {
		wr.shared.forLarge <- nil
	}
	wr.shared.dictionary = cmp.Or(o.Dictionary, &codec.Dictionary{})
	wr.loan.from = cmp.Or(o.Spares, &Spares{})
	wr.out = fileWriter{w: w, packer: &wr.loan.take().packer, catalog: cat, method: o.Method, observe: o.Observe, version: wr.shared.dictionary.Version}
	wr.out.start(cat, o.Base, wr.shared.dictionary.Fields(), bson.MaxSize(&o.Limits)+slack)
	wr.pool = ordered.Start(o.Jobs, buffers+2, func() func(*job) { return newBlockEncoder(&wr.options, &wr.shared, wr.loan.take()).work() }, wr.out.block)
	return wr
}

// Write adds BSON documents, back to back, to a collection given by its place in
// the catalog. The caller has checked their sizes.
func (w *Writer) Write(collection int, docs []byte) error {
	if len(docs) == 0 {
		return nil
	}
	if err := w.switchTo(collection); err != nil {
		return err
	}
	p := &w.pending[collection]
	for {
		end, held := len(docs), len(p.parked)+len(w.tail)
		if held+end > w.blockSize {
			for end = 0; end < len(docs) && (held+end+stream.Size(docs[end:]) <= w.blockSize || held+end == 0); {
				end += stream.Size(docs[end:])
			}
		}
		if cap(w.tail)-len(w.tail) < end && len(w.tail)+end > w.blockSize/8 {
			w.tail = room.Dense(w.tail, max(w.blockSize-len(w.tail), end))
		}
		w.tail = append(w.tail, docs[:end]...)
		docs = docs[end:]
		if len(docs) == 0 {
			return nil
		}
		if err := w.flush(collection, false); err != nil {
			return err
		}
	}
}

func (w *Writer) switchTo(collection int) error {
	if collection == w.current {
		return nil
	}
	p := &w.pending[w.current]
	p.parked = append(p.parked, w.tail...)
	w.parkedSize += len(w.tail)
	w.current, w.tail = collection, w.tail[:0]
	for budget := max(2*w.blockSize, 12<<20); w.parkedSize > budget; {
		largest := 0
		for i := range w.pending {
			if len(w.pending[i].parked) > len(w.pending[largest].parked) {
				largest = i
			}
		}
		if err := w.flush(largest, false); err != nil {
			return err
		}
	}
	return nil
}

// End says that a collection has no more documents. It keeps the collections in
// order in the file; Close does it for those left.
func (w *Writer) End(collection int) error {
	if w.pending[collection].ended {
		return nil
	}
	w.pending[collection].ended = true
	return w.flush(collection, true)
}

// Ended reports whether End has been called for a collection.
func (w *Writer) Ended(collection int) bool { return w.pending[collection].ended }

func (w *Writer) flush(collection int, last bool) error {
	j, err := w.pool.Item()
	if err != nil {
		return err
	}
	p := &w.pending[collection]
	takesTail := collection == w.current && len(p.parked) == 0
	if takesTail {
		j.docs = w.tail
	} else {
		j.docs = append(<-w.shared.buffers, p.parked...)
	}
	if collection == w.current && !takesTail {
		j.docs = append(j.docs, w.tail...)
		w.tail = w.tail[:0]
	}
	j.block = block{extent: extent{collection: collection, bsonSize: len(j.docs)}, last: last}
	if w.options.Base != nil { // a worker needs its block's place before its turn
		for range stream.Split(j.docs) {
			j.block.count++
		}
		j.key = keyOf(w.out.catalog.Collections[collection])
		j.block.first = p.count + 1
		p.count += int64(j.block.count)
	}
	j.turn = w.named
	j.named = make(chan struct{})
	w.named = j.named
	w.parkedSize -= len(p.parked)
	p.parked = nil
	w.pool.Weigh(len(j.docs))
	w.pool.Submit()
	if takesTail {
		w.tail = <-w.shared.buffers
	}
	return nil
}

// Close finishes the file, and does not close what it is written to.
func (w *Writer) Close() error {
	defer w.loan.giveBack()
	var err error
	for i := 0; i < len(w.pending) && err == nil; i++ {
		err = w.End(i)
	}
	err = cmp.Or(err, w.pool.Wait())
	if err != nil {
		return err
	}
	return w.out.finish()
}

// Abort ends the work without finishing the file, which no reader will then take for whole.
func (w *Writer) Abort() { _ = w.pool.Wait() }

// Warnings returns those of the blocks that were written, after Close.
func (w *Writer) Warnings() []*stream.Problem { return w.out.warnings }

// Size returns the bytes written, after Close.
func (w *Writer) Size() int64 { return w.out.offset }

// fileWriter puts the frames in order. It keeps its first error.
type fileWriter struct {
	w       io.Writer
	method  pack.Method
	packer  *pack.Packer
	observe func(BlockInfo)
	offset  int64
	err     error

	catalog  *stream.Catalog
	warnings []*stream.Problem

	index     index
	summaries []byte        // counted, one for each block
	fields    []codec.Field // written so far
	version   int
	raised    bool
}

func (f *fileWriter) write(b []byte) {
	if f.err == nil {
		_, f.err = f.w.Write(b)
		f.offset += int64(len(b))
	}
}

func (f *fileWriter) frame(kind byte, payload []byte) {
	h := frame{kind: kind, offset: f.offset, length: len(payload), crc: checksum(payload)}
	f.write(append(h.append(nil), payload...))
}

func (f *fileWriter) packed(raw []byte) []byte { return appendPacked(nil, raw, f.packer, f.method) }

func (f *fileWriter) start(cat *stream.Catalog, base *Base, fields []codec.Field, limit int) {
	raw := encodeCatalog(cat, base)
	if len(raw) > limit || len(cat.Collections)+len(cat.Deprecated) > limit/128 {
		f.err = stream.WithHint(stream.Problemf(-1, "the %d collections and their metadata are more than a file may hold", len(cat.Collections)), stream.SizeHint)
	}
	f.index.catalog = f.packed(raw)
	f.write(fileHeader(Version))
	f.frame(kindCatalog, f.index.catalog)
	f.fields = fields
	if len(fields) > 0 {
		f.version = max(f.version, 1)
		f.frame(kindNames, f.packed(encodeNames(f.version, fields)))
	}
}

func (f *fileWriter) block(j *job) error {
	if j.err != nil {
		return j.err
	}
	start := f.offset
	if len(j.fields) > len(f.fields) {
		if !f.raised { // new names raise the version once, however many blocks bring them
			f.version++
			f.raised = true
		}
		f.frame(kindNames, f.packed(encodeNames(f.version, j.fields[len(f.fields):])))
		f.fields = j.fields
	}
	if j.mismatch != nil {
		p := stream.Warningf("the columns of %d documents failed their check (%v), so those are stored as rows; nothing is lost", j.block.count, j.mismatch)
		p.Namespace = f.catalog.Collections[j.block.collection].Namespace()
		p.Document = j.block.first
		f.warnings = append(f.warnings, stream.WithHint(p, "this is a fault in cbson: please report it"))
	}
	if j.block.count > 0 && j.block.layout != Changes {
		f.frame(kindSum, binary.LittleEndian.AppendUint32(nil, j.bsonCRC))
	}
	h := frame{kind: kindBlock, offset: f.offset, length: len(j.frame) - frameHeaderSize, crc: j.crc}
	h.append(j.frame[:0])
	f.write(j.frame)
	f.index.entries = append(f.index.entries, entry{h, j.block.extent})
	f.summaries = pack.AppendBytes(f.summaries, j.summary)
	if f.observe != nil {
		f.observe(BlockInfo{Collection: j.block.collection, Size: int(f.offset - start), Columns: slices.Clone(j.columns)})
	}
	return f.err
}

func (f *fileWriter) finish() error {
	if blocks := len(f.index.entries); len(f.summaries) > blocks && len(f.summaries) <= slack && blocks <= slack/32 {
		f.frame(kindSummaries, f.packed(f.summaries))
	}
	at := f.offset
	f.index.names = f.packed(encodeNames(f.version, f.fields))
	f.frame(kindIndex, f.index.encode())
	f.frame(kindEnd, binary.LittleEndian.AppendUint64(nil, uint64(at)))
	return f.err
}
