package codec

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// mongoMaxSize is the largest document that a MongoDB collection accepts.
const mongoMaxSize = 16 << 20

// Validate checks that doc is exactly one well-formed document, and returns the
// first fault as an [*Error].
func (f *Format) Validate(doc []byte) error {
	if f.IsBSON() && f.scan(doc, false) {
		return nil
	}
	w := walker{format: f}
	w.document(doc)
	if w.first != nil {
		return w.first
	}
	return nil
}

// Lint reports every fault in doc up to the first one of structure, and also,
// as [ErrSuspect], duplicate names, wrong array keys, deprecated types and a
// size over MongoDB's limit. It reports about a thousand at most.
func (f *Format) Lint(doc []byte, report func(*Error)) {
	if f.IsBSON() && len(doc) <= mongoMaxSize && f.scan(doc, true) {
		return
	}
	w := walker{format: f, report: report}
	w.document(doc)
}

// walker is the complete and slow check. The fast loops only say yes or no,
// and leave it to a walker to say what is wrong.
type walker struct {
	format *Format
	report func(*Error) // nil to stop at the first fault
	first  *Error
	// stopAt, if not 0, is the offset of an element to make an error of.
	stopAt int
	// pending are the errors whose paths grow as the recursion unwinds, so that
	// a good document builds no path.
	pending []pendingError
}

type pendingError struct {
	err    *Error
	labels []string // innermost first
}

// maxLintErrors bounds the memory that one hostile document can take.
const maxLintErrors = 1000

func (w *walker) document(doc []byte) {
	f := w.format
	bare := f.Dialect.IsBareValue(doc)
	switch {
	case len(doc) > f.maxSize():
		w.add(&Error{Expected: fmt.Sprintf("a document of at most %d bytes", f.maxSize()), Found: strconv.Itoa(len(doc)), Kind: ErrTooLarge})
	case w.elements(f.Elements(doc), 1) && !bare && int32At(doc) < len(doc):
		w.add(&Error{Offset: int32At(doc), Expected: "nothing after the document", Found: fmt.Sprintf("%d more bytes", len(doc)-int32At(doc))})
	case w.report != nil && len(doc) > mongoMaxSize:
		w.add(&Error{Expected: "at most 16 MiB, MongoDB's limit", Found: fmt.Sprintf("a document of %d bytes", len(doc)), Kind: ErrSuspect})
	}
	for _, p := range w.pending {
		var path strings.Builder
		for i := len(p.labels) - 1; i >= 0; i-- {
			path.WriteString(p.labels[i])
			if i > 0 {
				path.WriteByte('.')
			}
		}
		p.err.Path = path.String()
		if w.report != nil {
			w.report(p.err)
		}
	}
}

// add records an error, and reports whether the walk goes on.
func (w *walker) add(err *Error) bool {
	if w.first == nil {
		w.first = err
	}
	suspect := errors.Is(err, ErrSuspect)
	if !suspect || len(w.pending) < maxLintErrors {
		w.pending = append(w.pending, pendingError{err: err})
	}
	return w.report != nil && (suspect || errors.Is(err, ErrInvalidUTF8) && len(w.pending) < maxLintErrors)
}

func (w *walker) label(from int, it *Iterator) {
	for i := from; i < len(w.pending) && !it.bare; i++ {
		w.pending[i].labels = append(w.pending[i].labels, it.Label())
	}
}

func (w *walker) elements(it Iterator, depth int) bool {
	var seen map[string]bool
	if w.report != nil && !it.array {
		seen = map[string]bool{}
	}
	for it.Next() {
		from := len(w.pending)
		if w.report != nil {
			w.lint(&it, seen)
		}
		ok := w.element(&it, depth)
		w.label(from, &it)
		if !ok {
			return false
		}
	}
	if it.err != nil {
		w.add(it.err)
		if it.ValueOffset > 0 {
			w.label(len(w.pending)-1, &it)
		}
	}
	return it.err == nil
}

func (w *walker) element(it *Iterator, depth int) bool {
	if w.stopAt != 0 && it.Offset == w.stopAt {
		return w.add(&Error{Offset: it.Offset})
	}
	if !w.format.AllowInvalidUTF8 && !w.texts(it) {
		return false
	}
	if !it.Type.Nests() {
		return true
	}
	if limit := w.format.maxDepth(); depth >= limit {
		return w.add(&Error{Offset: it.ValueOffset, Expected: fmt.Sprintf("at most %d levels of nesting", limit), Found: "more", Kind: ErrTooDeep})
	}
	return w.elements(it.Children(), depth+1)
}

func (w *walker) texts(it *Iterator) bool {
	if !utf8.Valid(it.Name) {
		at := it.Offset + 1 // the id, for a name from the dictionary
		if it.ID == 0 {
			at = it.ValueOffset - 1 - len(it.Name) + firstInvalid(it.Name)
		}
		if !w.add(&Error{Offset: at, Expected: "UTF-8 in the field name", Found: hexByte(it.Name[firstInvalid(it.Name)]), Kind: ErrInvalidUTF8}) {
			return false
		}
	}
	text, at := textOf(it.Type, it.Value)
	if utf8.Valid(text) {
		return true
	}
	bad := firstInvalid(text)
	return w.add(&Error{Offset: it.ValueOffset + at + bad, Expected: "UTF-8 in the " + it.Type.String(), Found: hexByte(text[bad]), Kind: ErrInvalidUTF8})
}

// textOf returns the part of a checked value that must be UTF-8, and its offset.
func textOf(t Type, value []byte) ([]byte, int) {
	switch t {
	case TypeString, TypeCode, TypeSymbol, TypeDBPointer:
		return value[4 : 3+int32At(value)], 4
	case TypeCodeWithScope:
		return value[8 : scopeOffset(value)-1], 8
	case TypeRegex:
		return value, 0
	}
	return nil, 0
}

func firstInvalid(text []byte) int {
	for i := 0; ; {
		r, n := utf8.DecodeRune(text[i:])
		if r == utf8.RuneError && n <= 1 {
			return i
		}
		i += n
	}
}

func (w *walker) lint(it *Iterator, seen map[string]bool) {
	suspect := func(expected, found string) {
		w.add(&Error{Offset: it.Offset, Expected: expected, Found: found, Kind: ErrSuspect})
	}
	switch label := it.Label(); {
	case it.array && it.format.IDWidth == 0 && string(it.Name) != label:
		suspect("the array key "+strconv.Quote(label), strconv.Quote(string(it.Name)))
	case seen[label]:
		suspect("each name once in a document", "a duplicate name")
	case !it.array:
		seen[label] = true
	}
	if it.Type.deprecated() {
		suspect("a current type", "the deprecated type "+it.Type.String())
	}
}

// errorAt returns an error placed at the element whose type code is at offset,
// or an earlier fault of structure if there is one.
func (f *Format) errorAt(doc []byte, offset int, kind error, expected, found string) *Error {
	lenient := *f
	lenient.AllowInvalidUTF8 = true
	w := walker{format: &lenient, stopAt: offset}
	w.document(doc)
	if w.first == nil {
		w.first = &Error{}
	}
	if w.first.Expected == "" {
		w.first.Kind = kind
		w.first.Expected = expected
		w.first.Found = found
	}
	return w.first
}
