package convert

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/stream"
)

// Job is what to do with each document. Workers turn documents into bytes side
// by side, and the sink gets those in order.
type Job struct {
	// Worker returns the function that one worker runs on each of its documents,
	// which appends to out. If it is nil, the bytes are the documents as BSON.
	Worker func() func(out []byte, d *Document) ([]byte, error)
	// Sink is given the bytes for some documents of one collection, valid until it
	// returns. last says that the collection has no more; out may be empty then.
	Sink func(c *Collection, out []byte, last bool) error
	// Fields, if not nil, are the only paths that the job needs. Each is a list of names.
	Fields [][]string
	// Thorough makes every check of the container, and goes on after an error
	// wherever the framing allows.
	Thorough bool
	// Remains gives the worker the bytes that are no document too, with their Err.
	Remains bool
	// First, if set, picks collections that the job would like before the others.
	// They come first where the input can be read in any order, and nothing is skipped by count.
	First func(*Collection) bool
}

// batch is a chunk on its way through the pipeline, or a problem in its place in the order.
type batch struct {
	stream.Chunk
	part       *part
	skip, take int
	out        []byte
	// view stands for out as long as that would be a copy of the chunk's own bytes.
	view      []byte
	problems  []*Problem
	err       error // that ends the run
	documents int64
	bsonSize  int64
}

// run is one reading of an input. It is the sink of the sources.
type run struct {
	in       *Input
	job      *Job
	tolerant bool
	pool     *ordered.Pool[batch]

	// These belong to the goroutine that reads.
	part       *part
	open       *batch
	selected   map[*Collection]*Collection
	counts     map[*Collection]int64
	parts      map[*Collection]int // that have yet to end a selected collection
	skip, left int64
}

type warning struct {
	kind error
	file string
}

// errEnough stops the sources when the limit is reached.
var errEnough = errors.New("enough documents")

// Run reads the input. It stops at the first error in the data, unless the job
// is thorough or salvage is on: then errors are reported and counted in the summary.
func (in *Input) Run(job Job) error {
	if in.read {
		return errors.New("convert: the input has been read already")
	}
	in.read = true
	o := &in.options
	r := &run{
		in: in, job: &job, tolerant: job.Thorough || o.Salvage, skip: o.Skip, left: cmp.Or(o.Limit, math.MaxInt64),
		counts: map[*Collection]int64{}, parts: map[*Collection]int{},
	}
	for _, p := range in.parts {
		if o.Shards > 0 && (p.Format != format.CBSON || len(in.parts) > 1) {
			return stream.Usagef("--shard splits one .cbson file by its index: convert the input with from-bson first")
		}
		for _, c := range p.selected {
			r.parts[c]++
		}
	}
	workers := ordered.Workers(o.Jobs)
	r.pool = ordered.Start(workers, workers+2, r.newWorker, r.deliver)
	var err error
	for i := 0; i < len(in.parts) && err == nil && r.left > 0; i++ {
		err = r.readPart(in.parts[i])
	}
	if errors.Is(err, errEnough) {
		err = nil
	}
	return cmp.Or(r.pool.Wait(), err)
}

func (r *run) readPart(p *part) error {
	if p.closed {
		again, err := format.Open(p.request)
		if err != nil {
			return err
		}
		defer again.Close()
		again.Options = p.Options
		p.Opened = again
		if len(again.Catalog().Collections) != len(p.selected) {
			return fmt.Errorf("%s changed while it was read", p.Name)
		}
	}
	r.part, r.selected = p, map[*Collection]*Collection{}
	for i, c := range p.Catalog().Collections {
		r.selected[c] = p.selected[i]
	}
	if p.Bare && p.selected[0] == nil {
		return nil
	}
	p.Options.Check = r.job.Thorough
	p.Options.Remains = r.job.Remains
	p.Options.Fields = r.job.Fields
	if o := &r.in.options; r.job.First != nil && o.Skip == 0 && o.Limit == 0 && o.Shards == 0 {
		p.Options.First = func(c *Collection) bool { return r.Wants(c) && r.job.First(r.selected[c]) }
	}
	err := stream.InFile(p.Read(r, &p.Options), p.Name)
	if problem, ok := errors.AsType[*Problem](err); ok && r.tolerant {
		return r.Report(problem)
	} else if errors.Is(err, stream.ErrEnded) {
		return nil
	}
	return err
}

// Wants implements stream.Sink.
func (r *run) Wants(c *Collection) bool { return r.selected[c] != nil }

// advance counts a collection's next documents, and returns which of them are wanted.
func (r *run) advance(c *Collection, count int) (skip, take int) {
	r.counts[c] += int64(count)
	skip = int(min(r.skip, int64(count)))
	take = int(min(r.left, int64(count-skip)))
	r.skip -= int64(skip)
	r.left -= int64(take)
	return skip, take
}

func (r *run) enough() error {
	if r.left <= 0 {
		return errEnough
	}
	return nil
}

// Pass implements stream.Sink.
func (r *run) Pass(c *Collection, count int, force bool) (bool, error) {
	if !r.Wants(c) {
		return true, nil
	}
	if !force && r.skip < int64(count) {
		return false, nil
	}
	r.advance(c, count)
	return true, r.enough()
}

// Chunk implements stream.Sink.
func (r *run) Chunk() (*stream.Chunk, error) {
	if r.open == nil {
		b, err := r.pool.Item()
		if err != nil {
			return nil, err
		}
		r.open = b
		b.reset()
	}
	return &r.open.Chunk, nil
}

func (b *batch) reset() {
	*b = batch{Chunk: stream.Chunk{Data: b.Data[:0], State: b.State}, out: b.out[:0], problems: b.problems[:0]}
}

// Send implements stream.Sink.
func (r *run) Send() error {
	b, own := r.open, r.open.Collection
	r.open = nil
	if !r.Wants(own) {
		return nil
	}
	b.part, b.Collection, b.First = r.part, r.selected[own], cmp.Or(b.First, r.counts[own]+1)
	b.skip, b.take = r.advance(own, b.Count)
	if b.Broken {
		b.skip, b.take = 0, b.Count
	}
	if b.Last {
		r.parts[b.Collection]--
		b.Last = r.parts[b.Collection] <= 0
	}
	if b.take > 0 || b.Last {
		r.pool.Submit()
	}
	return r.enough()
}

// Report implements stream.Sink.
func (r *run) Report(p *Problem) error {
	if !p.Warning && !r.tolerant {
		return p
	}
	if _, err := r.Chunk(); err != nil {
		return err
	}
	r.open.reset()
	r.open.problems = append(r.open.problems, p)
	r.open = nil
	p.File = cmp.Or(p.File, r.part.Name)
	r.pool.Submit()
	return nil
}

func (r *run) deliver(b *batch) error {
	s := &r.in.summary
	s.Documents += b.documents
	s.BSONSize += b.bsonSize
	out := b.out
	if b.view != nil {
		out = b.view
	}
	if last := b.Last && b.err == nil; r.job.Sink != nil && (len(out) > 0 || last) {
		if err := r.job.Sink(b.Collection, out, last); err != nil {
			return err
		}
	}
	for _, p := range b.problems {
		r.in.report(p)
	}
	return b.err
}

func (in *Input) report(p *Problem) {
	o, s := &in.options, &in.summary
	if p.Hint == stream.SalvageHint && o.Salvage {
		p.Hint = ""
	}
	if key := (warning{p.Kind, p.File}); !p.Warning {
		s.Errors++
	} else if isOnce(p) && in.warned[key] {
		return
	} else {
		s.Warnings++
		in.warned[key] = true
	}
	if o.Report != nil {
		o.Report(p)
	}
}
