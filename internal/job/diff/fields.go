package diff

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// maxFields is how many differing fields of one document are told.
const maxFields = 5

// field is a place where two documents differ. A value is JSON, and empty if there is none.
type field struct{ path, a, b, note string }

func show(e *codec.Element, canonical bool) string {
	p := extjson.Printer{Canonical: canonical, ReplaceInvalidUTF8: true, MaxDepth: math.MaxInt32}
	text, _ := p.AppendValue(nil, e.Type, e.Value) // the document has been checked
	return string(text)
}

func showDocument(doc []byte) string {
	return show(&codec.Element{Type: codec.TypeDocument, Value: doc}, false)
}

func elements(doc []byte) (list []codec.Element) {
	for it := codec.Elements(doc); it.Next(); {
		list = append(list, it.Element)
	}
	return list
}

// compareFields appends where two valid documents differ.
func compareFields(found []field, prefix string, docA, docB []byte) []field {
	a, b := elements(docA), elements(docB)
	named := func(list []codec.Element, name []byte) bool {
		return slices.ContainsFunc(list, func(e codec.Element) bool { return bytes.Equal(e.Name, name) })
	}
	for len(a)+len(b) > 0 && len(found) < maxFields {
		switch {
		case len(a) > 0 && len(b) > 0 && bytes.Equal(a[0].Name, b[0].Name):
			found = compareValues(found, prefix+string(a[0].Name), &a[0], &b[0])
			a = a[1:]
			b = b[1:]
		case len(a) > 0 && !named(b, a[0].Name):
			found = append(found, field{path: prefix + string(a[0].Name), a: show(&a[0], false)})
			a = a[1:]
		case !named(a, b[0].Name):
			found = append(found, field{path: prefix + string(b[0].Name), b: show(&b[0], false)})
			b = b[1:]
		default:
			other := slices.IndexFunc(b, func(e codec.Element) bool { return bytes.Equal(e.Name, a[0].Name) })
			return append(found, field{prefix + string(a[0].Name), show(&a[0], false), show(&b[other], false), fmt.Sprintf("the fields are in another order: B has %q here", b[0].Name)})
		}
	}
	return found
}

func compareValues(found []field, path string, a, b *codec.Element) []field {
	switch {
	case a.Type == b.Type && bytes.Equal(a.Value, b.Value):
		return found
	case a.Type == b.Type && (a.Type == codec.TypeDocument || a.Type == codec.TypeArray):
		return compareFields(found, path+".", a.Value, b.Value)
	}
	f := field{path: path, a: show(a, a.Type != b.Type), b: show(b, a.Type != b.Type)}
	if f.a == f.b {
		at := 0
		for at < min(len(a.Value), len(b.Value)) && a.Value[at] == b.Value[at] {
			at++
		}
		f.note = fmt.Sprintf("they print alike, but from byte %d A has % .8x and B has % .8x", at, a.Value[at:], b.Value[at:])
	}
	return append(found, f)
}
