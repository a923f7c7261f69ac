package stats

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/format/cbson/column"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// Field is the result for one path. "a[]" is the items of an array, and "a.*" the keys of a map.
type Field struct {
	Path string `json:"path"`
	// Documents counts those that have the field, and Presence is their share of all.
	Documents int64            `json:"documents"`
	Presence  float64          `json:"presence"`
	Types     map[string]int64 `json:"types"`
	NameBytes int64            `json:"name_bytes"`
	// ValueBytes leaves out the fields inside, which have their own entries.
	ValueBytes int64 `json:"value_bytes"`
	// Share is of the collection's BSON: type codes, names and values.
	Share float64 `json:"share"`
	// StoredBytes and Encoding are for the column layout.
	StoredBytes int64  `json:"stored_bytes"`
	Encoding    string `json:"encoding"`
}

// The bounds on paths: in one object, in one collection, and in all.
const maxChildren, maxCollectionPaths, maxPaths = 1024, 8192, 1 << 17

// path is a node of a collection's tree of paths.
type path struct {
	name string
	// parent is nil once it has been merged into another.
	parent *path
	// first and next are the child that came first, and the sibling that came next, the last time. They spare most looks into children.
	first, next           *path
	children              map[string]*path
	isMap                 bool
	types                 []typeCount
	count, documents      int64
	lastDocument          int64
	nameBytes, valueBytes int64
	stored                int64
	encodings             map[string]int
}

type typeCount struct {
	codec.Type
	count int64
}

func (p *path) countType(t codec.Type, count int64) {
	for i := range p.types {
		if p.types[i].Type == t {
			p.types[i].count += count
			return
		}
	}
	p.types = append(p.types, typeCount{t, count})
}

// fields counts what is in one collection's documents.
type fields struct {
	root      path
	paths     int
	budget    *int // of paths, shared by all collections
	documents int64
	keyBytes  int64 // as C-BSON
	spending  Spending
	histogram histogram
	stored    storedColumns
}

func (f *fields) add(doc []byte) {
	f.documents++
	f.root.count++
	f.histogram.note(len(doc))
	f.spending.Structure += 5
	f.walk(&f.root, value.Document(doc).Members(), false)
}

func (f *fields) walk(parent *path, members value.Members, array bool) {
	for guess := &parent.first; len(members) > 0; {
		name, v := members.Next()
		p := *guess
		if p == nil || p.parent != parent || array && p.name != column.Items || !array && p.name != string(name) {
			p = f.find(parent, name, array)
			*guess = p
		}
		if !array {
			guess = &p.next
		}
		var inner []byte
		if v.Type.Nests() {
			inner = (&codec.Element{Type: v.Type, Value: v.Bytes}).Document()
			f.spending.Structure += 5
			p.valueBytes += 5
		}
		nameSize, size := int64(len(name)+1), int64(len(v.Bytes)-len(inner))
		f.keyBytes += 2
		if len(name) > codec.MaxNameSize { // no dictionary takes it
			f.keyBytes += nameSize
		}
		f.spending.Names += nameSize
		f.spending.Structure++
		f.spending.Values += size
		p.count++
		p.nameBytes += nameSize
		p.valueBytes += size
		p.countType(v.Type, 1)
		if p.lastDocument != f.documents {
			p.documents++
			p.lastDocument = f.documents
		}
		if inner != nil {
			f.walk(p, value.Document(inner).Members(), v.Type == codec.TypeArray)
		}
	}
}

func (f *fields) find(parent *path, name []byte, array bool) *path {
	p := parent.children[string(name)]
	if array {
		p = parent.children[column.Items]
	}
	if p == nil {
		return f.child(parent, name, array)
	}
	return p
}

// child returns the path for a name that parent has none for. When paths run
// out, names share one, and when those do, a field counts as part of its parent.
func (f *fields) child(parent *path, name []byte, array bool) *path {
	if len(parent.children) >= maxChildren && !parent.isMap {
		f.fold(parent)
	}
	key := string(name)
	if array {
		key = column.Items
	} else if parent.isMap || len(name) > 1<<10 || f.paths >= maxCollectionPaths || *f.budget <= 0 {
		key = column.Others
	}
	if parent.children[key] == nil {
		if f.paths >= 2*maxCollectionPaths && parent != &f.root {
			return parent
		}
		f.adopt(parent, key, &path{})
		f.paths++
		*f.budget--
	}
	return parent.children[key]
}

func (f *fields) adopt(parent *path, key string, child *path) {
	if parent.children == nil {
		parent.children = map[string]*path{}
	}
	if into := parent.children[key]; into != nil {
		f.merge(into, child)
	} else {
		parent.children[key] = child
		child.name = key
		child.parent = parent
	}
}

func (f *fields) merge(into, p *path) {
	into.count += p.count
	into.nameBytes += p.nameBytes
	into.valueBytes += p.valueBytes
	// Which documents had both is not known any more, so the count is an upper bound.
	into.documents = min(into.documents+p.documents, f.documents)
	into.lastDocument = max(into.lastDocument, p.lastDocument)
	p.parent, p.first, p.next = nil, nil, nil
	for _, t := range p.types {
		into.countType(t.Type, t.count)
	}
	for key, child := range p.children {
		f.adopt(into, key, child)
	}
	f.paths--
	*f.budget++
}

// fold makes a map of an object: its rare names become one path.
func (f *fields) fold(p *path) {
	p.isMap = true
	for _, key := range slices.Sorted(maps.Keys(p.children)) {
		if child := p.children[key]; key != column.Others && key != column.Items && (8*child.count < p.count || len(p.children) > maxChildren/2 && child.count <= 2) {
			delete(p.children, key)
			f.adopt(p, column.Others, child)
		}
	}
}

// foldMaps folds each object that has many names, most of them seen once or twice.
func (f *fields) foldMaps(p *path) {
	rare := 0
	for _, child := range p.children {
		if child.count <= 2 && 8*child.count < p.count {
			rare++
		}
	}
	if rare > 32 && 2*rare > len(p.children) {
		f.fold(p)
	}
	for _, child := range p.children {
		f.foldMaps(child)
	}
}

// storedColumns adds up what the column layout spends on each path.
type storedColumns map[storedKey]int

type storedKey struct{ path, encoding string }

// stepSeparator cannot be part of a step: names have no NUL, and the other steps only one.
const stepSeparator = "\x00\x00/"

func (s *storedColumns) add(block cbson.BlockInfo) {
	if *s == nil {
		*s = storedColumns{}
	}
	for _, c := range block.Columns {
		key := storedKey{strings.Join(c.Path, stepSeparator), c.Encoding}
		if _, known := (*s)[key]; len(c.Path) > 0 && len(key.path) < 1<<10 && (known || len(*s) < 4*maxCollectionPaths) {
			(*s)[key] += c.Size
		}
	}
}

func (f *fields) attachColumns() {
	for key, size := range f.stored {
		p := &f.root
		for step := range strings.SplitSeq(key.path, stepSeparator) {
			p = cmp.Or(p.children[step], p.children[column.Others])
			if p == nil {
				break
			}
		}
		if p != nil {
			p.stored += int64(size)
			if p.encodings == nil {
				p.encodings = map[string]int{}
			}
			p.encodings[key.encoding] += size
		}
	}
}

// list returns the fields, the largest first. scale is from the sample to the whole.
func (f *fields) list(top int, scale float64) []Field {
	f.foldMaps(&f.root)
	f.attachColumns()
	list := []Field{}
	var collect func(parent *path, prefix string)
	collect = func(parent *path, prefix string) {
		for key, p := range parent.children {
			field := Field{
				Path: column.JoinPath(prefix, key), Documents: p.documents, Presence: float64(p.documents) / float64(f.documents),
				Types: map[string]int64{}, NameBytes: p.nameBytes, ValueBytes: p.valueBytes, StoredBytes: int64(float64(p.stored) * scale),
				Share: float64(p.count+p.nameBytes+p.valueBytes) / float64(f.histogram.sum), Encoding: commonest(p.encodings),
			}
			for _, t := range p.types {
				field.Types[t.String()] = t.count
			}
			list = append(list, field)
			collect(p, field.Path)
		}
	}
	collect(&f.root, "")
	slices.SortFunc(list, func(a, b Field) int { return cmp.Or(cmp.Compare(b.Share, a.Share), cmp.Compare(a.Path, b.Path)) })
	return list[:min(len(list), cmp.Or(top, len(list)))]
}

// byCount returns the keys, those with the highest counts first.
func byCount[T int | int64](counts map[string]T) []string {
	return slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a, b)) })
}

func commonest(counts map[string]int) string { return append(byCount(counts), "")[0] }
