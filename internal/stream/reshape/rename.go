package reshape

import (
	"bytes"
	"strings"

	"github.com/cbson/cbson/pkg/codec"
)

// Shape says which names in a document are its user's fields. The others are
// structure that the server reads, such as a bucket's "control", and no rename or
// deprecation may touch them.
type Shape struct {
	level level
	// form is set inside an update in the oplog, which names the fields of level in its own ways.
	form form
}

// The shapes of whole documents.
var (
	Plain  = Shape{level: userFields}
	Fixed  = Shape{level: fixed}
	Bucket = Shape{level: bucket}
	Oplog  = Shape{level: oplogEntry}
)

// level is a place in a document.
type level byte

const (
	userFields level = iota
	fixed            // structure, all the way down
	bucket           // {_id, control, meta, data}
	control          // {version, min: {fields}, max: {fields}, …}
	columns          // {field: column}
	rows             // a column: {"0": value, "1": value…}
	oplogEntry       // {op, ns, o, o2, …}
	command          // {applyOps: [entries]}, or another command
)

type form byte

const (
	whole     form = iota
	operators      // {$v, $set: paths, $unset: paths, diff: diff}
	paths          // {"a.b": value}
	diff           // {u: whole, i: whole, d: whole, "sNAME": diff}
	arrayDiff      // {a: true, l: length, "u0": value, "s0": diff}
)

// ShapeOf returns the shape of the documents of a collection, by the name that they go by.
func ShapeOf(collection string) Shape {
	switch {
	case strings.HasPrefix(collection, "system.buckets."):
		return Bucket
	case strings.HasPrefix(collection, "system."), strings.HasPrefix(collection, "$admin.system."):
		return Fixed
	}
	return Plain
}

// step returns the level below a name, and whether that name is the user's.
func (l level) step(name []byte) (below level, users bool) {
	switch {
	case l == userFields:
		return userFields, true
	case l == columns:
		return rows, true
	case l == rows, l == bucket && string(name) == "meta", l == control && (string(name) == "min" || string(name) == "max"):
		return userFields, false
	case l == bucket && string(name) == "control":
		return control, false
	case l == bucket && string(name) == "data":
		return columns, false
	case l == command && string(name) == "applyOps":
		return oplogEntry, false
	}
	return fixed, false
}

// renamer is the state of one Rename.
type renamer struct {
	rename func(name []byte) (to []byte, keep bool)
	// packed, if set, is shown each compressed column, whose names cannot be reached.
	packed func(column []byte)
}

// Rename appends doc with each of its user's field names, at any depth, replaced by
// what rename returns for it. A field is dropped if keep is false. Array keys are no names.
func Rename(dst, doc []byte, shape Shape, rename func(name []byte) (to []byte, keep bool)) []byte {
	r := renamer{rename: rename}
	return r.document(dst, doc, shape, false)
}

// Uses reports whether a document has a user's field of this name.
func Uses(doc []byte, shape Shape, name string) (found bool) {
	if bytes.Contains(doc, []byte(name)) {
		Rename(nil, doc, shape, func(own []byte) ([]byte, bool) {
			found = found || string(own) == name
			return own, true
		})
	}
	return found
}

// Hides reports whether a name may be inside a compressed column of a bucket, where Rename does not reach.
func Hides(doc []byte, shape Shape, name string) (found bool) {
	key := append([]byte(name), 0)
	if shape != Plain && bytes.Contains(doc, key) {
		r := renamer{
			rename: func(own []byte) ([]byte, bool) { return own, true },
			packed: func(column []byte) { found = found || bytes.Contains(column, key) },
		}
		r.document(nil, doc, shape, false)
	}
	return found
}

func (r *renamer) document(dst, doc []byte, shape Shape, array bool) []byte {
	if shape.form == diff {
		if marker, _ := codec.Lookup(doc, "a"); marker.Type == codec.TypeBool {
			shape.form = arrayDiff
		}
	}
	dst, start := codec.BeginDocument(dst)
	for it := codec.Elements(doc); it.Next(); {
		name, below, keep := it.Name, shape, true
		if !array {
			name, below, keep = r.field(doc, shape, name)
		}
		if !keep {
			continue
		}
		dst = codec.AppendKey(dst, it.Type, name)
		switch it.Type {
		case codec.TypeDocument, codec.TypeArray:
			dst = r.document(dst, it.Value, below, it.Type == codec.TypeArray)
		case codec.TypeCodeWithScope:
			var value int
			dst, value = codec.BeginDocument(dst)
			dst = codec.AppendString(dst, it.Text())
			dst = codec.EndCodeWithScope(r.document(dst, it.Document(), below, false), value)
		default:
			if it.Type == codec.TypeBinary && below.level == rows && r.packed != nil {
				r.packed(it.Value)
			}
			dst = append(dst, it.Value...)
		}
	}
	return codec.EndDocument(dst, start)
}

// field returns the new name of an element of doc, and the shape of its value.
func (r *renamer) field(doc []byte, shape Shape, name []byte) (to []byte, below Shape, keep bool) {
	switch shape.form {
	case operators:
		switch string(name) {
		case "$set", "$unset":
			return name, Shape{shape.level, paths}, true
		case "diff":
			return name, Shape{shape.level, diff}, true
		}
		return name, Fixed, true
	case paths:
		return r.path(shape.level, name)
	case diff:
		rest, nested := bytes.CutPrefix(name, []byte("s"))
		if !nested {
			return name, Shape{level: shape.level}, true
		}
		to, level, keep := r.name(shape.level, rest)
		return append([]byte("s"), to...), Shape{level, diff}, keep
	case arrayDiff:
		if bytes.HasPrefix(name, []byte("s")) {
			return name, Shape{shape.level, diff}, true
		}
		return name, Shape{level: shape.level}, true
	}
	if shape.level == oplogEntry {
		return name, operand(doc, string(name)), true
	}
	to, level, keep := r.name(shape.level, name)
	return to, Shape{level: level}, keep
}

func (r *renamer) name(at level, name []byte) (to []byte, below level, keep bool) {
	below, users := at.step(name)
	if !users {
		return name, below, true
	}
	to, keep = r.rename(name)
	return to, below, keep
}

func (r *renamer) path(at level, dotted []byte) (to []byte, below Shape, keep bool) {
	for part := range bytes.SplitSeq(dotted, []byte(".")) {
		part, at, keep = r.name(at, part)
		if !keep {
			return nil, Fixed, false
		}
		to = append(append(to, part...), '.')
	}
	return to[:len(to)-1], Shape{level: at}, true
}

// operand returns the shape of a field of an oplog entry.
func operand(entry []byte, field string) Shape {
	text := func(name string) string {
		if e, _ := codec.Lookup(entry, name); e.Type == codec.TypeString {
			return string(e.Text())
		}
		return ""
	}
	if field != "o" && field != "o2" {
		return Fixed
	}
	_, collection, _ := strings.Cut(text("ns"), ".")
	target := ShapeOf(collection)
	switch op := text("op"); {
	case op == "c" && field == "o":
		return Shape{level: command}
	case op == "u" && field == "o" && isModifier(entry):
		return Shape{target.level, operators}
	case op == "i", op == "u", op == "d":
		return target
	}
	return Fixed
}

// isModifier reports whether an update changes a document, as against replacing it.
func isModifier(entry []byte) bool {
	o, _ := codec.Lookup(entry, "o")
	if o.Type != codec.TypeDocument {
		return false
	}
	it := codec.Elements(o.Value)
	return it.Next() && bytes.HasPrefix(it.Name, []byte("$"))
}
