package convert

import (
	"errors"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// Summary counts what has been read.
type Summary struct {
	Documents int64
	// BSONSize is the size of those documents as BSON.
	BSONSize int64
	// InputSize is that of the inputs that have one, and is known from the start.
	InputSize int64
	// Errors counts those that reading went on after.
	Errors, Warnings int64
}

// Summary returns the counts. It must not be called while the input is being read.
func (in *Input) Summary() Summary { return in.summary }

// warning is a kind of warning in one file.
type warning struct {
	kind error
	file string
}

// isOnce reports whether a warning is given only once for a file.
func isOnce(p *Problem) bool {
	return p.Kind != nil && !errors.Is(p, codec.ErrSuspect) && p.Kind != stream.ErrNotice
}

// report counts a problem, and gives it to the options' Report.
func (in *Input) report(p *Problem) {
	o, key := &in.options, warning{p.Kind, p.File}
	if p.Hint == stream.SalvageHint && o.Salvage {
		p.Hint = ""
	}
	switch {
	case !p.Warning:
		in.summary.Errors++
	case isOnce(p) && in.warned[key]:
		return
	default:
		in.summary.Warnings++
		in.warned[key] = true
	}
	if o.Report != nil {
		o.Report(p)
	}
}
