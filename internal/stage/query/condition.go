package query

import (
	"slices"

	"github.com/cbson/cbson/internal/kit/pcre"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// condition is a node of a filter. It is asked about a document, or under $elemMatch about an item.
type condition interface {
	holds(*matcher, value.Value) bool
	sieve() stream.Sieve
}

// matcher is what one worker needs to match one document.
type matcher struct {
	// err says why the document has no answer.
	err error
	// scratch has the values that are made on the way. When it grows, earlier ones keep its old array.
	scratch []byte
	// operands is a stack, for expressions and for unique items.
	operands []value.Value
}

func (m *matcher) reset() {
	m.err = nil
	m.scratch = m.scratch[:0]
}

func (m *matcher) fail(hint, format string, args ...any) {
	if m.err == nil {
		m.err = stream.Hinted(hint, format, args...)
	}
}

// passes runs a test, of which only a regular expression can fail.
func (m *matcher) passes(t stream.Test, v value.Value) bool {
	verdict := t.Of(v)
	if verdict == stream.Maybe {
		m.fail("leave out look-around and references, or repeats within repeats", "%v", pcre.ErrTooCostly)
	}
	return verdict == stream.Yes
}

type all []condition

func (a all) holds(m *matcher, v value.Value) bool {
	for _, part := range a {
		if !part.holds(m, v) {
			return false
		}
	}
	return true
}

func (a all) sieve() stream.Sieve { return sieveOf(stream.SieveAll, a...) }

func (a all) simplest() condition {
	if len(a) == 1 {
		return a[0]
	}
	return a
}

type either []condition

func (e either) holds(m *matcher, v value.Value) bool {
	for _, part := range e {
		if part.holds(m, v) {
			return true
		}
	}
	return false
}

func (e either) sieve() stream.Sieve { return sieveOf(stream.SieveAny, e...) }

type not struct{ condition }

func (n not) holds(m *matcher, v value.Value) bool { return !n.condition.holds(m, v) }

func (n not) sieve() stream.Sieve { return sieveOf(stream.SieveNot, n.condition) }

func sieveOf(kind stream.SieveKind, parts ...condition) stream.Sieve {
	s := stream.Sieve{Kind: kind}
	for _, part := range parts {
		s.Parts = append(s.Parts, part.sieve())
	}
	return s
}

// opaque is a condition that a source can make nothing of.
type opaque func(*matcher, value.Value) bool

func (o opaque) holds(m *matcher, v value.Value) bool { return o(m, v) }

func (opaque) sieve() stream.Sieve { return stream.Sieve{} }

// atPath holds if any value at a path passes a test. With no path, it tests the value that it is given, and only that.
type atPath struct {
	path []string
	test stream.Test
	// items says that an array at the path's end stands for its items too.
	items bool
	// item, if set, is a condition that some item of the value has to meet as well.
	item condition
}

func (a *atPath) holds(m *matcher, v value.Value) bool {
	if a.path == nil {
		return a.passes(m, v)
	}
	return a.inDocument(m, v, a.path)
}

func (a *atPath) passes(m *matcher, v value.Value) bool {
	if passes := m.passes(a.test, v); !passes || a.item == nil {
		return passes
	}
	for items := v.Members(); len(items) > 0; {
		if _, item := items.Next(); a.item.holds(m, item) {
			return true
		}
	}
	return false
}

func (a *atPath) inDocument(m *matcher, v value.Value, path []string) bool {
	for {
		v = v.Field(path[0])
		path = path[1:]
		switch {
		case v.Type == codec.TypeArray:
			return a.inArray(m, v, path)
		case len(path) == 0:
			return a.passes(m, v)
		case v.Type != codec.TypeDocument:
			return a.passes(m, value.Value{})
		}
	}
}

// inArray follows the rest of a path into each document in an array, and into the item
// that its next part is the index of. Other items are passed over: nothing is missing in them.
func (a *atPath) inArray(m *matcher, array value.Value, path []string) bool {
	for items := array.Members(); len(items) > 0 && (a.items || len(path) > 0); {
		var found bool
		switch index, item := items.Next(); {
		case len(path) == 0:
			found = a.passes(m, item)
		case item.Type == codec.TypeDocument && a.inDocument(m, item, path):
			found = true
		case string(index) != path[0] || !value.IsIndex(path[0]):
		case len(path) == 1:
			found = a.passes(m, item)
		case item.Type == codec.TypeDocument:
			found = a.inDocument(m, item, path[1:])
		case item.Type == codec.TypeArray:
			found = a.inArray(m, item, path[1:])
		}
		if found {
			return true
		}
	}
	return len(path) == 0 && a.passes(m, array)
}

func (a *atPath) sieve() stream.Sieve {
	own := stream.Sieve{Kind: stream.SievePath, Path: a.path, Items: a.items, Test: a.test}
	if a.item == nil {
		return own
	}
	return stream.Sieve{Kind: stream.SieveAll, Parts: append(implied(a.path, a.item), own, stream.Sieve{})}
}

// implied returns sieves that a document must pass if an item of its array at a path is to meet a condition.
func implied(array []string, c condition) (sieves []stream.Sieve) {
	switch c := c.(type) {
	case all:
		for _, part := range c {
			sieves = append(sieves, implied(array, part)...)
		}
	case asDocument:
		return implied(array, c.condition)
	case *atPath:
		if c.test.OfType(value.Missing) == stream.No && (c.path != nil || c.items) {
			return []stream.Sieve{{Kind: stream.SievePath, Path: slices.Concat(array, c.path), Items: c.items, Test: c.test}}
		}
	}
	return sieves
}

// asDocument holds for a document that meets a condition, or for an array that does if its indexes are taken for names.
type asDocument struct{ condition }

func (a asDocument) holds(m *matcher, v value.Value) bool {
	return v.IsContainer() && a.condition.holds(m, v)
}
