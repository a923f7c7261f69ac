package script

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// survey is the first pass over a script, which makes its catalog.
type survey struct {
	scanner  *scanner
	own      *stream.Collection
	catalog  stream.Catalog
	byName   map[name]*described
	warnings []*stream.Problem
}

// described is a collection, and what the script says of it.
type described struct {
	*stream.Collection
	options  []byte   // a document, or nil
	indexes  [][]byte // documents
	inserted bool
}

func newSurvey(own *stream.Collection) *survey {
	return &survey{own: own, byName: map[name]*described{}}
}

func (s *survey) resolve(n name) name {
	return name{cmp.Or(n.db, s.own.DB), cmp.Or(n.collection, s.own.Name)}
}

func (s *survey) add(n name) *described {
	n = s.resolve(n)
	if s.byName[n] == nil {
		s.byName[n] = &described{Collection: &stream.Collection{DB: n.db, Name: n.collection}}
		s.catalog.Collections = append(s.catalog.Collections, s.byName[n].Collection)
	}
	return s.byName[n]
}

func (s *survey) document(to name, _ []byte, _ place) error {
	s.add(to).inserted = true
	return nil
}

// damage leaves problems to the second pass, which reports them in their place.
func (s *survey) damage(*stream.Problem) error { return nil }

// effect is what a call means.
type effect struct {
	on name
	// creates is set if the collection exists after it, and removes if its documents do not.
	creates, removes, view bool
	options                []byte
	indexes                [][]byte
	// ignored is set for a call that makes no data.
	ignored bool
}

func (s *survey) call(on name, method string, arguments []codec.Element, at place) error {
	e, err := interpret(s.scanner, on, method, arguments, at)
	switch {
	case err != nil:
		return err
	case e.ignored:
		s.warn(at, "%s is left out, as it makes no documents", method)
	case e.removes && s.hasDocuments(e.on):
		s.warn(at, "%s is not carried out, so the documents before it are kept", method)
	case e.creates:
		d := s.add(e.on)
		d.View = d.View || e.view
		d.indexes = append(d.indexes, e.indexes...)
		if e.options != nil {
			d.options = e.options
		}
	}
	return nil
}

// hasDocuments reports whether any have been inserted into a collection, or with none named, into a database.
func (s *survey) hasDocuments(on name) bool {
	if on.collection != "" {
		d := s.byName[s.resolve(on)]
		return d != nil && d.inserted
	}
	return slices.ContainsFunc(s.catalog.Collections, func(c *stream.Collection) bool {
		return c.DB == s.resolve(on).db && s.byName[name{c.DB, c.Name}].inserted
	})
}

func (s *survey) warn(at place, format string, args ...any) {
	const most = 100
	if len(s.warnings) < most {
		p := s.scanner.problem(at, format, args...)
		p.Warning = true
		s.warnings = append(s.warnings, p)
	}
}

var emptyDocument = []byte{5, 0, 0, 0, 0}

// interpret returns what a call means, or an error if that cannot be said without executing it.
func interpret(s *scanner, on name, method string, arguments []codec.Element, at place) (effect, error) {
	e := effect{on: on}
	argument := func(i int, t codec.Type) []byte {
		if i < len(arguments) && arguments[i].Type == t {
			return arguments[i].Value
		}
		return nil
	}
	onDatabase, named := on.collection == "", len(argument(0, codec.TypeString)) > len(codec.AppendString(nil, ""))
	switch {
	case onDatabase && method == "createCollection" && named:
		e.on.collection = string(arguments[0].Text())
		e.options = argument(1, codec.TypeDocument)
		e.creates = true
	case onDatabase && method == "createView" && named && argument(1, codec.TypeString) != nil && argument(2, codec.TypeArray) != nil:
		e.on.collection = string(arguments[0].Text())
		e.options = join(field("viewOn", arguments[1]), field("pipeline", arguments[2]), argument(3, codec.TypeDocument))
		e.creates, e.view = true, true
	case onDatabase && slices.Contains([]string{"createUser", "createRole", "auth", "grantRolesToUser"}, method):
		e.ignored = true
	case onDatabase && method == "dropDatabase", !onDatabase && method == "drop":
		e.removes = true
	case onDatabase:
		return e, stream.WithHint(s.problem(at, "db.%s(…) would have to be executed", method), notExecuted)
	case method == "insert":
		e.creates = true
	case (method == "deleteMany" || method == "remove") && (len(arguments) == 0 || bytes.Equal(arguments[0].Value, emptyDocument)):
		e.removes = true
	case method == "dropIndexes":
	case (method == "createIndex" || method == "ensureIndex") && argument(0, codec.TypeDocument) != nil:
		e.indexes = [][]byte{index(arguments[0], argument(1, codec.TypeDocument))}
		e.creates = true
	case method == "createIndexes" && argument(0, codec.TypeArray) != nil:
		for it := codec.Elements(arguments[0].Value); it.Next() && it.Type == codec.TypeDocument; {
			e.indexes = append(e.indexes, index(it.Element, argument(1, codec.TypeDocument)))
		}
		e.creates = true
	default:
		return e, stream.WithHint(s.problem(at, "%s(…) would have to be executed", method), notExecuted)
	}
	return e, nil
}

// field returns a document of one field.
func field(name string, value codec.Element) []byte {
	doc, start := codec.BeginDocument(nil)
	return codec.EndDocument(append(codec.AppendKey(doc, value.Type, name), value.Value...), start)
}

func text(s string) codec.Element {
	return codec.Element{Type: codec.TypeString, Value: codec.AppendString(nil, s)}
}

// join returns the fields of documents as one. A document may be nil.
func join(docs ...[]byte) []byte {
	out, start := codec.BeginDocument(nil)
	for _, doc := range docs {
		if doc != nil {
			out = append(out, doc[4:len(doc)-1]...)
		}
	}
	return codec.EndDocument(out, start)
}

// index returns the definition of an index, under the name that MongoDB gives one that has none.
func index(key codec.Element, options []byte) []byte {
	var named []byte
	if _, has := codec.Lookup(options, "name"); !has {
		var parts []string
		for it := codec.Elements(key.Value); it.Next(); {
			value, _ := new(extjson.Printer).AppendValue(nil, it.Type, it.Value) // it has just been parsed
			parts = append(parts, string(it.Name), strings.TrimSuffix(strings.Trim(string(value), `"`), ".0"))
		}
		named = field("name", text(strings.Join(parts, "_")))
	}
	return join(field("key", key), named, options)
}

// finish gives metadata to the collections that have options or indexes.
func (s *survey) finish() {
	if len(s.catalog.Collections) == 0 {
		s.add(name{})
	}
	printer := extjson.Printer{Canonical: true}
	for _, d := range s.byName {
		d.View = d.View && !d.inserted
		if d.options == nil && d.indexes == nil {
			continue
		}
		kind, options := "collection", join(d.options)
		if d.View {
			kind = "view"
		}
		if _, series := codec.Lookup(options, "timeseries"); series {
			// Metadata that says so would make mongorestore take the documents for buckets.
			s.warnings = append(s.warnings, stream.Warningf("%s is read as a plain collection, without its options, as a script has measurements and a dump would need buckets", d.Namespace()))
			options = emptyDocument
		}
		var indexes [][]byte
		for _, index := range d.indexes {
			definition, _ := printer.Append(nil, index) // all of it has just been parsed
			indexes = append(indexes, definition)
		}
		optionsText, _ := printer.Append(nil, options)
		nameText, _ := printer.AppendValue(nil, codec.TypeString, text(d.Name).Value)
		d.Metadata = fmt.Appendf(nil, `{"options":%s,"indexes":[%s],"collectionName":%s,"type":%q}`, optionsText, bytes.Join(indexes, []byte(",")), nameText, kind)
	}
}
