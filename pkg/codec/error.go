package codec

import (
	"errors"
	"fmt"
)

// The kinds of [Error] that a caller may want to tell apart, with errors.Is.
var (
	ErrTooDeep     = errors.New("nested too deeply")
	ErrTooLarge    = errors.New("document too large")
	ErrInvalidUTF8 = errors.New("invalid UTF-8")
	// ErrSuspect marks what is legal but probably not meant. Only Lint reports it.
	ErrSuspect = errors.New("legal but suspect")
	// ErrArrayKey marks an array whose keys are not "0", "1"…, which C-BSON cannot keep.
	ErrArrayKey = errors.New("wrong array key")
	// ErrNoID marks a name that has no id, or none that fits the id width.
	ErrNoID = errors.New("no id for name")
)

// Error says what is wrong with a document, and where.
type Error struct {
	Offset   int    // of the bad byte, from the start of the top-level document
	Path     string // of the field, such as "items.0.price"; empty for the document itself
	Expected string
	Found    string
	Kind     error // one of the Err… values, or nil for a fault of structure
}

// Message returns the error without its place.
func (e *Error) Message() string { return "expected " + e.Expected + ", found " + e.Found }

func (e *Error) Error() string {
	if e.Path == "" {
		return fmt.Sprintf("byte %d: %s", e.Offset, e.Message())
	}
	return fmt.Sprintf("field %s, byte %d: %s", e.Path, e.Offset, e.Message())
}

// Unwrap returns the kind of the error.
func (e *Error) Unwrap() error { return e.Kind }
