// Package stage is what happens to a document on its way from a source to a job.
// A stage takes one valid BSON document and gives none, one or several. A [Chain]
// of them runs on the pipeline's workers, so every stage works in every command.
package stage

import (
	"slices"

	"github.com/cbson/cbson/internal/stream"
)

// Emit takes a document, which is valid until it returns. An error means stop.
type Emit = func(doc []byte) error

// Paths are field paths, each a list of names. nil stands for whole documents.
type Paths = [][]string

// Stage is one step. Its methods may be called side by side.
type Stage interface {
	// Applies reports whether it does anything to a collection's documents.
	Applies(*stream.Collection) bool
	// OneForOne reports whether each document gives exactly one, so that they can be counted unread.
	OneForOne() bool
	// Needs returns the paths that it must be given, if those after it need so many.
	Needs(after Paths) Paths
	// Start returns the function that one worker gives a collection's documents to.
	// It passes on what comes of them to next, and owns the memory of those that it makes.
	Start(c *stream.Collection, next Emit) Emit
}

// Chain is stages, one after another.
type Chain []Stage

// For returns the stages that apply to a collection.
func (chain Chain) For(c *stream.Collection) Chain {
	return slices.DeleteFunc(slices.Clone(chain), func(s Stage) bool { return !s.Applies(c) })
}

// OneForOne reports whether every stage is.
func (chain Chain) OneForOne() bool {
	return !slices.ContainsFunc(chain, func(s Stage) bool { return !s.OneForOne() })
}

// Needs returns the paths that the first stage must be given.
func (chain Chain) Needs(after Paths) Paths {
	for _, s := range slices.Backward(chain) {
		after = s.Needs(after)
	}
	return after
}

// Start joins the stages for one worker.
func (chain Chain) Start(c *stream.Collection, next Emit) Emit {
	for _, s := range slices.Backward(chain) {
		next = s.Start(c, next)
	}
	return next
}

// Union returns the paths that either list has.
func Union(a, b Paths) Paths {
	if a == nil || b == nil {
		return nil
	}
	return append(slices.Clip(a), b...)
}
