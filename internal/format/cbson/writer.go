package cbson

import (
	"cmp"
	"io"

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
	// Replaced names files with the very same documents. An increment that rests on one of them takes this file for it at once.
	Replaced []Identity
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
	// anyCost lets a test write chains that are slow to read, as the first release with increments did.
	anyCost bool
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
	wr.shared.buffers = pool[[]byte](buffers, buffers+1)
	wr.shared.written = make([]int64, len(cat.Collections))
	large := (o.Jobs + 1) / 2
	wr.shared.forLarge = pool[*blockEncoder](large, large)
	wr.shared.largeBuffers = pool[[]byte](large, large)
	wr.shared.dictionary = cmp.Or(o.Dictionary, &codec.Dictionary{})
	wr.loan.from = cmp.Or(o.Spares, &Spares{})
	wr.out = fileWriter{w: w, packer: &wr.loan.take().packer, catalog: cat, method: o.Method, observe: o.Observe, version: wr.shared.dictionary.Version}
	wr.out.start(cat, &o, wr.shared.dictionary.Fields(), bson.MaxSize(&o.Limits)+slack)
	wr.pool = ordered.Start(o.Jobs, buffers+2, func() func(*job) { return newBlockEncoder(&wr.options, &wr.shared, wr.loan.take()).work() }, wr.out.block)
	return wr
}

// pool returns a channel of so many things that have yet to be made, and room for more.
func pool[T any](count, capacity int) chan T {
	free := make(chan T, capacity)
	for range count {
		free <- *new(T)
	}
	return free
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
		if end > largeDocument {
			err := w.writeLarge(collection, docs[:end])
			docs = docs[end:]
			if err != nil || len(docs) == 0 {
				return err
			}
			continue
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

// writeLarge makes a block of one document, in one of the few buffers that may grow so large.
func (w *Writer) writeLarge(collection int, doc []byte) error {
	j, err := w.pool.Item()
	if err != nil {
		return err
	}
	j.home = w.shared.largeBuffers
	j.docs = <-j.home
	if cap(j.docs) < len(doc) {
		j.docs = room.Dense(nil, len(doc)+len(doc)/16) // the next may be a little larger
	}
	j.docs = append(j.docs, doc...)
	w.submit(j, collection, false)
	return nil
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
	j.home = w.shared.buffers
	takesTail := collection == w.current && len(p.parked) == 0
	if takesTail {
		j.docs = w.tail
	} else {
		j.docs = append(<-j.home, p.parked...)
	}
	if collection == w.current && !takesTail {
		j.docs = append(j.docs, w.tail...)
		w.tail = w.tail[:0]
	}
	w.parkedSize -= len(p.parked)
	p.parked = nil
	w.submit(j, collection, last)
	if takesTail {
		w.tail = <-w.shared.buffers
	}
	return nil
}

// submit hands in a job that has its documents.
func (w *Writer) submit(j *job, collection int, last bool) {
	p := &w.pending[collection]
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
	w.pool.Weigh(len(j.docs))
	w.pool.Submit()
}

// Close finishes the file, and does not close what it is written to.
func (w *Writer) Close() error {
	defer w.loan.giveBack()
	var err error
	for i := 0; i < len(w.pending) && err == nil; i++ {
		err = w.End(i)
	}
	err = cmp.Or(err, w.pool.Wait())
	if w.options.Base != nil {
		w.options.Base.Release()
	}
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
