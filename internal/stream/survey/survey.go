// Package survey finds what a collection's documents hold at each path, for the formats
// that need their columns before their first row.
//
// Each worker fills a tree of its own, and the trees are then merged. Everything in a
// tree is a sum, a least or a greatest, so the result does not depend on who saw what.
package survey

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// Field is what was found at one path.
type Field struct {
	Name string
	// First is where it first had a value, and FirstLeaf one that is no document and not null. The latter may be Never.
	First, FirstLeaf Place
	Types            Types
	Traits           Traits
	// Digits and Scale are the most digits that an integer or a decimal has before and after its point.
	Digits, Scale int

	// Members are the fields of its documents, in order of first appearance once the tree is finished.
	Members []*Field
	// Values, if set, stands for the fields that are not among Members: the documents are used as maps.
	Values *Field
	// Items stands for the items of its arrays. It is nil if they have none.
	Items *Field

	count, documents int64
	named            map[string]*Field
	// inDocument is the parent's count of documents when this was last seen, which shows a repeated name.
	inDocument int64
	// guess is the member that came first last time, and next the sibling that came after this one.
	guess, next *Field
}

// Place orders the values of a collection.
type Place struct{ Document, Step int64 }

// Never is after every place.
var Never = Place{Document: math.MaxInt64}

// Compare orders two places.
func (p Place) Compare(q Place) int {
	return cmp.Or(cmp.Compare(p.Document, q.Document), cmp.Compare(p.Step, q.Step))
}

func earlier(p, q Place) Place {
	if p.Compare(q) <= 0 {
		return p
	}
	return q
}

// Types is a set of types.
type Types uint32

// TypesOf returns the set of some types.
func TypesOf(types ...codec.Type) (set Types) {
	for _, t := range types {
		set |= bitOf(t)
	}
	return set
}

// bitOf gives min key and max key the last two bits.
func bitOf(t codec.Type) Types { return 1 << (min(t, 30+t>>7) & 31) }

// Has reports whether a type is in the set.
func (s Types) Has(t codec.Type) bool { return s&bitOf(t) != 0 }

// List returns the types in the set.
func (s Types) List() (types []codec.Type) {
	for t := range 256 {
		if codec.Type(t).Valid() && s.Has(codec.Type(t)) {
			types = append(types, codec.Type(t))
		}
	}
	return types
}

// Traits are things that some value has been seen to be.
type Traits uint16

// The traits.
const (
	// Opaque is a document that repeats a name, or anything that is nested too deep to be looked into.
	Opaque Traits = 1 << iota
	// NoDouble is an int64 that no double equals.
	NoDouble
	// NotFinite is NaN or an infinity.
	NotFinite
	// FarDate is one that does not fit an int64 of microseconds, as engines keep it.
	FarDate
	// Long is a string, binary data, a document or an array of more than 1 KiB.
	Long
	// Generic, UUID, OldUUID and OtherBinary are the kinds of binary data.
	Generic
	UUID
	OldUUID
	OtherBinary
)

const (
	maxDepth = 32
	// A document with more names than these is a map. At the top there is no other way to go, so the limit is higher.
	maxNames, maxTopNames = 1000, 4000
	// So is one with more than fewNames, if on average each is in less than one document in sparse.
	fewNames, sparse = 64, 20
)

func newField(name string, first Place) *Field {
	return &Field{Name: name, First: first, FirstLeaf: Never}
}

// Survey is one tree being filled. The zero value is ready.
type Survey struct {
	// Shallow leaves arrays unopened, and of other values notes only their types.
	Shallow bool

	root *Field
	now  Place
	// Fields counts those that have been made, which is what its memory grows with.
	Fields int
}

// Add looks at a valid document. number is its place in the collection, which several in a row may share.
func (s *Survey) Add(doc []byte, number int64) {
	if s.root == nil {
		s.root = newField("", Place{})
	}
	s.now.Document = number
	s.add(s.root, value.Document(doc), 0)
}

func (s *Survey) newField(name string) *Field {
	s.Fields++
	return newField(name, s.now)
}

func (s *Survey) add(f *Field, v value.Value, depth int) {
	f.count++
	s.now.Step++
	if !f.Types.Has(v.Type) {
		f.Types |= bitOf(v.Type)
		if v.Type != codec.TypeDocument && v.Type != codec.TypeNull {
			f.FirstLeaf = earlier(f.FirstLeaf, s.now)
		}
	}
	if len(v.Bytes) > 1<<10 {
		f.Traits |= Long
	}
	switch {
	case v.Type == codec.TypeString, s.Shallow && v.Type != codec.TypeDocument:
	case !v.IsContainer():
		f.addScalar(v)
	case depth >= maxDepth:
		f.Traits |= Opaque
	case v.Type == codec.TypeDocument:
		s.addMembers(f, v.Members(), depth)
	default:
		for items := v.Members(); len(items) > 0; {
			if f.Items == nil {
				f.Items = s.newField("")
			}
			_, item := items.Next()
			s.add(f.Items, item, depth+1)
		}
	}
}

func (s *Survey) addMembers(f *Field, members value.Members, depth int) {
	f.documents++
	guess := &f.guess
	for len(members) > 0 {
		name, v := members.Next()
		member := *guess
		if member == nil || member.Name != string(name) || f.Values != nil {
			member = s.member(f, name, depth == 0)
		}
		if member != f.Values {
			*guess, guess = member, &member.next
			if member.inDocument == f.documents {
				f.Traits |= Opaque
			}
			member.inDocument = f.documents
		}
		s.add(member, v, depth+1)
	}
}

func (s *Survey) member(f *Field, name []byte, top bool) *Field {
	if member := f.named[string(name)]; member != nil {
		return member
	}
	if f.Values == nil || top && string(name) == "_id" {
		member := s.newField(string(name))
		f.adopt(member)
		f.limit(top)
		return cmp.Or(f.named[member.Name], f.Values)
	}
	return f.Values
}

func (f *Field) addScalar(v value.Value) {
	switch v.Type {
	case codec.TypeInt32, codec.TypeInt64:
		n := v.Int()
		f.Digits = max(f.Digits, value.Decimal{Low: uint64(max(n, -n))}.Digits())
		f.Traits |= when(float64(n) == 1<<63 || int64(float64(n)) != n, NoDouble)
	case codec.TypeDecimal128:
		d, finite := v.Decimal()
		f.Traits |= when(!finite, NotFinite)
		f.Digits = max(f.Digits, d.Digits()+d.Exponent)
		f.Scale = max(f.Scale, -d.Exponent)
	case codec.TypeDouble:
		f.Traits |= when(v.Double()-v.Double() != 0, NotFinite)
	case codec.TypeDate:
		f.Traits |= when(v.Int() > 9e15 || v.Int() < -9e15, FarDate)
	case codec.TypeBinary:
		switch subtype, size := v.Bytes[4], len(v.Bytes)-5; {
		case subtype == 0:
			f.Traits |= Generic
		case subtype == 4 && size == 16:
			f.Traits |= UUID
		case subtype == 3 && size == 16:
			f.Traits |= OldUUID
		default:
			f.Traits |= OtherBinary
		}
	}
}

func when(seen bool, trait Traits) Traits {
	if seen {
		return trait
	}
	return 0
}

func (f *Field) adopt(member *Field) {
	if f.named == nil {
		f.named = map[string]*Field{}
	}
	f.named[member.Name] = member
	f.Members = append(f.Members, member)
}

// limit makes a map of a document with too many names, or with any beside the values of a map.
func (f *Field) limit(top bool) {
	if f.Values != nil || len(f.Members) > maxTopNames || !top && len(f.Members) > maxNames {
		f.collapse(top)
	}
}

// collapse makes a map. At the top, _id stays out of it.
func (f *Field) collapse(top bool) {
	members := f.Members
	f.Members = nil
	f.named = nil
	f.guess = nil
	for _, member := range members {
		if top && member.Name == "_id" {
			member.next = nil
			f.adopt(member)
		} else {
			f.Values = merge(f.Values, member, false)
			f.Values.Name = ""
		}
	}
}

// merge returns what two fields have together. It uses both up.
func merge(f, other *Field, top bool) *Field {
	if f == nil || other == nil {
		return cmp.Or(f, other)
	}
	f.First, f.FirstLeaf = earlier(f.First, other.First), earlier(f.FirstLeaf, other.FirstLeaf)
	f.Types |= other.Types
	f.Traits |= other.Traits
	f.Digits = max(f.Digits, other.Digits)
	f.Scale = max(f.Scale, other.Scale)
	f.count += other.count
	f.documents += other.documents
	f.Items = merge(f.Items, other.Items, false)
	f.Values = merge(f.Values, other.Values, false)
	for _, member := range other.Members {
		if own := f.named[member.Name]; own != nil {
			merge(own, member, false)
		} else {
			member.inDocument, member.next = 0, nil
			f.adopt(member)
		}
	}
	f.limit(top)
	return f
}

// Finish returns the tree of all that some surveys have seen. It uses them up.
func Finish(surveys ...*Survey) *Field {
	root := newField("", Place{})
	for _, s := range surveys {
		root = merge(root, s.root, true)
	}
	root.finish(true)
	return root
}

func (f *Field) finish(top bool) {
	var values int64
	for _, member := range f.Members {
		values += member.count
	}
	if !top && len(f.Members) > fewNames && values*sparse < int64(len(f.Members))*f.documents {
		f.collapse(false)
	}
	slices.SortFunc(f.Members, func(a, b *Field) int { return cmp.Or(a.First.Compare(b.First), cmp.Compare(a.Name, b.Name)) })
	for _, child := range append(slices.Clip(f.Members), f.Values, f.Items) {
		if child != nil {
			child.finish(false)
		}
	}
}

// RepeatsName reports whether a document has had a top-level name twice.
func (s *Survey) RepeatsName() bool { return s.root.Traits&Opaque != 0 }

// ErrChanged is the error for a value that the survey has not seen.
var ErrChanged = errors.New("the input changed while it was read")
