package stage

import (
	"slices"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
)

// Fields keeps only these paths. A path goes through an array into each document in it.
type Fields Paths

// Applies implements Stage.
func (f Fields) Applies(*stream.Collection) bool { return f != nil }

// OneForOne implements Stage.
func (Fields) OneForOne() bool { return true }

// Needs implements Stage.
func (f Fields) Needs(Paths) Paths { return f }

// Start implements Stage.
func (f Fields) Start(_ *stream.Collection, next Emit) Emit {
	selection := reshape.Select(f)
	var out []byte
	return func(doc []byte) error {
		out = selection.Append(out[:0], doc)
		return next(out)
	}
}

// Hide drops the fields with these names, at any depth, as deprecation asks.
type Hide []string

// Applies implements Stage.
func (h Hide) Applies(*stream.Collection) bool { return len(h) > 0 }

// OneForOne implements Stage.
func (Hide) OneForOne() bool { return true }

// Needs implements Stage. An oplog entry's op and ns say which of its names are fields.
func (Hide) Needs(after Paths) Paths {
	if slices.ContainsFunc(after, func(path []string) bool { return len(path) > 0 && (path[0] == "o" || path[0] == "o2") }) {
		return nil
	}
	return after
}

// Start implements Stage.
func (h Hide) Start(c *stream.Collection, next Emit) Emit {
	shape := mongodump.ShapeOf(c)
	keep := func(name []byte) ([]byte, bool) { return name, !slices.Contains(h, string(name)) }
	var out []byte
	return func(doc []byte) error {
		out = reshape.Rename(out[:0], doc, shape, keep)
		return next(out)
	}
}
