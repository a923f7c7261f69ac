package convert

import (
	"errors"

	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/stage"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// worker takes the documents of its batches through the stages to the job:
//
//	visit ─▶ stages ─▶ staged ─▶ (held, until the batch's turn to count) ─▶ perform
//
// Its buffers hold the current document, and are overwritten by the next.
type worker struct {
	run  *run
	work func([]byte, *Document) ([]byte, error)
	// scratch is the source's.
	scratch any
	// decoded is the current document as BSON, if it is stored otherwise.
	decoded []byte

	batch *batch
	index int // of the current document in the batch
	doc   Document
	// visitor is w.visit, made once.
	visitor func(*stream.Stored) bool
	// emit is the first stage of route, or nil if that has none.
	route *route
	emit  stage.Emit
	// unstaged is the current document as the first stage got it.
	unstaged plainForm
	held     holding
}

func (r *run) newWorker() func(*batch) {
	w := &worker{run: r, work: appendBSON}
	w.visitor = w.visit
	if r.job.Worker != nil {
		w.work = r.job.Worker()
	}
	return w.process
}

func (w *worker) process(b *batch) {
	if b.take == 0 {
		return
	}
	if b.Size > 0 {
		b.documents = int64(b.Count)
		b.bsonSize = int64(b.Size)
		return
	}
	w.batch, w.index = b, -1
	if w.route != b.route {
		w.route, w.emit = b.route, nil
		if len(b.route.chain) > 0 {
			w.emit = b.route.chain.Start(b.Collection, w.staged)
		}
	}
	w.doc = Document{Collection: b.Collection, File: b.File, OffsetIn: b.OffsetIn, worker: w}
	if err := b.Documents(&w.scratch, w.visitor); err != nil {
		w.doc.Number = 0
		w.fail(err)
	}
	b.documents += int64(b.Certain)
	if b.turn != nil {
		w.release()
	}
}

// visit takes a document from the source, and reports whether more are wanted.
func (w *worker) visit(s *stream.Stored) bool {
	b, d := w.batch, &w.doc
	w.index += 1 + s.Passed
	if w.index < b.skip {
		return true
	}
	d.load(s, b.First+int64(w.index))
	var err error
	if s.Err != nil || s.Remains {
		err = w.judge(s)
	}
	switch {
	case err != nil:
	case w.emit != nil && d.Err == nil:
		err = w.stage()
	default:
		err = w.accept(d.Err == nil)
	}
	return (err == nil || w.fail(err)) && w.index+1 < b.skip+b.take
}

// judge deals with what the source found wrong, and returns it if the document is lost by it.
func (w *worker) judge(s *stream.Stored) error {
	d := &w.doc
	switch p := stream.AsProblem(s.Err, 0); {
	case s.Err == nil:
		d.Number, d.Err = 0, stream.ErrEnded
	case p != nil && p.Warning:
		d.Report(s.Err)
	case w.run.job.Remains:
		d.Err = s.Err
	default:
		return s.Err
	}
	return nil
}

func (w *worker) stage() error {
	d := &w.doc
	d.decode()
	switch {
	case d.err != nil: // the job meets the error, or shows the bytes as they are
		return w.accept(false)
	case d.kind == codec.TypeDocument:
		w.unstaged = d.plainForm
		return w.emit(d.value)
	case w.route.chain.OneForOne():
		return w.accept(true)
	}
	return nil
}

// staged takes what the last stage gives.
func (w *worker) staged(doc []byte) error {
	d := &w.doc
	same := len(doc) == len(w.unstaged.value) && &doc[0] == &w.unstaged.value[0]
	d.value = doc
	d.size = len(doc)
	d.inChunk = w.unstaged.inChunk && same
	d.changed = !same
	return w.accept(true)
}

// accept takes a document that has passed the stages. One that is damaged does not count.
func (w *worker) accept(counts bool) error {
	if w.batch.turn != nil {
		w.held.add(&w.doc, counts, len(w.batch.problems))
		return nil
	}
	return w.perform()
}

// largeDocument is the size from which room for a job's output is made in one step.
const largeDocument = 1 << 20

// perform runs the job on the current document.
func (w *worker) perform() error {
	b := w.batch
	if w.run.job.Worker != nil && w.doc.size > largeDocument {
		b.out = room.ForOutput(b.out, w.doc.size)
	}
	b.makeRoom()
	out, err := w.work(b.out, &w.doc)
	if err != nil {
		return err
	}
	b.out = out
	b.documents++
	b.bsonSize += int64(w.doc.size)
	return nil
}

// fail records an error, and reports whether the worker goes on.
func (w *worker) fail(err error) bool {
	b, d := w.batch, &w.doc
	p := d.locate(err)
	switch {
	case p == nil:
		b.err = d.placed(err)
		return false
	case !w.run.tolerant:
		b.err = p
		return false
	case w.run.in.options.Salvage && d.Number > 0 && !b.Broken && !d.parsed:
		p.Message = stream.Skipped(d.Offset, d.Offset+int64(d.Length), p.Message)
	}
	b.problems = append(b.problems, p)
	return true
}

// hint names the flag that helps with a bad document.
func (w *worker) hint(p *Problem) string {
	if b := w.batch; b.Unpack == nil && len(b.problems) == 0 {
		if other := b.part.Suggest(b.Data); other != "" {
			return other
		}
	}
	switch {
	case errors.Is(p, codec.ErrInvalidUTF8):
		return "dump --invalid-utf8 replace prints it, and conversions keep the bytes"
	case w.run.tolerant || p.Kind != nil:
		return ""
	}
	return stream.SalvageHint
}
