package column

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/klauspost/compress/fse"

	"github.com/cbson/cbson/internal/format/cbson/mixing"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/pkg/codec"
)

// Encoder turns blocks of BSON into columns. It is not safe for concurrent use.
// Its output depends only on its options and arguments.
type Encoder struct {
	method pack.Method
	level  pack.Level
	id     func(name []byte) uint16
	shredder

	current *column // being encoded or tried
	// out is a writer, except during a try, when it is the estimator.
	out       output
	estimator estimator
	// decisions are those of the block's tries, from 1. decided is the next to follow, if one is being written.
	decisions []decision
	decided   int32

	// What has been written of the block.
	plan        []byte // of the current column: its encodings and their parameters
	used        []op   // by the current column
	groups      []group
	streams     []byte // of all groups, in the order written
	work, bytes int    // what the decoder will count against its limits
	textSize    int    // compressed

	// Memory that serves one block after another.
	vectors            arena[vector] // those being chosen for, which would otherwise be garbage
	arena              arena[uint64]
	idArena            arena[uint32]
	numberer           numberer
	templates          []byte    // of the digits encoding, which does not nest
	scratch            [2][]byte // valid only within the call that fills it
	sketch             []uint32
	pairs              [][2]uint32
	packer, textPacker pack.Packer
	fse                fse.Scratch
	mixer              mixing.Coder
	checker            Decoder
}

// NewEncoder returns an encoder whose streams are compressed by a method.
func NewEncoder(method pack.Method, level pack.Level) *Encoder {
	e := &Encoder{method: method, level: level, textPacker: pack.Packer{Window: BlockSize(level)}}
	e.numberer = newNumberer(&e.arena)
	e.out = writer{e}
	e.estimator.encoder = e
	return e
}

func (e *Encoder) reset() {
	e.streams = nil
	e.work = 0
	e.bytes = 0
	longest := 0
	for _, c := range e.columns {
		longest = max(longest, len(c.values))
	}
	e.arena.reset(max(ample(len(e.docs))/8, 4*longest))
	e.idArena.reset(ample(len(e.docs)) / 32)
	e.groups = append(emptied(e.groups), group{kind: textStream}, group{kind: noiseStream})
	clear(e.sketch)
	e.vectors.release()
	e.decisions = append(e.decisions[:0], decision{})
}

// Shred takes apart the next block: valid BSON back to back, which must not change until the
// block has been appended and checked. It counts the documents, or returns 0 if they are too large for the layout.
func (e *Encoder) Shred(docs []byte) (count int) {
	if len(docs) > maxBlockSize {
		return 0
	}
	e.shred(docs)
	return e.root.seen
}

// Names shows visit every name of the block's objects, in order and at least when it first
// appears. If some lie in values that are kept whole, it shows none and reports false.
func (e *Encoder) Names(visit func(name []byte, t codec.Type)) bool {
	if slices.ContainsFunc(e.columns, func(c *column) bool { return c.typ.Nests() && c.data != nil }) {
		return false
	}
	for _, name := range e.names {
		visit(spanned(e.docs, name), codec.Type(e.docs[name>>32-1]))
	}
	return true
}

// Append appends the block's columns. id gives the dictionary's id of a name, or 0.
// It reports false if they are past the limits of the layout.
func (e *Encoder) Append(dst []byte, id func(name []byte) uint16) ([]byte, bool) {
	docs := e.docs
	e.reset()
	e.id = id
	allIDs := recast[uint32](e.room.take(e.values()/2 + 1))
	dead := e.room.used // once the columns are encoded
	e.streams = recast[byte](e.room.rest())[:0]
	for _, c := range e.columns {
		ids := allIDs[:len(c.values)]
		allIDs = allIDs[len(ids):]
		c.distinct = e.numberer.number(&c.vector, ids)
		c.ids, c.inOrder, c.digits = ids, true, c.data != nil && splitOf(&c.vector) == nil && hasDigits(&c.vector)
	}
	if e.level != pack.Fast {
		e.chooseLinks()
	}
	for _, c := range e.columns {
		e.encodeColumn(c)
	}
	e.describe()
	if len(e.nodes) > maxNodes || len(e.columns) > 2*maxNodes || e.work > maxWork(len(docs)) || e.bytes+e.groups[0].size > maxBytes(len(docs)) {
		return dst, false
	}

	dst = room.Sparse(dst, ample(len(e.streams)+groupHeader*len(e.groups)))
	dst = pack.AppendInts(dst, len(e.groups))
	e.textSize = 0
	spare := recast[byte](e.room.buffer[:dead])
	for i := range e.groups {
		g := &e.groups[i]
		dst = slices.Grow(dst, groupHeader)
		how, packed := e.compress(g, e.content(g, spare), dst[len(dst)+groupHeader : cap(dst)][:0])
		dst = pack.AppendBytes(pack.AppendInts(append(dst, how), g.size), packed)
		if g.kind == textStream && i > 0 {
			e.textSize += len(packed)
		}
		for _, s := range g.shares {
			s.column.info.Size += s.size * (len(packed) + 4) / max(g.size, 1)
		}
	}
	return dst, true
}

// values counts those of all columns.
func (e *Encoder) values() (count int) {
	for _, c := range e.columns {
		count += len(c.values)
	}
	return count
}

func (e *Encoder) encodeColumn(c *column) {
	e.current = c
	e.plan = nil
	e.used = e.used[:0]
	if c.shapeCount > 0 {
		e.ints(uint64(c.shapeCount))
		e.work += len(c.shapeList)
		e.stream(c.shapeList, textStream)
	}
	switch {
	case len(c.values) == 0:
	case c.link.to != nil:
		e.apply(c.link.choice, &c.vector, anyOp)
	case c.source && c.choice.op != opDictionary:
		e.apply(choice{op: opDictionary}, &c.vector, anyOp)
	default:
		e.alone(c, unlimited)
		e.apply(c.choice, &c.vector, anyOp)
	}
	c.plan = e.plan
	c.info.Encoding = summary(e.used)
}

// summary names the encodings of a column that say something about its data.
func summary(used []op) string {
	var names []string
	for i, o := range used {
		plain := o == opConstant || o == opBins || o == opNovel
		if name := opLabels[o]; (i == 0 || !plain) && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return strings.Join(names, "+")
}

// describe fills group 0: the tree, and each column with its encodings.
func (e *Encoder) describe() {
	head := pack.AppendInts(nil, len(e.nodes)-1)
	names := vector{data: []byte{}}
	for _, n := range e.nodes[1:] {
		head = append(pack.AppendInts(head, n.index-n.parent.index), byte(n.role))
		if n.role == roleNamed {
			names.values = append(names.values, span(len(names.data), len(n.key)-1))
			names.data = append(names.data, n.key...)
		}
	}
	e.current, e.plan = e.columns[0], head
	e.put(names, 1<<opNames|1<<opDictionary)
	head = pack.AppendInts(e.plan, len(e.columns))
	last := 0
	for _, c := range e.columns {
		head = pack.AppendInts(head, zigzag(uint64(c.node.index-last)), uint64(c.typ)<<1|bit(c.variant), uint64(c.count))
		last = c.node.index
	}
	e.add(&e.groups[0], e.columns[0], head)
	for _, c := range e.columns {
		e.add(&e.groups[0], c, pack.AppendBytes(head[:0], c.plan))
	}
}

// TextSize returns how many bytes of the last block are compressed text.
func (e *Encoder) TextSize() int { return e.textSize }

// Info tells how the columns of the last block were stored.
func (e *Encoder) Info() []Info {
	for _, n := range e.nodes[1:] {
		n.path = n.parent.path
		if len(n.path) < codec.DefaultMaxDepth { // deeper ones count as their parents
			n.path = append(slices.Clip(n.path), step(n.role, n.key[:max(len(n.key)-1, 0)]))
		}
	}
	infos := make([]Info, len(e.columns))
	for i, c := range e.columns {
		infos[i] = c.info
		infos[i].Path = c.node.path
	}
	return infos
}

var errOtherDocuments = errors.New("they decode to other documents")

// Check decodes what Append has made as a reader will, and compares it with the block's documents.
// It overwrites scratch, and returns it for the next time.
func (e *Encoder) Check(scratch, data []byte, b Block) ([]byte, error) {
	// The decoder borrows the memory of the columns, which have served.
	d := &e.checker
	e.room.reset(0)
	d.kept = arena[uint64]{buffer: e.room.take(e.values())}
	d.idArena = arena[uint32]{buffer: recast[uint32](e.room.take(e.values() * 5 / 8))}
	d.heap = recast[byte](e.room.rest())
	d.arena, d.mixer, d.borrows = e.arena, &e.mixer, true
	rest, same := e.docs, true
	b.Discard = true
	b.Made = func(docs []byte) {
		same = same && bytes.HasPrefix(rest, docs)
		rest = rest[min(len(docs), len(rest)):]
	}
	scratch, err := d.Append(scratch[:0], data, b)
	e.arena = d.arena
	d.kept, d.arena, d.idArena, d.heap, d.columns = arena[uint64]{}, arena[uint64]{}, arena[uint32]{}, nil, emptied(d.columns)
	if err == nil && (!same || len(rest) > 0) {
		return scratch, errOtherDocuments
	}
	return scratch, err
}
