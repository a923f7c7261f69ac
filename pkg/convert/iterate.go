package convert

import (
	"errors"
	"iter"

	"github.com/cbson/cbson/internal/stream"
)

// Documents returns the documents in order, as BSON, each with its collection and
// valid until the next. After the loop, err returns the error that ended it, if any.
func (in *Input) Documents() (documents iter.Seq2[*Collection, []byte], err func() error) {
	batches, err := in.Batches()
	return func(yield func(*Collection, []byte) bool) {
		for c, docs := range batches {
			for doc := range stream.Split(docs) {
				if !yield(c, doc) {
					return
				}
			}
		}
	}, err
}

// Batches is Documents for some documents of one collection at a time, back to back.
func (in *Input) Batches() (batches iter.Seq2[*Collection, []byte], err func() error) {
	type piece struct {
		c    *Collection
		docs []byte
	}
	var result error
	return func(yield func(*Collection, []byte) bool) {
		// The loop's body has to run on the caller's goroutine, and the sink is not on it.
		pieces, more := make(chan piece), make(chan struct{})
		go func() {
			defer close(pieces)
			err := in.Run(Job{Sink: func(c *Collection, docs []byte, _ bool) error {
				pieces <- piece{c, docs}
				if _, wanted := <-more; !wanted {
					return errEnough
				}
				return nil
			}})
			if !errors.Is(err, errEnough) {
				result = err
			}
		}()
		defer func() {
			close(more)
			<-pieces // closed when Run has returned
		}()
		for p := range pieces {
			if len(p.docs) > 0 && !yield(p.c, p.docs) {
				return
			}
			more <- struct{}{}
		}
	}, func() error { return result }
}
