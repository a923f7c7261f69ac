package stream

import (
	"errors"
	"fmt"
	"strings"

	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// Problem is something wrong with the data, and its place. Any other error,
// but for a [UsageError], is one of input or output.
type Problem struct {
	// Warning is set if nothing is lost or skipped because of it.
	Warning   bool
	File      string
	Namespace string
	// Document counts from 1 within the collection; 0 if the problem is not in one.
	Document int64
	Path     string
	// Offset counts bytes from 0; -1 if the problem has no one place.
	Offset int64
	// OffsetIn says what Offset counts in, if not the file as it is.
	OffsetIn     string
	Line, Column int // from 1, in text; otherwise 0
	Message      string
	// Hint names the flag or the step that helps.
	Hint string
	// Kind is codec.ErrTooDeep or another error to test for with errors.Is, or nil.
	Kind error
}

// Problemf returns a problem at an offset, which may be -1.
func Problemf(offset int64, format string, args ...any) *Problem {
	return &Problem{Offset: offset, Message: fmt.Sprintf(format, args...)}
}

// Warningf returns a warning that has no one place.
func Warningf(format string, args ...any) *Problem {
	return &Problem{Warning: true, Offset: -1, Message: fmt.Sprintf(format, args...)}
}

// WithHint sets the hint of p and returns it.
func WithHint(p *Problem, hint string) *Problem {
	p.Hint = hint
	return p
}

// AsProblem returns the problem that err is or describes, or nil. The offset of
// a fault in a document is counted on from base.
func AsProblem(err error, base int64) *Problem {
	var p *Problem
	if e, ok := errors.AsType[*codec.Error](err); ok {
		p = &Problem{Path: e.Path, Offset: base + int64(e.Offset), Message: e.Message(), Kind: e.Kind}
	} else if e, ok := errors.AsType[*extjson.SyntaxError](err); ok {
		p = &Problem{Path: e.Path, Offset: e.Offset, Line: e.Line, Column: e.Column, Message: e.Message(), Kind: e.Kind}
	} else {
		p, _ = errors.AsType[*Problem](err)
		return p
	}
	switch {
	case errors.Is(p, codec.ErrTooDeep):
		p.Hint = "--max-depth raises the limit"
	case errors.Is(p, extjson.ErrElided):
		p.Hint = ElidedHint
	case errors.Is(p, codec.ErrTooLarge):
		p.Hint = SizeHint
	case errors.Is(p, codec.ErrInvalidUTF8) && p.Line > 0:
		p.Hint = "the text may be in a legacy code page: name it with --encoding, such as --encoding windows-1252"
	}
	p.Warning = errors.Is(p, codec.ErrSuspect)
	return p
}

// Hints that several formats give.
const (
	SizeHint    = "--max-doc-size raises the limit"
	ElidedHint  = "print it with EJSON.stringify(…), or export it with mongoexport"
	SalvageHint = "--salvage keeps what is whole"
)

// Place returns where the problem is, such as "a.bson: db.a, document 3, field x, byte 120".
func (p *Problem) Place() string {
	var parts []string
	if p.Namespace != "" {
		parts = append(parts, p.Namespace)
	}
	if p.Document > 0 {
		parts = append(parts, fmt.Sprint("document ", p.Document))
	}
	if path := []rune(p.Path); len(path) > 160 {
		parts = append(parts, "field "+string(path[:60])+"…"+string(path[len(path)-40:]))
	} else if p.Path != "" {
		parts = append(parts, "field "+p.Path)
	}
	if p.Line > 0 {
		parts = append(parts, fmt.Sprintf("line %d, column %d", p.Line, p.Column))
	}
	if p.Offset >= 0 && p.OffsetIn != "" {
		parts = append(parts, fmt.Sprintf("byte %d of %s", p.Offset, p.OffsetIn))
	} else if p.Offset >= 0 {
		parts = append(parts, fmt.Sprint("byte ", p.Offset))
	}
	if p.File != "" && len(parts) > 0 {
		return p.File + ": " + strings.Join(parts, ", ")
	}
	return p.File + strings.Join(parts, ", ")
}

func (p *Problem) Error() string {
	text := p.Message
	if place := p.Place(); place != "" {
		text = place + ": " + text
	}
	return text
}

// Unwrap returns the kind of the problem.
func (p *Problem) Unwrap() error { return p.Kind }

// InFile names the file in err, if that is a problem and has no file yet.
func InFile(err error, file string) error {
	if p, ok := errors.AsType[*Problem](err); ok && p.File == "" {
		p.File = file
	}
	return err
}

// UsageError says that what was asked for makes no sense for this input.
type UsageError struct {
	Message string
	// Hint names the flag or the step that helps.
	Hint string
}

func (e *UsageError) Error() string { return e.Message }

// Usagef returns a [UsageError].
func Usagef(format string, args ...any) error {
	return &UsageError{Message: fmt.Sprintf(format, args...)}
}

// Hinted returns a [UsageError] with a hint.
func Hinted(hint, format string, args ...any) error {
	return &UsageError{Message: fmt.Sprintf(format, args...), Hint: hint}
}

// ErrNotice is the kind of a warning that finds no fault with the data, so that
// no flag makes an error of it.
var ErrNotice = errors.New("notice")

// ErrContained is the kind of an error that costs only its own collection. The others are still read, and the run fails after them.
var ErrContained = errors.New("one collection cannot be read")

// Skipped returns the message for a range of bytes that salvage has passed over.
func Skipped(start, end int64, cause string) string {
	return fmt.Sprintf("skipped bytes %d to %d (%d bytes): %s", start, end-1, end-start, cause)
}
