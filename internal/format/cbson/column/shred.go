package column

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"

	"github.com/cbson/cbson/internal/kit/swar"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

const (
	// maxChildren and maxNamedNodes keep the tree small whatever the names. Past
	// them, fields share a node; past maxNodes, subdocuments are kept whole.
	maxChildren   = 1024
	maxNamedNodes = maxNodes / 4
)

// node is a path in the tree.
type node struct {
	parent       *node
	role         role
	key          []byte    // the name and its NUL
	words, masks [2]uint64 // its first bytes
	// latest is the column that had its last value, unless that was a variant or widened.
	latest  *column
	named   map[string]*node
	unnamed [roles]*node
	isMap   bool // it takes no more named children
	seen    int  // elements
	index   int  // in the block; 0 until it has a column
	columns []*column
	path    []string
	// surveyed are its columns in the survey, and hasDoubles says that a good part of them were doubles.
	surveyed   []*column
	hasDoubles bool
	// first and next remember the order of fields, which mostly repeats.
	first, next *node
}

// column is the values of one type at one node.
type column struct {
	node    *node
	typ     codec.Type
	variant bool
	index   int
	count   int
	vector

	shapeCount int
	shapes     map[string]uint64 // once there are two
	shapeList  []byte            // each shape, counted
	lastShape  []byte
	lastID     uint64

	choice choice // the best without a link, and its cost
	cost   int
	link   link
	digits bool // its strings have many
	source bool // another column is grouped by this one
	plan   []byte
	info   Info
}

// shredder takes valid BSON apart.
type shredder struct {
	docs    []byte
	root    *node
	made    int     // nodes
	nodes   []*node // that have columns
	columns []*column
	shapes  []byte   // a stack of those being built
	names   []uint64 // in docs: where each node first has its name, and all keys of maps
	// surveyed are the offsets of the documents of the survey.
	surveyed []uint32
	// scale is how many documents there are for each that was surveyed, or 0 during a survey.
	scale int
	// room has the values of the columns, and after those all else that lasts as long as the block.
	room arena[uint64]
}

// shred fills the columns.
func (s *shredder) shred(docs []byte) {
	s.docs = docs
	s.root = &node{}
	s.survey()
	total := 0
	for _, c := range s.columns {
		total += s.expected(c)
	}
	s.room.reset(max(2*total, ample(len(docs))/3))
	s.begin()
	for at := 0; at < len(docs); {
		at = s.document(at)
	}
}

// begin empties the columns.
func (s *shredder) begin() {
	s.root.reset()
	s.names = s.names[:0]
	s.nodes, s.columns = append(emptied(s.nodes), s.root), emptied(s.columns)
	s.column(s.root, codec.TypeDocument, false)
}

// document shreds the one at an offset, and returns its end.
func (s *shredder) document(at int) int {
	end := at + stream.Size(s.docs[at:])
	s.root.seen++
	s.container(s.columns[0], at, end-1)
	return end
}

func (n *node) children(visit func(*node)) {
	for _, child := range n.named {
		visit(child)
	}
	for _, child := range n.unnamed {
		if child != nil {
			visit(child)
		}
	}
}

func (n *node) reset() {
	for _, c := range n.columns {
		n.hasDoubles = n.hasDoubles || c.double && 4*c.count >= n.seen
	}
	n.seen = 0
	n.index = 0
	n.surveyed = n.columns
	n.columns = nil
	n.latest = nil
	n.first = nil
	n.next = nil
	n.children((*node).reset)
}

func (s *shredder) unnamed(parent *node, r role) *node {
	if parent.unnamed[r] == nil {
		parent.unnamed[r] = &node{parent: parent, role: r}
		s.made++
	}
	return parent.unnamed[r]
}

func (s *shredder) item(array *node, tuple bool, index int) *node {
	if tuple {
		return s.unnamed(array, roleFirst+role(index))
	}
	return s.unnamed(array, roleItem)
}

// starts reports whether some bytes start as the node's key does.
func (n *node) starts(b *[16]byte) bool {
	return (binary.LittleEndian.Uint64(b[:])&n.masks[0]^n.words[0])|(binary.LittleEndian.Uint64(b[8:])&n.masks[1]^n.words[1]) == 0
}

func (s *shredder) field(parent *node, key []byte) *node {
	if child := parent.named[string(key)]; child != nil {
		return child
	}
	if parent.isMap || len(parent.named) >= maxChildren || s.made >= maxNamedNodes {
		return s.unnamed(parent, roleOther)
	}
	if parent.named == nil {
		parent.named = map[string]*node{}
	}
	child := &node{parent: parent, key: key}
	for i := range child.words {
		part := key[min(8*i, len(key)):]
		child.words[i], child.masks[i] = swar.Load(part), 1<<(8*min(len(part), 8))-1
	}
	parent.named[string(key)] = child
	s.made++
	return child
}

func (s *shredder) column(n *node, t codec.Type, variant bool) *column {
	for _, c := range n.columns {
		if c.typ == t && c.variant == variant {
			return c
		}
	}
	if n.index == 0 && n.parent != nil {
		n.index = len(s.nodes)
		s.nodes = append(s.nodes, n)
	}
	c := &column{node: n, typ: t, variant: variant, index: len(s.columns)}
	c.double = t == codec.TypeDouble
	if formOf(t, variant) == formStrings {
		c.data, c.typed = s.docs, t
	}
	for _, before := range n.surveyed {
		if before.typ == t && before.variant == variant && s.scale > 0 {
			c.values = s.room.take(s.expected(before))[:0]
		}
	}
	n.columns = append(n.columns, c)
	s.columns = append(s.columns, c)
	return c
}

// container shreds the object or array from start to its terminator at end.
func (s *shredder) container(c *column, start, end int) {
	docs, parent := s.docs, c.node
	array := c.typ == codec.TypeArray
	tuple := array && isTuple(docs[start+4:end])
	mark := len(s.shapes)
	var run *column
	runLength := 0
	guess := &parent.first
	for p, i := start+4, 0; p < end; i++ {
		t := codec.Type(docs[p])
		p++
		n := *guess
		switch {
		case array:
			n = s.item(parent, tuple, i)
			if i%forgetEvery == forgetEvery-1 && s.scale == 0 {
				s.forgetValues()
			}
			p += 2
			for docs[p-1] != 0 {
				p++
			}
		case n != nil && len(docs)-p >= 16 && n.starts((*[16]byte)(docs[p:])) && (len(n.key) <= 16 || bytes.HasPrefix(docs[p:], n.key)):
			p += len(n.key)
			guess = &n.next
		default:
			name := span(p, bytes.IndexByte(docs[p:], 0))
			n = s.field(parent, docs[p:][:uint32(name)+1])
			if n.role == roleOther {
				s.column(n, typeKey, false).add(name)
			} else {
				*guess, guess = n, &n.next
			}
			if n.role == roleOther || n.seen == 0 {
				s.names = append(s.names, name)
			}
			p += int(uint32(name)) + 1
		}
		n.seen++

		col := n.latest
		switch {
		case col == nil || col.typ != t:
			col, p = s.value(n, t, p, end)
		case t == codec.TypeString: // the commonest are spared a call
			size := int(binary.LittleEndian.Uint32(docs[p:]))
			col.add(span(p+4, size-1))
			p += 4 + size
		case t == codec.TypeInt32:
			col.add(uint64(int32(binary.LittleEndian.Uint32(docs[p:]))))
			p += 4
		case t == codec.TypeDouble:
			col.add(binary.LittleEndian.Uint64(docs[p:]))
			p += 8
		default:
			col, p = s.value(n, t, p, end)
		}
		if col != run {
			if runLength == 1 && run.index < 64 { // the usual run takes one byte
				s.shapes = append(s.shapes, byte(run.index<<1))
			} else {
				s.endRun(run, runLength)
			}
			run, runLength = col, 0
		}
		runLength++
	}
	s.endRun(run, runLength)
	c.add(c.shapeID(s.shapes[mark:]))
	s.shapes = s.shapes[:mark]
}

// endRun adds a run of elements to the shape being built. The low bit of the
// column's number says whether a count follows.
func (s *shredder) endRun(c *column, length int) {
	if length == 1 {
		s.shapes = binary.AppendUvarint(s.shapes, uint64(c.index)<<1)
	} else if length > 1 {
		s.shapes = binary.AppendUvarint(binary.AppendUvarint(s.shapes, uint64(c.index)<<1|1), uint64(length))
	}
}

func (c *column) add(v uint64) {
	c.values = append(c.values, v)
	c.count++
}

func (c *column) shapeID(shape []byte) uint64 {
	if c.shapeCount > 0 && bytes.Equal(shape, c.lastShape) {
		return c.lastID
	}
	if c.shapeCount == 1 {
		c.shapes = map[string]uint64{string(c.lastShape): 0}
	}
	id, ok := c.shapes[string(shape)]
	if !ok {
		id = uint64(c.shapeCount)
		c.shapeCount++
		c.shapeList = append(binary.AppendUvarint(c.shapeList, uint64(len(shape))), shape...)
	}
	if !ok && c.shapes != nil {
		c.shapes[string(shape)] = id
	}
	c.lastShape = append(c.lastShape[:0], shape...)
	c.lastID = id
	return id
}

// value adds the value at p to its column, and returns that and the value's end.
func (s *shredder) value(n *node, t codec.Type, p, end int) (*column, int) {
	docs := s.docs
	if t == codec.TypeInt32 && n.hasDoubles {
		// JSON makes an int32 of a double that happens to be whole. Among the doubles it
		// keeps their order, and their count, which links depend on.
		s.column(n, codec.TypeDouble, false).add(math.Float64bits(float64(int32(binary.LittleEndian.Uint32(docs[p:])))))
		c := s.column(n, t, true)
		c.count++
		return c, p + 4
	}
	c := n.latest
	if c == nil || c.typ != t {
		c = nil
		if t != codec.TypeDocument && t != codec.TypeArray {
			c = s.column(n, t, false)
			n.latest = c
		}
	}
	switch t {
	case codec.TypeString, codec.TypeCode, codec.TypeSymbol:
		size := int(binary.LittleEndian.Uint32(docs[p:]))
		c.add(span(p+4, size-1))
		return c, p + 4 + size
	case codec.TypeInt32:
		c.add(uint64(int32(binary.LittleEndian.Uint32(docs[p:]))))
		return c, p + 4
	case codec.TypeDouble, codec.TypeInt64, codec.TypeDate, codec.TypeTimestamp:
		c.add(binary.LittleEndian.Uint64(docs[p:]))
		return c, p + 8
	case codec.TypeBool:
		c.add(uint64(docs[p]))
		return c, p + 1
	}

	size := codec.ValueSize(t, docs[p:end])
	if t == codec.TypeDocument || t == codec.TypeArray {
		// A container can make a node for each role, and there must be room for them.
		whole := s.made > maxNodes/2 || t == codec.TypeArray && !hasIndexKeys(docs[p:p+size])
		if c == nil || whole {
			c = s.column(n, t, whole)
		}
		if !whole {
			n.latest = c
			s.container(c, p, p+size-1)
			return c, p + size
		}
	}
	switch {
	case size == 0:
		c.count++
	case t == codec.TypeBinary:
		c.add(span(p+4, size-4))
	default:
		c.add(span(p, size))
	}
	return c, p + size
}

// isTuple reports whether the elements of an array are two or three numbers
// with a double among them, as coordinates are.
func isTuple(elements []byte) bool {
	count, double := 0, false
	for ; len(elements) > 0 && count < maxTuple; count++ {
		switch codec.Type(elements[0]) {
		case codec.TypeDouble:
			elements = elements[3+8:]
			double = true
		case codec.TypeInt32:
			elements = elements[3+4:]
		default:
			return false
		}
	}
	return len(elements) == 0 && count >= 2 && double
}

// hasIndexKeys reports whether the keys of an array are "0", "1"…, and so need not be stored.
func hasIndexKeys(array []byte) bool {
	var buffer [24]byte
	for p, i := 4, 0; p < len(array)-1; i++ {
		t, size := codec.Type(array[p]), 2
		if i < 10 {
			if array[p+1] != byte('0'+i) || array[p+2] != 0 {
				return false
			}
		} else {
			key := append(strconv.AppendInt(buffer[:0], int64(i), 10), 0)
			size = len(key)
			if !bytes.HasPrefix(array[p+1:], key) {
				return false
			}
		}
		p += 1 + size
		p += codec.ValueSize(t, array[p:])
	}
	return true
}
