// Package query is MongoDB's find, on bytes: a [Filter] and a [Projection], which are
// stages, and an [Order], which gives each document a key to sort by.
//
// Each is compiled once from a document, and is then shared by the workers. A filter
// is a tree of conditions whose leaves test the values at a path. It also gives that
// tree as a [stream.Sieve], so that a source can apply the same tests to its columns.
// Whatever would not give MongoDB's own answer is refused by name.
package query

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// compiler reads one document of a query. It keeps its first error, and goes on harmlessly after it.
type compiler struct {
	what string // "query", "projection" or "sort"
	text []byte // nil if the document came as BSON
	// place is the path of the member being read.
	place []string
	err   error

	// needs are the paths that are looked at, or nil for all.
	needs    [][]string
	suspects []*suspect
	// outer is the path of the arrays of any $elemMatch around the member being read.
	outer []string
}

// newCompiler parses a document that is given as BSON, or as JSON or shell syntax.
func newCompiler(what string, spec []byte) (*compiler, value.Value) {
	c := &compiler{what: what, needs: [][]string{}}
	doc := spec
	var err error
	if len(spec) >= 5 && stream.Size(spec) == len(spec) && spec[len(spec)-1] == 0 {
		err = new(codec.Format).Validate(spec)
	} else {
		c.text = bytes.TrimPrefix(spec, []byte("\ufeff"))
		doc, err = new(extjson.Parser).Append(nil, c.text)
	}
	if syntax, ok := errors.AsType[*extjson.SyntaxError](err); ok {
		c.err = c.mistakeAt(syntax.Line, syntax.Column, syntax.Message(), syntaxHint(c.text, syntax))
	} else if err != nil {
		c.err = stream.Usagef("the %s is not valid BSON: %v", what, err)
	}
	if err != nil {
		doc = emptyDocument
	}
	return c, value.Document(bytes.Clone(doc))
}

var emptyDocument = []byte{5, 0, 0, 0, 0}

func syntaxHint(text []byte, e *extjson.SyntaxError) string {
	switch rest := text[e.Offset:]; {
	case bytes.HasPrefix(rest, []byte(":")):
		return "if the shell has eaten a $name here, put all of it in single quotes"
	case bytes.HasPrefix(rest, []byte(".")):
		return "put a path with dots in quotes"
	case e.Offset == 0 && bytes.HasPrefix(rest, []byte("[")):
		return aggregationHint
	}
	return ""
}

const aggregationHint = "aggregate with DuckDB, on what export-parquet writes"

// mistakeAt returns an error that shows a place in the text.
func (c *compiler) mistakeAt(line, column int, message, hint string) error {
	const reach = 50
	shown := []rune(strings.NewReplacer("\t", " ", "\r", "").Replace(strings.Split(string(c.text), "\n")[line-1]))
	from := min(max(column-1-reach, 0), len(shown))
	shown = shown[from:min(len(shown), column+reach)]
	return stream.Hinted(hint, "the %s, line %d, column %d: %s:\n  %s\n  %*s", c.what, line, column, message, string(shown), column-from, "^")
}

func (c *compiler) failHinted(hint, format string, args ...any) {
	switch message := fmt.Sprintf(format, args...); {
	case c.err != nil:
	case c.text != nil:
		line, column := new(extjson.Parser).Locate(c.text, c.place)
		c.err = c.mistakeAt(line, column, message, hint)
	default:
		c.err = stream.Hinted(hint, "the %s, at %s: %s", c.what, cmp.Or(strings.Join(c.place, "."), "its start"), message)
	}
}

func (c *compiler) fail(format string, args ...any) { c.failHinted("", format, args...) }

// expect fails unless the value of the member being read is what it should be.
func (c *compiler) expect(ok bool, wanted string, found value.Value) bool {
	if !ok {
		text, _ := new(extjson.Printer).AppendValue(nil, found.Type, found.Bytes) // it is valid
		c.fail("expected %s, found %.60s", wanted, text)
	}
	return ok
}

// each reads the members of a document or an array.
func (c *compiler) each(v value.Value, read func(name string, member value.Value)) {
	for name, member := range v.All {
		c.place = append(c.place, string(name))
		read(string(name), member)
		c.place = c.place[:len(c.place)-1]
	}
}

// need notes that a path is looked at. What is below an index is all needed, as it may be that of an array.
func (c *compiler) need(path []string) {
	if index := slices.IndexFunc(path[1:], value.IsIndex); index >= 0 {
		path = path[:1+index]
	}
	if c.needs != nil && c.outer == nil {
		c.needs = append(c.needs, path)
	}
}

// strictPath splits a path of a projection, a sort or an expression.
func (c *compiler) strictPath(dotted string) []string {
	path := strings.Split(dotted, ".")
	for _, part := range path {
		if part == "" || part[0] == '$' && !isReferenceField(part) {
			c.fail("%q is no path: each part needs a name that does not start with $", dotted)
		}
	}
	if len(path) > codec.DefaultMaxDepth {
		c.fail("a path has at most %d parts", codec.DefaultMaxDepth)
	}
	return path
}

// isReferenceField reports whether a name is one of a DBRef's, which are no operators.
func isReferenceField(name string) bool { return name == "$ref" || name == "$id" || name == "$db" }

// count reads a whole number that is not negative.
func (c *compiler) count(v value.Value, most int64) int64 {
	n, whole, fits := v.Truncate()
	c.expect(whole && fits && n >= 0 && n <= most, fmt.Sprint("a whole number from 0 to ", most), v)
	return n
}

// truthy is false for false, zero, null, undefined and what is missing.
func truthy(v value.Value) bool {
	switch v.Type {
	case value.Missing, codec.TypeNull, codec.TypeUndefined:
		return false
	case codec.TypeBool:
		return v.Bytes[0] != 0
	}
	return value.Compare(v, zero) != 0
}

var zero = value.Value{Type: codec.TypeInt32, Bytes: make([]byte, 4)}
