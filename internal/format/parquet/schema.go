package parquet

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stream/survey"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// kind is what a field is in the file.
type kind uint8

const (
	asJSON kind = iota // a string of relaxed Extended JSON
	asString
	asPlainText // an ObjectId or a UUID
	asBytes
	asBool
	asInt32
	asInt64
	asDouble
	asDecimal
	asTimestamp
	asStruct
	asList
	asMap
)

// node is a field of the file's schema. Every one is optional, but for the keys of a map.
type node struct {
	kind kind
	// name is that in the file, and field that in the documents.
	name, field string
	// types and traits are the survey's. A value of another type has no place.
	types            survey.Types
	traits           survey.Traits
	precision, scale int

	// children are the members of a struct, the item of a list, or the key and value of a map.
	children []*node
	named    map[string]int
	// others is the child that takes the fields of a top level that is used as a map.
	others *node
	// The columns of its leaves are those from first up to end.
	first, end int
}

// Schema is that of a file.
type Schema struct {
	root       *node
	leaves     []*node
	legacyUUID extjson.UUIDOrder
	// Notes name each field that is changed in kind, or in name.
	Notes []string
}

// Infer returns the schema that holds every surveyed value exactly.
func Infer(root *survey.Field, legacyUUID extjson.UUIDOrder) *Schema {
	s := &Schema{legacyUUID: legacyUUID, root: &node{kind: asStruct, name: "document"}}
	names := s.addMembers(s.root, root, "")
	if root.Values != nil {
		s.root.others = s.infer(&survey.Field{Types: document, Values: root.Values}, names.Take(survey.OtherFields), survey.OtherFields)
		s.root.children = append(s.root.children, s.root.others)
	}
	if len(s.leaves) == 0 { // a file needs a column
		s.root.children = append(s.root.children, s.infer(&survey.Field{}, "_id", "_id"))
	}
	s.root.end = len(s.leaves)
	return s
}

func (s *Schema) note(path, format string, args ...any) {
	s.Notes = append(s.Notes, path+": "+fmt.Sprintf(format, args...))
}

func (s *Schema) addMembers(n *node, f *survey.Field, prefix string) *survey.Names {
	// Engines ignore case, and have no use for an empty name.
	names := &survey.Names{Fold: true}
	n.named = map[string]int{}
	for i, member := range f.Members {
		name := names.Take(cmp.Or(member.Name, "_"))
		if name != member.Name {
			s.note(prefix+member.Name, "named %s", name)
		}
		n.named[member.Name] = i
		n.children = append(n.children, s.infer(member, name, prefix+member.Name))
	}
	return names
}

var (
	null     = survey.TypesOf(codec.TypeNull)
	document = survey.TypesOf(codec.TypeDocument)
	integers = survey.TypesOf(codec.TypeInt32, codec.TypeInt64)
	double   = survey.TypesOf(codec.TypeDouble)
	decimal  = survey.TypesOf(codec.TypeDecimal128)
)

const maxPrecision = 38

func (s *Schema) infer(f *survey.Field, name, path string) *node {
	n := &node{name: name, field: f.Name, types: f.Types | null, traits: f.Traits, first: len(s.leaves), precision: max(f.Digits+f.Scale, 1), scale: f.Scale}
	var why string
	n.kind, why = s.kindOf(f, n.precision)
	var types []string
	for _, t := range (f.Types &^ null).List() {
		types = append(types, t.String())
	}
	if became := map[kind]string{asJSON: "Extended JSON text", asInt64: "int64", asDouble: "double", asDecimal: "decimal"}[n.kind]; n.kind == asJSON || len(types) > 1 {
		s.note(path, "%s%s → %s", strings.Join(types, ", "), why, became)
	}
	switch n.kind {
	case asStruct:
		s.addMembers(n, f, path+".")
	case asList:
		n.children = []*node{s.infer(cmp.Or(f.Items, &survey.Field{}), "element", path+"[]")}
	case asMap:
		s.note(path, "document with many names → map")
		n.children = []*node{s.infer(&survey.Field{Types: survey.TypesOf(codec.TypeString)}, "key", ""), s.infer(f.Values, "value", path+".*")}
	default:
		s.leaves = append(s.leaves, n)
	}
	n.end = len(s.leaves)
	return n
}

// kindOf returns a field's kind, and for one type that becomes JSON, the reason if that is not the type itself.
func (s *Schema) kindOf(f *survey.Field, precision int) (_ kind, why string) {
	types := f.Types &^ null
	has := func(traits survey.Traits) bool { return f.Traits&traits != 0 }
	switch {
	case has(survey.Opaque):
		return asJSON, " (nested too deep, or with a repeated name)"
	case types == 0:
		return asString, ""
	case types&^integers == 0 && types != survey.TypesOf(codec.TypeInt32):
		return asInt64, ""
	case types&^integers == double && !has(survey.NoDouble):
		return asDouble, ""
	case types&^integers == decimal && (has(survey.NotFinite) || precision > maxPrecision):
		return asJSON, " (not all within 38 digits)"
	case types&^integers == decimal:
		return asDecimal, ""
	case len(types.List()) > 1:
		return asJSON, ""
	}
	switch t := types.List()[0]; {
	case t == codec.TypeDocument && f.Values != nil:
		return asMap, ""
	case t == codec.TypeDocument && len(f.Members) == 0:
		return asJSON, " (always empty)"
	case t == codec.TypeDate && has(survey.FarDate):
		return asJSON, " (out of range)"
	case t == codec.TypeBinary:
		return s.binaryKind(f.Traits &^ survey.Long), ""
	default:
		return plainKinds[t], ""
	}
}

var plainKinds = map[codec.Type]kind{
	codec.TypeString: asString, codec.TypeObjectID: asPlainText, codec.TypeBool: asBool, codec.TypeInt32: asInt32,
	codec.TypeDate: asTimestamp, codec.TypeDocument: asStruct, codec.TypeArray: asList,
}

func (s *Schema) binaryKind(traits survey.Traits) kind {
	switch {
	case traits == survey.Generic:
		return asBytes
	case traits == survey.UUID, s.legacyUUID != "" && slices.Contains([]survey.Traits{survey.OldUUID, survey.OldUUID | survey.UUID}, traits):
		return asPlainText // Spark refuses Parquet's own type for them
	}
	return asJSON
}
