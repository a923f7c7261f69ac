package column

import (
	"bytes"
	"cmp"
	"math"

	"github.com/klauspost/compress/fse"

	"github.com/cbson/cbson/internal/format/cbson/mixing"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/pkg/codec"
)

// Block is what the container says of a block.
type Block struct {
	Count  int
	Size   int // as BSON
	Method pack.Method
	Names  *codec.Names
	// Fields are the only paths needed, if not nil. The documents may hold more.
	Fields [][]string
	// Sieve, if set, leaves out documents, and Counts those that are sure to pass it too. Fields must have its paths.
	Sieve  *stream.Sieve
	Counts bool
	// Made, if set, is shown all documents, a few at a time while they are in the cache. With Discard they are then dropped.
	Made    func(docs []byte)
	Discard bool
}

// Decoder turns columns back into BSON. It trusts nothing that it reads, and its
// time and memory are bounded by the block's declared size. The zero value is
// ready; it is not safe for concurrent use.
type Decoder struct {
	// Verdicts has one for each document of the last block, if only some were made: No for the others.
	// Certain is how many of them were left out only because they are counted.
	Verdicts []stream.Verdict
	Certain  int

	block   Block
	groups  []storedGroup
	head    []byte
	nodes   []treeNode
	columns []storedColumn
	// heap holds every stream and string; vectors of strings point into it.
	heap []byte
	// limit is on the length of the output.
	limit int
	// long are the columns that are worth warming, and warmed keeps the compiler from dropping that.
	long   []cursor
	warmed uint64

	work, bytes int // that may still be spent
	nesting     int
	err         error
	current     *storedColumn // being read

	// borrows is set if the heap and the arenas are an encoder's, and have about the right sizes.
	borrows      bool
	kept         arena[uint64] // the columns' values
	arena        arena[uint64]
	idArena      arena[uint32]
	runs         arena[run]
	shapes       arena[[]run]
	verdictArena arena[stream.Verdict]
	tested       []byte // the value that a sieve is looking at
	unpacker     pack.Unpacker
	fse          fse.Scratch
	fastFSE      fseDecoder
	mixer        *mixing.Coder
}

type treeNode struct {
	parent, depth int
	role          role
	name          []byte
	keys, doubles *storedColumn
	needed        bool
	below         reshape.Selection
}

type storedColumn struct {
	// What the assembly of documents needs comes first, in one or two lines of the cache.
	values []uint64
	next   int
	typ    codec.Type
	form   form
	// quick says that it has values and no more than an index or shortKey before each.
	quick bool
	width uint8 // of a number
	// shortKey has keySize bytes, for a named node: type code, name and NUL.
	keySize  uint8
	shortKey [short]byte
	shapes   [][]run

	node      *treeNode
	index     int // of the node
	count     int
	plan      []byte
	state     byte
	codes     []uint32 // if its first encoding is a dictionary
	distinct  int
	hasShapes bool
	// anyBytes is set unless all of its strings are known to be UTF-8 without a NUL.
	anyBytes bool

	// used and groups say how it is stored.
	used   []op
	groups []int
}

func (c *storedColumn) hasValues() bool { return c.form != formNone && c.form != formWidened }

const (
	unread = iota
	reading
	wasRead
)

// Append appends the documents of a block. They have their sizes right, and are
// otherwise as unchecked as any other input.
func (d *Decoder) Append(dst, data []byte, b Block) ([]byte, error) {
	if err := d.open(data, b); err != nil {
		return dst, err
	}
	values := 0
	for i := range d.columns {
		if c := &d.columns[i]; c.node.needed && c.hasValues() {
			values += c.count
		}
	}
	d.kept.reserve(values)
	if b.Sieve != nil && !d.choose() {
		return dst, d.err
	}
	for i := range d.columns {
		if c := &d.columns[i]; c.node.needed && !d.load(c) {
			return dst, cmp.Or(d.err, malformed("column %d", i))
		}
	}
	return d.assemble(dst)
}

// choose applies the block's sieve, and reports whether any document is left to be made.
func (d *Decoder) choose() bool {
	verdicts := d.sift(d.block.Sieve)
	dropped := bytes.Count(verdicts, []byte{stream.No})
	if d.block.Counts {
		d.Certain = bytes.Count(verdicts, []byte{stream.Yes})
		dropped += d.Certain
	}
	if dropped > 0 {
		d.Verdicts = verdicts
	}
	for i := 0; i < len(verdicts) && d.Certain > 0 && dropped < len(verdicts); i++ {
		verdicts[i] &= stream.Not(verdicts[i])
	}
	return dropped < len(verdicts)
}

func (d *Decoder) spend(bytes int) bool {
	d.bytes -= bytes
	return d.bytes >= 0
}

func (d *Decoder) open(data []byte, b Block) error {
	if b.Size > maxBlockSize {
		return malformed("%d bytes of documents are more than the layout allows", b.Size)
	}
	d.block = b
	d.work = maxWork(b.Size)
	d.bytes = maxBytes(b.Size)
	d.err = nil
	d.nesting = 0
	d.heap, d.groups, d.columns, d.current = d.heap[:0], emptied(d.groups), emptied(d.columns), &storedColumn{}
	size := 0
	if b.Fields == nil && b.Sieve == nil && !d.borrows {
		size = ample(b.Size)
	}
	d.heap = room.Dense(d.heap, size)
	d.kept.reset(size / 8)
	d.arena.reset(size / 16)
	d.idArena.reset(size / 8)
	d.verdictArena.reset(0)
	d.runs.reset(0)
	d.shapes.reset(0)
	d.Verdicts, d.Certain = nil, 0

	c := pack.Cursor{Rest: data}
	for range c.Int(min(len(data)/3, 16*maxNodes)) {
		g := storedGroup{how: c.Byte(), size: c.Int(d.bytes), packed: c.Bytes(), at: -1}
		g.end = len(data) - len(c.Rest)
		d.groups = append(d.groups, g)
		d.spend(g.size)
	}
	if !c.Done() || len(d.groups) == 0 {
		return malformed("the list of groups")
	}
	var err error
	d.head, err = d.unpack(d.head[:0], &d.groups[0])
	if err != nil {
		return malformed("group 0: %v", err)
	}
	c = pack.Cursor{Rest: d.head}
	d.readTree(&c)
	if c.Bad {
		return cmp.Or(d.err, malformed("the tree of paths"))
	}
	d.readColumns(&c)
	if !c.Done() {
		return malformed("the list of columns")
	}
	return nil
}

func (d *Decoder) readTree(c *pack.Cursor) {
	d.nodes = append(emptied(d.nodes), treeNode{parent: -1, needed: true})
	if d.block.Fields != nil {
		d.nodes[0].below = reshape.Select(d.block.Fields)
	}
	named := 0
	for i := range c.Int(min(maxNodes, len(c.Rest))) {
		n := treeNode{parent: i + 1 - c.Int(i+1), role: role(c.Byte())}
		if n.parent > i || n.role >= roles {
			c.Fail()
			return
		}
		d.nodes = append(d.nodes, n)
		named += int(bit(n.role == roleNamed))
	}
	names := d.part(c, named, true)
	for i := 1; i < len(d.nodes) && !c.Bad; i++ {
		n, parent := &d.nodes[i], &d.nodes[d.nodes[i].parent]
		n.needed, n.below = parent.needed, parent.below
		n.depth = parent.depth + 1
		if n.role == roleOther {
			n.below = nil
		} else if n.role == roleNamed {
			n.name = spanned(d.heap, names[0])
			names = names[1:]
			if n.needed && n.below != nil {
				n.below, n.needed = n.below[string(n.name)]
			}
		}
	}
}

func (d *Decoder) readColumns(c *pack.Cursor) {
	count := c.Int(min(2*maxNodes, len(c.Rest)))
	d.columns = append(d.columns[:0], make([]storedColumn, count)...)
	node, elements, keyBytes := 0, 0, 0
	for i := range d.columns {
		node += int(unzigzag(c.Uint()))
		code, count := c.Int(2*math.MaxUint8+1), c.Int(d.block.Size)
		t := codec.Type(code >> 1)
		elements += count
		if uint(node) >= uint(len(d.nodes)) || t != typeKey && !t.Valid() || elements > d.block.Size || count == 0 {
			c.Fail()
			return
		}
		n := &d.nodes[node]
		d.columns[i] = storedColumn{node: n, index: node, typ: t, form: formOf(t, code&1 != 0), count: count}
		if t == codec.TypeDouble {
			n.doubles = &d.columns[i]
		}
		keyBytes += len(n.name)
		if t == typeKey {
			n.keys = &d.columns[i]
		}
		d.columns[i].prepare()
	}
	for i := range d.columns {
		d.columns[i].plan = c.Bytes()
	}
	if count == 0 || keyBytes > d.block.Size {
		c.Fail()
	} else if root := &d.columns[0]; root.index != 0 || root.typ != codec.TypeDocument || root.form != formShapes || root.count != d.block.Count {
		c.Fail()
	}
}

// load decodes a column's values, once.
func (d *Decoder) load(col *storedColumn) bool {
	if col.state != unread {
		return col.state == wasRead // a column that is being read links to itself
	}
	defer func(outer *storedColumn) { d.current = outer }(d.current)
	col.state, d.current = reading, col
	if !d.loadShapes(col) {
		return false
	}
	c := pack.Cursor{Rest: col.plan}
	if col.hasValues() {
		if col.count > d.work {
			return false
		}
		col.values = d.kept.take(col.count)
		d.read(&c, col.values, col.form == formStrings)
	}
	if c.Done() {
		col.state = wasRead
	}
	return c.Done()
}

// loadShapes decodes a column's list of shapes, once, and takes it off its plan.
func (d *Decoder) loadShapes(col *storedColumn) bool {
	if col.form == formShapes && !col.hasShapes {
		c := pack.Cursor{Rest: col.plan}
		d.readShapes(&c, col)
		if c.Bad {
			return false
		}
		col.plan, col.hasShapes = c.Rest, true
	}
	return true
}

// linked reads the number of another column, and returns that with its values.
// After a failure it returns an empty one.
func (d *Decoder) linked(c *pack.Cursor, count int) *storedColumn {
	if len(d.columns) > 0 {
		other := &d.columns[c.Int(len(d.columns)-1)]
		if !c.Bad && other.count == count && other.hasValues() && d.load(other) {
			return other
		}
	}
	c.Fail()
	return &storedColumn{}
}

// read decodes a vector into out. After a failure, out is zeros.
func (d *Decoder) read(c *pack.Cursor, out []uint64, strings bool) {
	if len(out) == 0 {
		return
	}
	o := op(c.Byte())
	d.work -= len(out)
	if o >= ops || d.work < 0 || d.nesting >= maxNesting || strings && !encodings[o].strings || !strings && !encodings[o].numbers {
		c.Fail()
	}
	if !c.Bad {
		mark := d.arena.used
		d.nesting++
		d.current.used = append(d.current.used, o)
		encodings[o].read(d, c, out, strings)
		d.nesting--
		d.arena.used = mark
	}
	if c.Bad {
		clear(out)
	}
}

// part decodes a vector that an encoding is made of. After a failure it may be empty.
func (d *Decoder) part(c *pack.Cursor, count int, strings bool) []uint64 {
	if count > d.work {
		c.Fail()
	}
	if c.Bad {
		return nil
	}
	out := d.arena.take(count)
	d.read(c, out, strings)
	return out
}
