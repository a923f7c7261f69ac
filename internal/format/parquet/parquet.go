// Package parquet writes documents as a Parquet file, under a schema that holds every value exactly.
//
//	survey ─ Infer ─▶ schema ─┬─▶ layout: the library's schema, with encodings chosen by the first documents
//	                          └─▶ shredder: documents to the values of columns, a row group on each worker
package parquet

import (
	"cmp"
	"io"

	"github.com/parquet-go/parquet-go"

	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/survey"
	"github.com/cbson/cbson/pkg/extjson"
)

const (
	// groupSize is the most BSON in a row group, and groupValues the most rows times columns.
	groupSize, groupValues = 24 << 20, 16 << 20
	// The shredder holds about so many values, or those of so much BSON, at once.
	stepValues, stepSize = 32 << 10, 64 << 10
	sampleSize           = 1 << 20
)

// Writer writes one file. Its bytes do not depend on the number of jobs.
type Writer struct {
	out     io.Writer
	schema  *Schema
	printer extjson.Printer
	pool    *ordered.Pool[rowGroup]
	// file is made when the first row group is whole, as that decides the encodings.
	file *parquet.GenericWriter[any]
	open *rowGroup
}

type rowGroup struct {
	docs    []byte
	count   int
	columns *parquet.ConcurrentRowGroupWriter
	err     error
}

// NewWriter starts a file. printer has what is to be said of printing values. Close must be called.
func NewWriter(out io.Writer, schema *Schema, printer extjson.Printer, jobs int) *Writer {
	w := &Writer{out: out, schema: schema, printer: printer}
	w.pool = ordered.Start(jobs, jobs+1, func() func(*rowGroup) { return newShredder(schema, printer).fill }, func(g *rowGroup) (err error) {
		if g.err == nil {
			_, err = g.columns.Commit()
		}
		return cmp.Or(g.err, err)
	})
	return w
}

// Write adds a row for each of some valid documents, which it copies.
func (w *Writer) Write(docs []byte) (err error) {
	for doc := range stream.Split(docs) {
		if g := w.open; g != nil && (len(g.docs)+len(doc) > groupSize || g.count*len(w.schema.leaves) > groupValues) {
			w.flush()
		}
		if w.open == nil {
			w.open, err = w.pool.Item()
			if err != nil {
				return err
			}
			w.open.docs, w.open.count = w.open.docs[:0], 0
		}
		g := w.open
		if len(g.docs)+len(doc) > cap(g.docs) && len(g.docs) > sampleSize { // append would grow it in steps, each a copy
			g.docs = append(make([]byte, 0, groupSize), g.docs...)
		}
		g.docs = append(g.docs, doc...)
		g.count++
	}
	return nil
}

func (w *Writer) flush() {
	if w.file == nil {
		w.start(w.open.docs)
	}
	w.open.columns = w.file.BeginRowGroup()
	w.open = nil
	w.pool.Submit()
}

func (w *Writer) start(docs []byte) {
	s, count := newShredder(w.schema, w.printer), 0
	for doc := range stream.Split(docs[:stream.SizeUpTo(docs, sampleSize)]) {
		if count*len(s.leaves) < 8*stepValues {
			s.addDocument(doc)
			count++
		}
	}
	l := layout{sample: s.columns}
	root := l.node(w.schema.root, nil)
	w.file = parquet.NewGenericWriter[any](w.out, append(l.options,
		parquet.NewSchema(w.schema.root.name, root), parquet.Compression(&compression{}), parquet.DataPageVersion(1), parquet.DataPageStatistics(false),
		parquet.PageBufferSize(min(max(8<<20/len(s.leaves), 2<<10), 1<<20)), parquet.DictionaryMaxBytes(4<<20), parquet.CreatedBy("cbson", "1", "0"),
	)...)
}

// Close ends the work, and if complete is set, the file.
func (w *Writer) Close(complete bool) error {
	if w.open != nil && complete {
		w.flush()
	}
	if err := w.pool.Wait(); err != nil || !complete {
		return err
	}
	if w.file == nil {
		w.start(nil)
	}
	return w.file.Close()
}

func (s *shredder) fill(g *rowGroup) {
	g.err = nil
	for docs := g.docs; len(docs) > 0 && g.err == nil; {
		s.reset()
		for count, before := 0, len(docs); len(docs) > 0 && before-len(docs) < stepSize && count*len(s.leaves) < stepValues; count++ {
			size := stream.Size(docs)
			s.addDocument(docs[:size])
			docs = docs[size:]
		}
		for i, column := range g.columns.ColumnWriters() {
			_, err := column.WriteRowValues(s.columns[i])
			g.err = cmp.Or(g.err, err)
		}
	}
	g.err = cmp.Or(g.err, g.columns.Flush())
	if s.misfit {
		g.err = survey.ErrChanged
	}
}
