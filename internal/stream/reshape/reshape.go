// Package reshape selects, drops, renames and lists the fields of valid BSON documents.
package reshape

import (
	"bytes"
	"strings"

	"github.com/cbson/cbson/pkg/codec"
)

// Selection is a tree of field paths. A nil one selects all below it.
type Selection map[string]Selection

// Select returns the selection of these paths.
func Select(paths [][]string) Selection {
	root := Selection{}
	for _, path := range paths {
		node := root
		for i, name := range path {
			child, seen := node[name]
			if seen && child == nil {
				break
			}
			if i == len(path)-1 {
				child = nil
			} else if !seen {
				child = Selection{}
			}
			node[name], node = child, child
		}
	}
	return root
}

// Append appends doc with only the selected fields. As in a MongoDB projection,
// a path goes through an array into each document in it.
func (s Selection) Append(dst, doc []byte) []byte { return s.append(dst, doc, false) }

func (s Selection) append(dst, doc []byte, array bool) []byte {
	dst, start := codec.BeginDocument(dst)
	kept := 0
	// An iterator would take longer to set up than a document of one field takes to copy.
	for rest := doc[4 : len(doc)-1]; len(rest) > 0; {
		t, name := codec.Type(rest[0]), rest[1:bytes.IndexByte(rest, 0)]
		value := rest[len(name)+2:]
		value = value[:codec.ValueSize(t, value)]
		rest = rest[len(name)+2+len(value):]
		child, selected := s, true
		if !array {
			child, selected = s[string(name)]
		}
		switch container := t == codec.TypeDocument || t == codec.TypeArray; {
		case !selected || child != nil && !container:
		case child == nil:
			dst = append(codec.AppendKey(dst, t, name), value...)
		case array:
			dst = child.append(codec.AppendIndexKey(dst, t, kept), value, t == codec.TypeArray)
			kept++
		default:
			dst = child.append(codec.AppendKey(dst, t, name), value, t == codec.TypeArray)
		}
	}
	return codec.EndDocument(dst, start)
}

// Names shows visit each field name in order, at any depth. If visit returns
// false, it stops and returns that field's path and offset.
func Names(doc []byte, visit func(name []byte, t codec.Type) bool) (path string, offset int, stopped bool) {
	labels, offset := search(codec.Elements(doc), false, func(e codec.Element, inArray bool) bool { return !inArray && !visit(e.Name, e.Type) })
	return strings.Join(labels, "."), offset, labels != nil
}

// Find returns the path and the offset of the first element, at any depth, that matches.
func Find(doc []byte, matches func(*codec.Element) bool) (path string, offset int, found bool) {
	labels, offset := search(codec.Elements(doc), false, func(e codec.Element, _ bool) bool { return matches(&e) })
	return strings.Join(labels, "."), offset, labels != nil
}

func search(it codec.Iterator, array bool, stop func(e codec.Element, inArray bool) bool) ([]string, int) {
	for it.Next() {
		if stop(it.Element, array) {
			return []string{it.Label()}, it.Offset
		}
		if it.Type.Nests() {
			if labels, offset := search(it.Children(), it.Type == codec.TypeArray, stop); labels != nil {
				return append([]string{it.Label()}, labels...), offset
			}
		}
	}
	return nil, 0
}

// Edit appends doc with each of its top-level values replaced by what edit leaves in the element.
func Edit(dst, doc []byte, edit func(e *codec.Element)) []byte {
	dst, start := codec.BeginDocument(dst)
	for it := codec.Elements(doc); it.Next(); {
		e := it.Element
		edit(&e)
		dst = append(codec.AppendKey(dst, e.Type, e.Name), e.Value...)
	}
	return codec.EndDocument(dst, start)
}
