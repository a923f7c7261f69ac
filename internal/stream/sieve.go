package stream

import (
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// Verdict is what is known of whether a document is wanted. & and | combine verdicts.
type Verdict = byte

// The verdicts.
const (
	No    Verdict = 0
	Maybe Verdict = 1
	Yes   Verdict = 3
)

// VerdictOf returns Yes or No.
func VerdictOf(wanted bool) Verdict {
	if wanted {
		return Yes
	}
	return No
}

// Not returns the opposite.
func Not(v Verdict) Verdict { return (v>>1 | v&1<<1) ^ Yes }

// SieveKind says how a sieve comes to its verdict.
type SieveKind uint8

// The kinds of sieve.
const (
	// SieveUnknown always says Maybe.
	SieveUnknown SieveKind = iota
	// SieveAll and SieveAny combine the verdicts of their parts, and SieveNot turns that of its one.
	SieveAll
	SieveAny
	SieveNot
	// SievePath wants a document with a value at its path that passes its test. The
	// path goes through an array into each document in it, as a query's does.
	SievePath
	// SieveAnywhere wants a document with such a value at any path.
	SieveAnywhere
)

// Sieve is a query in the form in which a source can use it, to leave out documents
// before it has made them. What a source passes on is matched again in any case.
type Sieve struct {
	Kind  SieveKind
	Parts []Sieve
	Path  []string
	// Items says that an array at the path's end stands for its items too.
	Items bool
	Test  Test
}

// Test is a condition on one value. Its methods may be called side by side.
type Test interface {
	// OfType says what holds for every value of a type, value.Missing included.
	OfType(codec.Type) Verdict
	// Of tests a value. It says Maybe only if that fails.
	Of(value.Value) Verdict
	// Within reports whether any value from least to greatest may pass.
	Within(least, greatest value.Value) bool
}

// RangeTest is a test that passes one range of the numbers or dates, and no NaN.
type RangeTest interface {
	// Side returns 0 for a value in that range, and otherwise -1 or 1 for the side that it is on.
	Side(value.Value) int
}
