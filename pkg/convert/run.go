package convert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/stage"
	"github.com/cbson/cbson/internal/stream"
)

// run is one reading of an input. It is the sink of the sources.
//
// Three kinds of goroutine share it. The reader, which is Run's caller, fills
// batches in order. Workers process them side by side. The deliverer gives their
// output and their problems to the job in order. A batch belongs to one of them at a time.
type run struct {
	in       *Input
	job      *Job
	stages   func(p *part, collection int) stage.Chain
	tolerant bool
	pool     *ordered.Pool[batch]
	// afterStages is set if documents are counted on the workers, as a stage drops or adds some.
	afterStages bool

	// These belong to the reader.
	part     *part
	open     *batch
	selected map[*Collection]*Collection // from the source's to the catalog's
	routes   map[*Collection]*route      // of this part, by the source's collection
	counts   map[*Collection]int64
	parts    map[*Collection]int // that have yet to end a selected collection
	lost     []string            // the collections that could not be read
	window   window
	turn     chan window // on which the last batch so far will pass the window on
}

// route is the stages that the documents of one collection of one part go through.
type route struct {
	chain  stage.Chain
	fields stage.Paths // that the source has to give
	sieve  *stream.Sieve
}

// window is how many of the next documents are skipped, and how many taken after those.
type window struct{ skip, left int64 }

// advance counts documents, and returns which of them are wanted.
func (w *window) advance(count int) (skip, take int) {
	skip = int(min(w.skip, int64(count)))
	take = int(max(min(w.left, int64(count-skip)), 0))
	w.skip -= int64(skip)
	w.left -= int64(take)
	return skip, take
}

var everything = window{left: math.MaxInt64}

// errEnough stops the reading when the limit is reached.
var errEnough = errors.New("enough documents")

// Run reads the input. It stops at the first error in the data, unless the job
// is thorough or salvage is on: then errors are reported and counted in the summary.
func (in *Input) Run(job Job) error {
	if in.read {
		return errors.New("convert: the input has been read already")
	}
	in.read = true
	o := &in.options
	for _, p := range in.parts {
		if o.Shards > 0 && (p.Format != format.CBSON || len(in.parts) > 1) {
			return stream.Hinted("convert the input with from-bson first", "only one .cbson file can be split into shards, by its index")
		}
	}
	in.warnOfCollations()
	wanted := window{skip: o.Skip, left: cmp.Or(o.Limit, math.MaxInt64)}
	var err error
	switch {
	case in.order != nil && o.Shards > 0:
		return stream.Hinted("leave out --shard or --sort", "a shard cannot be sorted among the documents of the others")
	case in.order != nil && wanted.left > 0 && len(in.parts) > 0:
		err = in.runSorted(&job, wanted)
	default:
		err = in.run(in.parts, &job, wanted, func(p *part, i int) stage.Chain { return append(in.earlyStages(p, i), in.lateStages(&job)...) })
	}
	if err == nil && in.filter != nil && in.summary.Documents == 0 && o.Skip == 0 {
		for _, doubt := range in.filter.Doubts() {
			in.report(doubt)
		}
	}
	return err
}

// earlyStages returns those that come before a sort, in their order.
func (in *Input) earlyStages(p *part, collection int) (chain stage.Chain) {
	if p.series != nil && p.series[collection] != nil {
		chain = append(chain, p.series[collection])
	}
	if !in.options.WithDeprecated {
		chain = append(chain, stage.Hide(p.deprecated))
	}
	chain = append(chain, in.stages...)
	if in.filter != nil {
		chain = append(chain, in.filter)
	}
	return chain
}

// lateStages returns those that come after.
func (in *Input) lateStages(job *Job) stage.Chain {
	if in.projection == nil {
		return job.stages
	}
	return append(stage.Chain{in.projection}, job.stages...)
}

func (in *Input) run(parts []*part, job *Job, wanted window, stages func(p *part, collection int) stage.Chain) error {
	r := &run{
		in: in, job: job, stages: stages, tolerant: job.Thorough || in.options.Salvage, window: wanted,
		counts: map[*Collection]int64{}, parts: map[*Collection]int{},
	}
	for _, p := range parts {
		for i, c := range p.selected {
			r.parts[c]++
			if c != nil && wanted != everything && !r.stages(p, i).For(c).OneForOne() {
				r.afterStages = true
			}
		}
	}
	if r.afterStages {
		r.turn = make(chan window, 1)
		r.turn <- wanted
		r.window = everything
	}
	workers := ordered.Workers(in.options.Jobs)
	r.pool = ordered.Start(workers, workers+2, r.newWorker, r.deliver)
	var err error
	for i := 0; i < len(parts) && err == nil && wanted.left > 0; i++ {
		err = r.readPart(parts[i])
	}
	err = cmp.Or(r.pool.Wait(), err)
	if err != nil && !errors.Is(err, errEnough) {
		return err
	}
	if lists := job.tally != nil && !job.counts; len(r.lost) > 0 && !lists {
		p := stream.Problemf(-1, "%s could not be read: %.200s", human.Plural(len(r.lost), "collection"), strings.Join(r.lost, ", "))
		return stream.WithHint(p, "--salvage keeps what is whole, and --exclude-ns leaves a collection out")
	}
	return nil
}

func (r *run) readPart(p *part) error {
	if p.closed {
		again, err := format.Open(p.request)
		if err != nil {
			return err
		}
		defer again.Close()
		if len(again.Catalog().Collections) != len(p.selected) {
			return fmt.Errorf("%s changed while it was read", p.Name)
		}
		again.Options = p.Options
		p.Opened = again
	}
	r.enter(p)
	if p.Bare && len(r.selected) == 0 {
		return nil
	}
	err := stream.InFile(p.Read(r, &p.Options), p.Name)
	if problem, ok := errors.AsType[*Problem](err); ok && r.tolerant {
		return r.Report(problem)
	}
	if errors.Is(err, stream.ErrEnded) {
		return nil
	}
	return err
}

// enter makes a part the one being read, and tells its source what the job needs.
func (r *run) enter(p *part) {
	r.part = p
	r.selected = map[*Collection]*Collection{}
	routes := map[*Collection]*route{}
	oneForOne := true
	var sieve *stream.Sieve
	if r.in.filter != nil && !r.job.Thorough && !r.job.Remains {
		sieve = r.in.filter.Sieve()
		p.Options.Sieve = func(own *Collection) *stream.Sieve { return cmp.Or(routes[own], &route{}).sieve }
		p.Options.Counts = r.job.counts && !r.afterStages
	}
	for i, own := range p.Catalog().Collections {
		if c := p.selected[i]; c != nil {
			chain := r.stages(p, i).For(c)
			oneForOne = oneForOne && chain.OneForOne()
			r.selected[own] = c
			routes[own] = &route{chain: chain, fields: chain.Needs(r.job.Fields)}
			if len(chain) > 0 && chain[0] == stage.Stage(r.in.filter) {
				routes[own].sieve = sieve
			}
		}
	}
	r.routes = routes
	p.Options.Check, p.Options.Remains = r.job.Thorough, r.job.Remains
	p.Options.Fields = func(own *Collection) stage.Paths {
		if route := routes[own]; route != nil {
			return route.fields
		}
		return nil
	}
	o := &r.in.options
	whole := o.Skip == 0 && o.Limit == 0 && o.Shards == 0
	p.Options.Tally = r.job.tally != nil && whole && oneForOne
	if r.job.First != nil && whole {
		p.Options.First = func(own *Collection) bool { return r.Wants(own) && r.job.First(r.selected[own]) }
	}
}

// Wants implements stream.Sink.
func (r *run) Wants(c *Collection) bool { return r.selected[c] != nil }

func (r *run) enough() error {
	if r.window.left <= 0 {
		return errEnough
	}
	return nil
}

// Pass implements stream.Sink.
func (r *run) Pass(c *Collection, count int, force bool) (bool, error) {
	switch {
	case !r.Wants(c):
		return true, nil
	case force && r.afterStages && r.in.options.Shards > 0:
		return false, stream.Hinted("leave out --shard, or --skip and --limit", "a shard cannot know how many documents of the others a query lets through")
	case !force && r.window.skip < int64(count):
		return false, nil
	}
	r.counts[c] += int64(count)
	r.window.advance(count)
	return true, r.enough()
}

// Chunk implements stream.Sink.
func (r *run) Chunk() (*stream.Chunk, error) {
	if err := context.Cause(r.in.ctx); err != nil {
		return nil, err
	}
	if r.open == nil {
		b, err := r.pool.Item()
		if err != nil {
			return nil, err
		}
		b.reset()
		r.open = b
	}
	return &r.open.Chunk, nil
}

// Send implements stream.Sink.
func (r *run) Send() error {
	b, own := r.open, r.open.Collection
	r.open = nil
	if !r.Wants(own) {
		return nil
	}
	b.part = r.part
	b.route = r.routes[own]
	b.Collection = r.selected[own]
	b.First = cmp.Or(b.First, r.counts[own]+1)
	r.counts[own] += int64(b.Count)
	b.skip, b.take = r.window.advance(b.Count)
	if b.Broken {
		b.skip, b.take = 0, b.Count
	}
	if b.Last {
		r.parts[b.Collection]--
		b.Last = r.parts[b.Collection] <= 0
	}
	if r.afterStages && b.take > 0 {
		b.turn = r.turn
		b.next = make(chan window, 1)
		r.turn = b.next
	}
	if b.take > 0 || b.Last {
		r.pool.Weigh(max(len(b.Data), b.Weight))
		r.pool.Submit()
	}
	return r.enough()
}

// Report implements stream.Sink.
func (r *run) Report(p *Problem) error {
	if !p.Warning && !r.tolerant {
		if !errors.Is(p, stream.ErrContained) {
			return p
		}
		r.lost = append(r.lost, p.Namespace)
	}
	if _, err := r.Chunk(); err != nil {
		return err
	}
	p.File = cmp.Or(p.File, r.part.Name)
	r.open.reset()
	r.open.problems = append(r.open.problems, p)
	r.open = nil
	r.pool.Submit()
	return nil
}

// deliver gives a batch to the job. What ends the run also wakes the reader, which may be waiting on a pipe.
func (r *run) deliver(b *batch) error {
	err := r.hand(b)
	if err != nil {
		r.in.stop(err)
	}
	return err
}

func (r *run) hand(b *batch) error {
	r.in.summary.Documents += b.documents
	r.in.summary.BSONSize += b.bsonSize
	if r.job.tally != nil && b.documents > 0 {
		r.job.tally(b.Collection, b.documents, b.bsonSize)
	}
	if out, last := b.output(), b.Last && b.err == nil; r.job.Sink != nil && (len(out) > 0 || last) {
		if err := r.job.Sink(b.Collection, out, last); err != nil {
			return err
		}
	}
	for _, p := range b.problems {
		r.in.report(p)
	}
	return b.err
}
