package csv

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stream/survey"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// Columns says which value goes into which cell.
type Columns struct {
	names []string
	// Either root leads to them, or each has its path.
	root  *branch
	paths [][]string
	// Notes name the fields whose columns are not as one would expect.
	Notes []string
}

// branch is a path of the survey.
type branch struct {
	// cell is the number of its own column, or noCell. At the top it is that of the fields that are no members.
	cell int
	// members is nil if a document here is one cell too.
	members map[string]*branch
	// first and next have the members in order, which documents mostly keep to.
	name        string
	first, next *branch
}

const noCell = -1

// Chosen returns a column for each of some dotted paths.
func Chosen(paths []string) *Columns {
	c := &Columns{names: paths}
	for _, path := range paths {
		c.paths = append(c.paths, strings.Split(path, "."))
	}
	return c
}

// Surveyed returns a column for each path that leads to anything but a document with fields, in order of first appearance.
func Surveyed(root *survey.Field) *Columns {
	type column struct {
		name  string
		first survey.Place
		*branch
	}
	c := &Columns{}
	var columns []column
	var visit func(f *survey.Field, path string) *branch
	visit = func(f *survey.Field, path string) *branch {
		b, first := &branch{cell: noCell, name: f.Name}, f.First
		switch {
		case f == root || len(f.Members) > 0 && f.Traits&survey.Opaque == 0:
			b.members, first = map[string]*branch{}, f.FirstLeaf
			last := &b.first
			for _, member := range f.Members {
				child := visit(member, path+"."+member.Name)
				b.members[member.Name] = child
				*last, last = child, &child.next
			}
		case f.Values != nil:
			c.Notes = append(c.Notes, path[1:]+" is used as a map, so it is one cell of JSON")
		}
		if f == root && f.Values != nil {
			path = "." + survey.OtherFields
			first = f.Values.First
			c.Notes = append(c.Notes, "the documents are used as maps, so all but _id is one cell of JSON, "+survey.OtherFields)
		}
		if first != survey.Never {
			columns = append(columns, column{path[1:], first, b})
		}
		return b
	}
	c.root = visit(root, "")
	slices.SortStableFunc(columns, func(a, b column) int { return a.first.Compare(b.first) })
	var names survey.Names
	for i, column := range columns {
		column.cell = i
		c.names = append(c.names, names.Take(column.name))
		if c.names[i] != column.name {
			c.Notes = append(c.Notes, "a column "+column.name+" is named "+c.names[i])
		}
	}
	return c
}

// place fills the cells of a document, and reports whether each of its values has one.
func (r *rowWriter) place(doc value.Value) bool {
	if r.root == nil {
		for i, path := range r.paths {
			r.cells[i] = r.follow(doc, path)
			if r.cells[i].Type == value.Missing && len(path) > 1 { // a name may have dots of its own
				r.cells[i] = doc.Field(r.names[i])
			}
		}
		return true
	}
	if r.root.cell == noCell {
		return r.placeMembers(r.root, doc)
	}
	others, start := codec.BeginDocument(r.made)
	placed := true
	for name, v := range doc.All {
		if member := r.root.members[string(name)]; member != nil {
			placed = placed && r.placeValue(member, v)
		} else {
			others = v.Append(others, name)
		}
	}
	r.made = codec.EndDocument(others, start)
	r.cells[r.root.cell] = value.Document(r.made)
	return placed
}

func (r *rowWriter) placeMembers(b *branch, doc value.Value) bool {
	member := b.first
	for members := doc.Members(); len(members) > 0; member = member.next {
		name, v := members.Next()
		if member == nil || member.name != string(name) {
			member = b.members[string(name)]
		}
		if member == nil || !r.placeValue(member, v) {
			return false
		}
	}
	return true
}

func (r *rowWriter) placeValue(b *branch, v value.Value) bool {
	switch {
	case v.Type == codec.TypeDocument && b.members != nil:
		return r.placeMembers(b, v)
	case b.cell != noCell:
		r.cells[b.cell] = v
	}
	return b.cell != noCell || v.Type == codec.TypeNull
}

// follow returns the value at a path. A number picks an item of an array, and a name gives an array of what its items have.
func (r *rowWriter) follow(v value.Value, path []string) value.Value {
	for ; len(path) > 0 && (v.Type != codec.TypeArray || value.IsIndex(path[0])); path = path[1:] {
		v = v.Field(path[0])
	}
	if len(path) == 0 {
		return v
	}
	var found []value.Value
	for _, item := range v.All {
		found = append(found, r.follow(item, path))
	}
	out, start := codec.BeginDocument(r.made)
	for i, item := range found {
		item.Type = cmp.Or(item.Type, codec.TypeNull) // so that the cells of one array line up
		out = item.AppendItem(out, i)
	}
	r.made = codec.EndDocument(out, start)
	return value.Value{Type: codec.TypeArray, Bytes: r.made[start:]}
}
