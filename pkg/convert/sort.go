package convert

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"sync/atomic"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/kit/extsort"
	"github.com/cbson/cbson/internal/stage"
	"github.com/cbson/cbson/internal/stage/query"
	"github.com/cbson/cbson/internal/stream"
)

// sortMemory is how much of the documents a sort holds at once.
const sortMemory = 96 << 20

// sorted is a sort: the sink of one run, and then the source of a second. A key
// starts with its collection's number, so collections may come in any order.
type sorted struct {
	catalog Catalog
	numbers map[*Collection]uint32
	sorter  extsort.Sorter
	// bound is the sorter's, for the workers to drop documents by.
	bound atomic.Pointer[[]byte]
}

// runSorted reads everything through the stages that come before the sort, and then gives it to the rest and the job.
func (in *Input) runSorted(job *Job, wanted window) error {
	s := &sorted{numbers: map[*Collection]uint32{}, sorter: extsort.Sorter{Memory: sortMemory}}
	defer s.sorter.Close()
	s.catalog.Collections = stream.InOrder(in.catalog.Collections, job.First)
	for i, c := range s.catalog.Collections {
		s.numbers[c] = uint32(i)
	}
	if wanted.left < math.MaxInt64-wanted.skip {
		s.sorter.Keep = wanted.skip + wanted.left
	}
	gather := Job{
		Fields: stage.Union(in.order.Needs, in.lateStages(job).Needs(job.Fields)), Thorough: job.Thorough, Sink: s.take,
		Worker: func() func([]byte, *Document) ([]byte, error) { return s.newWorker(in.order) },
	}
	if err := in.run(in.parts, &gather, everything, in.earlyStages); err != nil {
		return err
	}
	in.summary.Documents, in.summary.BSONSize = 0, 0

	// The documents have been checked, and warned of.
	o := stream.Options{Format: in.parts[0].request.Options.Format}
	o.Format.Names = nil
	o.Format.Dialect = 0
	o.Format.AllowInvalidUTF8 = true
	whole := &part{Opened: &format.Opened{Source: s, Name: in.parts[0].Name, Options: o}, selected: s.catalog.Collections}
	whole.deprecated = slices.DeleteFunc(slices.Clone(in.catalog.Deprecated), func(name string) bool {
		return slices.ContainsFunc(in.parts, func(p *part) bool { return !slices.Contains(p.deprecated, name) })
	})
	return in.run([]*part{whole}, job, wanted, func(*part, int) stage.Chain { return in.lateStages(job) })
}

func (s *sorted) newWorker(order *query.Order) func([]byte, *Document) ([]byte, error) {
	keyer := query.Keyer{Order: order}
	var key []byte
	return func(out []byte, d *Document) ([]byte, error) {
		doc, err := d.BSON()
		if err != nil {
			return out, err
		}
		own, err := keyer.Key(doc)
		key = append(binary.BigEndian.AppendUint32(key[:0], s.numbers[d.Collection]), own...)
		// The bound is that of earlier documents, so one that equals it comes too late as well.
		if bound := s.bound.Load(); err != nil || bound != nil && bytes.Compare(key, *bound) >= 0 {
			return out, err
		}
		return extsort.AppendRecord(out, key, doc), nil
	}
}

func (s *sorted) take(_ *Collection, records []byte, _ bool) error {
	err := s.sorter.AddRecords(records)
	if bound := s.sorter.Bound(); bound != nil {
		s.bound.Store(&bound)
	}
	return err
}

// Catalog implements stream.Source.
func (s *sorted) Catalog() *Catalog { return &s.catalog }

// Read implements stream.Source.
func (s *sorted) Read(sink stream.Sink, o *stream.Options) error {
	out := stream.Batcher{Sink: sink, Format: &o.Format, Origin: stream.Origin{File: "the sorted input", OffsetIn: "its documents"}}
	rest := s.catalog.Collections // that have yet to end
	endUpTo := func(number int) (err error) {
		for ; len(s.catalog.Collections)-len(rest) < number && err == nil; rest = rest[1:] {
			err = out.End(rest[0])
		}
		return err
	}
	err := s.sorter.Each(func(key, doc []byte) error {
		if err := endUpTo(int(binary.BigEndian.Uint32(key))); err != nil {
			return err
		}
		return out.Add(rest[0], doc)
	})
	if err != nil {
		return err
	}
	return endUpTo(len(s.catalog.Collections))
}
