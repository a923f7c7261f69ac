// Package stats measures what an input holds and what each way of storing it costs.
package stats

import (
	"cmp"
	"fmt"
	"math"
	"sync"

	"github.com/cbson/cbson/internal/format/blite"
	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/kit/spool"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// Report is the whole result. Its JSON keys are a contract.
type Report struct {
	Input string `json:"input"`
	Totals
	Collections []*Collection `json:"collections"`
	Notes       []string      `json:"notes"`
	BLite       *blite.Use    `json:"blite,omitempty"`
}

// Collection is the result for one collection.
type Collection struct {
	Namespace string `json:"namespace"`
	Totals
	Fields []Field `json:"fields"`
}

// Totals are the figures that a collection and the whole both have.
type Totals struct {
	Documents int64 `json:"documents"`
	Sizes     Sizes `json:"sizes"`
	// Estimated says that the compressed sizes come from a sample.
	Estimated    bool         `json:"estimated"`
	DocumentSize Distribution `json:"document_size"`
	Bytes        Spending     `json:"bytes"`
}

// Sizes are in bytes. A collection's files are those that it would have by itself.
type Sizes struct {
	BSON    int64 `json:"bson"`
	CBSON   int64 `json:"cbson"`
	Gzip    int64 `json:"bson_gzip"`
	Zstd    int64 `json:"bson_zstd"`
	Rows    int64 `json:"file_rows"`
	Columns int64 `json:"file_columns"`
}

// Spending divides the BSON. Names include array keys, and structure is type codes, sizes and terminators.
type Spending struct {
	Names     int64 `json:"names"`
	Structure int64 `json:"structure"`
	Values    int64 `json:"values"`
}

// Options say how to measure.
type Options struct {
	// Sample compresses only a part of a large collection.
	Sample bool
	// Top, if not 0, keeps only so many fields of each collection.
	Top    int
	Jobs   int
	Limits codec.Format
}

// A sample is one stretch in every so many of a collection, starting with the first.
const sampleStretch, sampleEvery = 8 << 20, 10

// gatherer holds what is known of one collection.
type gatherer struct {
	*convert.Collection
	fields
	place    int   // in the catalog
	measured int64 // bytes of BSON given to the meter
	seen     int64
	waiting  spool.Queue
	sizes    Sizes
	done     bool
}

// Gather reads the input once. One collection at a time is compressed as it
// comes; those that interleave with it wait in a temporary file.
func Gather(in *convert.Input, name string, o Options) (*Report, error) {
	g := gathering{Options: o, catalog: in.Catalog(), all: map[*convert.Collection]*gatherer{}, spool: spool.Spool{Memory: 8 << 20}, budget: maxPaths}
	defer g.close()
	for i, c := range g.catalog.Collections {
		g.all[c] = &gatherer{Collection: c, place: i, fields: fields{budget: &g.budget}}
	}
	if len(g.all) != 1 && !o.Sample {
		g.Jobs = max(g.Jobs/2, 1) // two files are being written in each layout
		g.whole = newFiles(g.catalog, g.Options, &g.spares, nil)
	}
	if err := in.Run(convert.Job{Sink: g.take}); err != nil {
		return nil, err
	}
	if g.current != nil {
		if err := g.finish(g.current); err != nil {
			return nil, err
		}
	}
	return g.report(name)
}

type gathering struct {
	Options
	catalog *convert.Catalog
	all     map[*convert.Collection]*gatherer
	budget  int
	spool   spool.Spool
	whole   *files
	current *gatherer
	meter   meter
	spares  [2]cbson.Spares // for each layout
}

func (g *gathering) close() {
	g.spool.Close()
	g.whole.abort()
	g.meter.close()
}

func (g *gathering) take(collection *convert.Collection, docs []byte, last bool) error {
	c := g.all[collection]
	var wholeErr error
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() {
		for doc := range stream.Split(docs) {
			c.add(doc)
		}
		if g.whole != nil {
			wholeErr = g.whole.write(c.place, docs, last)
		}
	})

	var err error
	if g.current == nil && c.waiting.Empty() && !c.done {
		g.start(c)
	}
	for _, part := range g.sampled(c, docs) {
		if c == g.current {
			err = cmp.Or(err, g.meter.write(part))
		} else {
			err = cmp.Or(err, g.spool.Push(&c.waiting, part))
		}
	}
	running.Wait()
	if last && c == g.current && err == nil {
		err = g.finish(c)
	}
	return cmp.Or(err, wholeErr)
}

// skips reports whether a collection's next document is outside the sample.
func (g *gathering) skips(c *gatherer) bool {
	return g.Sample && c.seen/sampleStretch%sampleEvery != 0
}

// sampled returns the runs of documents that are to be compressed.
func (g *gathering) sampled(c *gatherer, docs []byte) (parts [][]byte) {
	if size := int64(len(docs)); !g.Sample || c.seen/sampleStretch == (c.seen+size)/sampleStretch { // all go the same way
		if !g.skips(c) {
			parts = append(parts, docs)
			c.measured += size
		}
		c.seen += size
		return parts
	}
	start, end := 0, 0
	for doc := range stream.Split(docs) {
		end += len(doc)
		if g.skips(c) {
			if start < end-len(doc) {
				parts = append(parts, docs[start:end-len(doc)])
			}
			start = end
		} else {
			c.measured += int64(len(doc))
		}
		c.seen += int64(len(doc))
	}
	return append(parts, docs[start:end])
}

func (g *gathering) start(c *gatherer) {
	alone := *g.catalog
	alone.Collections = []*convert.Collection{c.Collection}
	g.current = c
	g.meter.start(newFiles(&alone, g.Options, &g.spares, c.stored.add), g.Jobs)
}

func (g *gathering) finish(c *gatherer) (err error) {
	for docs := []byte(nil); !c.waiting.Empty() && err == nil; {
		docs, err = g.spool.Pop(docs[:0], &c.waiting, math.MaxInt)
		if err == nil {
			err = g.meter.write(docs)
		}
	}
	if err == nil {
		c.sizes, err = g.meter.finish()
	}
	g.current, c.done = nil, true
	return err
}

func (g *gathering) report(name string) (*Report, error) {
	r := &Report{Input: name, Collections: []*Collection{}}
	var sizes histogram
	for _, collection := range g.catalog.Collections {
		c := g.all[collection]
		if !c.done {
			g.start(c)
			if err := g.finish(c); err != nil {
				return nil, err
			}
		}
		result := c.result(g.Top)
		sizes.merge(&c.histogram)
		r.add(&result.Totals)
		r.Collections = append(r.Collections, result)
	}
	var err error
	r.DocumentSize = sizes.distribution()
	if g.whole != nil {
		r.Sizes.Rows, r.Sizes.Columns, err = g.whole.close()
	} else if len(g.all) != 1 {
		r.Estimated = true // the files are the sum of one for each collection
	}
	r.Notes = verdict(&r.Totals)
	return r, err
}

func (c *gatherer) result(top int) *Collection {
	scale := 1.0
	if c.measured > 0 {
		scale = float64(c.seen) / float64(c.measured)
	}
	scaled := func(n int64) int64 { return int64(float64(n) * scale) }
	return &Collection{Namespace: c.Namespace(), Fields: c.list(top, scale), Totals: Totals{
		Documents: c.documents, Estimated: c.measured < c.seen, DocumentSize: c.histogram.distribution(), Bytes: c.spending,
		Sizes: Sizes{
			BSON: c.seen, CBSON: c.seen - c.spending.Names + c.keyBytes,
			Gzip: scaled(c.sizes.Gzip), Zstd: scaled(c.sizes.Zstd), Rows: scaled(c.sizes.Rows), Columns: scaled(c.sizes.Columns),
		},
	}}
}

func (t *Totals) add(c *Totals) {
	t.Documents += c.Documents
	t.Estimated = t.Estimated || c.Estimated
	t.Bytes = Spending{t.Bytes.Names + c.Bytes.Names, t.Bytes.Structure + c.Bytes.Structure, t.Bytes.Values + c.Bytes.Values}
	a, b := t.Sizes, c.Sizes
	t.Sizes = Sizes{a.BSON + b.BSON, a.CBSON + b.CBSON, a.Gzip + b.Gzip, a.Zstd + b.Zstd, a.Rows + b.Rows, a.Columns + b.Columns}
}

// verdict says in words what each choice gains, and says so when that is nothing.
func verdict(t *Totals) []string {
	s := t.Sizes
	if s.BSON == 0 {
		return []string{"There are no documents, so there is nothing to save."}
	}
	compare := func(subject string, size int64, other string, otherSize int64) string {
		switch gain := otherSize - size; {
		case gain < 0:
			return fmt.Sprintf("%s gains nothing: it is %s larger than %s.", subject, human.Percent(-gain, otherSize), other)
		case gain*20 < otherSize:
			return fmt.Sprintf("%s gains next to nothing over %s (%s).", subject, other, human.Percent(gain, otherSize))
		default:
			return fmt.Sprintf("%s is %s smaller than %s.", subject, human.Percent(gain, otherSize), other)
		}
	}
	rival, rivalSize := "BSON with zstd", s.Zstd
	if s.Gzip < s.Zstd {
		rival, rivalSize = "BSON with gzip", s.Gzip
	}
	notes := []string{
		compare("Bare C-BSON", s.CBSON, "BSON", s.BSON),
		compare("A file of rows", s.Rows, rival, rivalSize),
		compare("A file of columns (--layout columns)", s.Columns, rival, rivalSize),
	}
	if t.Estimated {
		notes = append(notes, "Sizes marked ~ are estimates from a sample; the others are exact.")
	}
	return notes
}
