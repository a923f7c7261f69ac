// Package table exports collections to the formats that need their columns before their
// first row. So it goes through the documents twice: once to survey them, and once to write.
// An input that cannot be read again is kept in a temporary file in between.
package table

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cbson/cbson/internal/kit/spool"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/survey"
	"github.com/cbson/cbson/pkg/convert"
)

// Writer takes the documents of one table.
type Writer interface {
	Write(docs []byte) error
	// Close ends the work, and if complete is set, the table.
	Close(complete bool) error
}

// Export is one run of an export.
type Export struct {
	// Input is what is written.
	Input *convert.Input
	// Surveyed is another opening of it, with the same collections and no fewer documents. It is nil if there can be none.
	Surveyed *convert.Input
	// Blind says that the columns are known, so that there is no survey, and Shallow that it need not open arrays.
	Blind, Shallow bool
	// Fields are the only paths that are needed, or nil for all. If Cut is set, the others are dropped.
	Fields [][]string
	Cut    bool
	// Unwind are the paths of arrays that give a row for each item.
	Unwind [][]string
	// Start begins the table of a collection, after the one before has been closed. fields is nil without a survey.
	Start func(c *convert.Collection, fields *survey.Field) (Writer, error)

	fields map[*convert.Collection]*survey.Field
	// Only one table is open at a time. The documents of the others wait in queues.
	current *convert.Collection
	writer  Writer
	spool   spool.Spool
	queues  map[*convert.Collection]*spool.Queue
	rest    []*convert.Collection // that have not been started
	// unwound says of each path of Unwind whether it has met an array.
	unwound []atomic.Bool
}

// maxFields bounds the memory of a survey.
const maxFields = 400_000

// Run writes a table for each collection that is no view.
func (e *Export) Run() (err error) {
	e.rest = slices.DeleteFunc(slices.Clone(e.Input.Catalog().Collections), func(c *convert.Collection) bool { return c.View })
	e.spool.Memory = 16 << 20
	defer e.spool.Close()
	e.queues = map[*convert.Collection]*spool.Queue{}
	for _, c := range e.Input.Catalog().Collections {
		e.queues[c] = &spool.Queue{}
	}
	e.unwound = make([]atomic.Bool, len(e.Unwind))
	if !e.Blind {
		err = e.survey()
	}
	if err == nil && (e.Blind || e.Surveyed != nil) {
		err = e.Input.Run(convert.Job{Fields: e.needs(), Sink: e.take, Worker: e.rows(nil, true)})
	}
	for err == nil && (e.writer != nil || len(e.rest) > 0) {
		err = e.advance(nil)
	}
	if e.writer != nil {
		_ = e.writer.Close(false) // the first error is the one to tell
	}
	return err
}

// NeverUnwound returns the numbers of the paths of Unwind that have met no array.
func (e *Export) NeverUnwound() (paths []int) {
	for i := range e.unwound {
		if !e.unwound[i].Load() {
			paths = append(paths, i)
		}
	}
	return paths
}

func (e *Export) needs() [][]string {
	if e.Fields == nil {
		return nil
	}
	needs := slices.Clone(e.Unwind)
	for _, path := range e.Fields {
		needs = append(needs, path[:1]) // an index may follow, which only the whole array answers to
	}
	return needs
}

func (e *Export) survey() error {
	in := cmp.Or(e.Surveyed, e.Input)
	var mu sync.Mutex
	surveys := map[*convert.Collection][]*survey.Survey{}
	observe := func() func(*convert.Document, []byte) error {
		own := map[*convert.Collection]*survey.Survey{}
		return func(d *convert.Document, row []byte) error {
			s := own[d.Collection]
			if s == nil {
				s = &survey.Survey{Shallow: e.Shallow}
				own[d.Collection] = s
				mu.Lock()
				surveys[d.Collection] = append(surveys[d.Collection], s)
				mu.Unlock()
			}
			s.Add(row, d.Number)
			return checkSurvey(s, d)
		}
	}
	job := convert.Job{Fields: e.needs(), Worker: e.rows(observe, e.Surveyed == nil)}
	if e.Surveyed == nil {
		job.Sink = func(c *convert.Collection, docs []byte, _ bool) error { return e.spool.Push(e.queues[c], docs) }
	}
	if err := in.Run(job); err != nil {
		return err
	}
	if len(in.Catalog().Collections) != len(e.Input.Catalog().Collections) {
		return survey.ErrChanged
	}
	e.fields = map[*convert.Collection]*survey.Field{}
	for i, c := range in.Catalog().Collections {
		e.fields[e.Input.Catalog().Collections[i]] = survey.Finish(surveys[c]...)
	}
	return nil
}

func checkSurvey(s *survey.Survey, d *convert.Document) error {
	switch {
	case s.RepeatsName():
		return stream.WithHint(stream.Problemf(d.Offset, "the document has a name twice, and a row has one cell for it"), "validate says which, and --projection can leave it out")
	case s.Fields > maxFields:
		return stream.Hinted("choose some with --fields or --projection", "there are more than %d different paths", maxFields)
	}
	return nil
}

func (e *Export) take(c *convert.Collection, docs []byte, last bool) (err error) {
	if c.View {
		return nil
	}
	if e.writer == nil && slices.Contains(e.rest, c) {
		err = e.advance(c)
	}
	switch {
	case err != nil:
		return err
	case c != e.current:
		return e.spool.Push(e.queues[c], docs)
	}
	err = e.writer.Write(docs)
	if err == nil && last {
		err = e.finish()
	}
	return err
}

func (e *Export) finish() error {
	w := e.writer
	e.writer, e.current = nil, nil
	return w.Close(true)
}

// advance closes the open table, and starts that of a collection, or of the first that is left, with what has waited for it.
func (e *Export) advance(c *convert.Collection) error {
	if e.writer != nil {
		return e.finish()
	}
	c = cmp.Or(c, e.rest[0])
	at := slices.Index(e.rest, c)
	e.rest = slices.Delete(e.rest, at, at+1)
	w, err := e.Start(c, e.fields[c])
	if err != nil {
		return err
	}
	e.writer, e.current = w, c
	var docs []byte
	for err == nil && !e.queues[c].Empty() {
		docs, err = e.spool.Pop(docs[:0], e.queues[c], math.MaxInt)
		if err == nil {
			err = w.Write(docs)
		}
	}
	return err
}
