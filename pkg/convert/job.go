package convert

import (
	"io"

	"github.com/cbson/cbson/internal/stage"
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

	// stages come after those of the options.
	stages stage.Chain
	// tally, if set, is told how many documents each batch has, and says that no more than that is wanted.
	tally func(c *Collection, documents, bsonSize int64)
	// counts says that not even their sizes are.
	counts bool
}

// SinkTo returns a job's sink that writes to w.
func SinkTo(w io.Writer) func(*Collection, []byte, bool) error {
	return func(_ *Collection, out []byte, _ bool) (err error) {
		if len(out) > 0 {
			_, err = w.Write(out)
		}
		return err
	}
}
