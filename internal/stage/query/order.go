package query

import (
	"bytes"
	"math"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stage"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// Order is a compiled sort.
type Order struct {
	fields []sortField
	// Needs are the paths that keys are made of.
	Needs stage.Paths
}

type sortField struct {
	path       []string
	descending bool
}

const mostSortFields = 32

// NewOrder compiles a sort. It returns nil if that leaves the order as it is.
func NewOrder(spec []byte) (*Order, error) {
	if len(spec) == 0 {
		return nil, nil
	}
	c, doc := newCompiler("sort", spec)
	o := &Order{}
	c.each(doc, func(name string, v value.Value) {
		if name == "$natural" || firstOperator(v) == "$meta" {
			c.fail("$natural and $meta are not supported")
		}
		field := sortField{path: c.strictPath(name), descending: value.Compare(v, zero) < 0}
		c.expect(isDirection(v), "1 or -1", v)
		c.need(field.path)
		if len(o.fields) == mostSortFields || slices.ContainsFunc(o.fields, func(f sortField) bool { return slices.Equal(f.path, field.path) }) {
			c.fail("a sort has at most %d fields, and each only once", mostSortFields)
		}
		o.fields = append(o.fields, field)
	})
	if c.err != nil || len(o.fields) == 0 {
		return nil, c.err
	}
	o.Needs = c.needs
	return o, nil
}

// isDirection reports whether a number is ±1 once MongoDB has made it whole: a decimal by rounding, any other by cutting.
func isDirection(v value.Value) bool {
	if v.Type == codec.TypeDecimal128 {
		return math.Abs(math.RoundToEven(v.Float())) == 1
	}
	n, _, fits := v.Truncate()
	return fits && (n == 1 || n == -1)
}

// Keyer makes the keys of documents for one worker.
//
// A document with arrays has a key for each item, as in an index, and sorts by the
// least of them. Fields that go through the same array take their values from the same item.
type Keyer struct {
	*Order
	// cursors is a stack, with one for each field at each level of arrays.
	cursors    []cursor
	key, least []byte
}

// cursor is how far a field's path has been followed: to a value, with a rest that only an array leaves.
type cursor struct {
	value value.Value
	rest  []string
	// settled is set for an item of an array, which is not looked into even if it is an array too.
	settled bool
}

// Key returns a document's key, valid until the next. Keys order as bytes.
func (k *Keyer) Key(doc []byte) ([]byte, error) {
	k.cursors, k.least = k.cursors[:0], k.least[:0]
	for _, field := range k.fields {
		k.cursors = append(k.cursors, descend(value.Document(doc), field.path))
	}
	err := k.expand(k.cursors)
	return k.least, err
}

// descend follows a path through documents and indexes, to its end or to an array that has to be gone through.
func descend(v value.Value, path []string) cursor {
	for ; len(path) > 0; path = path[1:] {
		next := v.Field(path[0])
		switch {
		case v.Type == codec.TypeArray && (next.Type == value.Missing || !value.IsIndex(path[0])):
			return cursor{value: v, rest: path}
		case v.Type == codec.TypeArray && len(path) == 1:
			return cursor{value: next, settled: true}
		}
		v = next
	}
	return cursor{value: v}
}

func (c cursor) atArray() bool { return c.value.Type == codec.TypeArray && !c.settled }

func (k *Keyer) expand(cursors []cursor) error {
	first := slices.IndexFunc(cursors, cursor.atArray)
	if first < 0 {
		k.offer(cursors)
		return nil
	}
	array := cursors[first].value
	for i, c := range cursors {
		if c.atArray() && &c.value.Bytes[0] != &array.Bytes[0] {
			return stream.Usagef("%s and %s go through parallel arrays, which MongoDB does not sort by", strings.Join(k.fields[first].path, "."), strings.Join(k.fields[i].path, "."))
		}
	}
	items := array.Members()
	if len(items) == 0 { // it sorts before null
		return k.expandItem(cursors, value.Value{Type: codec.TypeUndefined})
	}
	for len(items) > 0 {
		_, item := items.Next()
		if err := k.expandItem(cursors, item); err != nil {
			return err
		}
	}
	return nil
}

func (k *Keyer) expandItem(cursors []cursor, item value.Value) error {
	mark := len(k.cursors)
	for _, c := range cursors {
		switch {
		case !c.atArray():
		case len(c.rest) == 0:
			c = cursor{value: item, settled: true}
		case item.Type == codec.TypeDocument:
			c = descend(item, c.rest)
		default:
			c = cursor{}
		}
		k.cursors = append(k.cursors, c)
	}
	err := k.expand(k.cursors[mark:])
	k.cursors = k.cursors[:mark]
	return err
}

func (k *Keyer) offer(cursors []cursor) {
	key := k.key[:0]
	for i, c := range cursors {
		if c.value.Type == value.Missing {
			c.value = value.Null
		}
		start := len(key)
		key = value.AppendKey(key, c.value)
		for at := start; at < len(key) && k.fields[i].descending; at++ {
			key[at] = ^key[at]
		}
	}
	k.key = key
	if len(k.least) == 0 || bytes.Compare(key, k.least) < 0 {
		k.key, k.least = k.least, key
	}
}
