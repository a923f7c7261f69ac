package convert

import (
	"context"
	"iter"

	"github.com/cbson/cbson/internal/stream"
)

// Item is a document and its collection.
type Item struct {
	Collection *Collection
	// BSON is valid until the next item.
	BSON []byte
}

// All returns the documents in order. If the reading fails, the last pair has the
// error. Leaving the loop ends the reading at once, even on a pipe that is idle.
func (in *Input) All() iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		documents, err := in.Documents()
		for c, doc := range documents {
			if !yield(Item{Collection: c, BSON: doc}, nil) {
				return
			}
		}
		if err() != nil {
			yield(Item{}, err())
		}
	}
}

// Documents is [Input.All] with the error apart: after the loop, err returns the one that ended it, if any.
func (in *Input) Documents() (documents iter.Seq2[*Collection, []byte], err func() error) {
	batches, err := in.Batches()
	return func(yield func(*Collection, []byte) bool) {
		for c, docs := range batches {
			for doc := range stream.Split(docs) {
				if !yield(c, doc) {
					return
				}
				if in.parent.Err() != nil {
					break
				}
			}
		}
	}, err
}

// Batches is Documents for some documents of one collection at a time, back to back.
func (in *Input) Batches() (batches iter.Seq2[*Collection, []byte], err func() error) {
	type piece struct {
		c    *Collection
		docs []byte // the sink's, which waits on more while the loop has them
	}
	var result error
	return func(yield func(*Collection, []byte) bool) {
		// The loop's body has to run on the caller's goroutine, and the sink is not on it.
		pieces, more := make(chan piece), make(chan struct{})
		go func() {
			defer close(pieces)
			result = in.Run(Job{Sink: func(c *Collection, docs []byte, _ bool) error {
				pieces <- piece{c, docs}
				if _, wanted := <-more; !wanted {
					return errEnough
				}
				return context.Cause(in.parent)
			}})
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
