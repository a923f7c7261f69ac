package column

import (
	"encoding/binary"
	"math"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/kit/swar"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// run is some elements of a shape that come from one column.
type run struct {
	column, count int32
}

// readShapes reads a column's list of shapes, leaving out what is not needed.
func (d *Decoder) readShapes(c *pack.Cursor, col *storedColumn) {
	count := c.Int(col.count)
	at := d.stream(c)
	list := pack.Cursor{Rest: spanned(d.heap, at)}
	d.work -= len(list.Rest)
	if d.work < 0 || count > len(list.Rest) {
		c.Fail()
		return
	}
	col.shapes = d.shapes.take(count)
	runs := d.runs.take(len(list.Rest) - count)[:0] // each takes a byte at least
	for i := range col.shapes {
		start := len(runs)
		for shape := (pack.Cursor{Rest: list.Bytes()}); len(shape.Rest) > 0; {
			code := shape.Int(2*len(d.columns) - 1)
			r, child := run{column: int32(code >> 1), count: 1}, &d.columns[code>>1]
			if code&1 != 0 {
				r.count = int32(shape.Int(child.count))
			}
			// Children come after their parents in the tree, so no shape leads back to itself.
			n := child.node
			if shape.Bad || r.count == 0 || n.parent != col.index || child.typ == typeKey ||
				(n.role >= roleItem) != (col.typ == codec.TypeArray) || n.role == roleOther && n.keys == nil {
				c.Fail()
				return
			}
			if n.needed {
				runs = append(runs, r)
			}
		}
		col.shapes[i] = runs[start:]
	}
	if !list.Done() {
		c.Fail()
	}
}

// prepare works out how the column's elements are written.
func (c *storedColumn) prepare() {
	switch c.typ {
	case codec.TypeBool:
		c.width = 1
	case codec.TypeInt32:
		c.width = 4
	default:
		c.width = 8
	}
	n := c.node
	if n.role == roleNamed && len(n.name)+2 <= short {
		c.keySize = uint8(len(codec.AppendKey(c.shortKey[:0], c.typ, n.name)))
	}
	c.quick = (c.keySize > 0 || n.role >= roleItem) && c.hasValues()
}

func (d *Decoder) assemble(dst []byte) ([]byte, error) {
	const stretch = 32 << 10 // of documents
	b, out := &d.block, dst
	d.limit = len(dst) + b.Size
	whole := b.Fields == nil && d.Verdicts == nil
	if whole && !b.Discard && cap(dst)-len(dst) < b.Size+Overhang {
		out = room.Dense(dst, ample(b.Size))
	} else if b.Discard && b.Count == 1 {
		out = room.Sparse(dst, ample(b.Size))
	}
	d.long = emptied(d.long)
	for i := range d.columns {
		if c := &d.columns[i]; len(c.values) >= 64 {
			d.long = append(d.long, cursor{column: c})
		}
	}
	root, shown := &d.columns[0], len(dst)
	for i, shape := range root.values {
		var sound bool
		if d.Verdicts != nil && d.Verdicts[i] == stream.No {
			sound = d.pass(root, shape)
		} else {
			out = d.container(out, root, shape)
			sound = out != nil
		}
		if !sound {
			return dst, malformed("the shapes do not match the values")
		}
		if len(out)-shown < stretch && i < len(root.values)-1 {
			continue
		}
		if b.Made != nil {
			b.Made(out[shown:])
		}
		if b.Discard {
			d.limit -= len(out) - shown
			out = out[:shown]
		}
		shown = len(out)
		if !whole && cap(out)-len(out) < 2*stretch { // append would grow it in small steps, each a copy
			out = room.Dense(out, max(len(out), 16*stretch))
		}
		d.warm()
	}
	if !whole {
		return out, nil
	}
	for i := 1; i < len(d.columns); i++ {
		if c := &d.columns[i]; c.next != c.count {
			return dst, malformed("column %d has values left over", i)
		}
	}
	if len(out) != d.limit {
		return dst, malformed("expected %d bytes of documents, found %d", b.Size, b.Size+len(out)-d.limit)
	}
	return out, nil
}

// cursor is where a column was after the stretch before.
type cursor struct {
	column *storedColumn
	next   int
}

// warm brings into the cache as many values of each column as the last stretch has used. A processor
// foresees only a few sequences of reads, and would wait for each line of the others in turn.
func (d *Decoder) warm() {
	const line = 8 // values
	var sum uint64
	for i := range d.long {
		before, c := &d.long[i], d.long[i].column
		for at := c.next + line; at < min(2*c.next-before.next+line, len(c.values)); at += line {
			sum += c.values[at]
		}
		before.next = c.next
	}
	d.warmed = sum
}

// window is room for an element with a short key and a short value, so that one check of bounds serves it.
type window [2*short + 8]byte

const short = swar.Short

// Overhang is the room after a block's documents with which a decoder takes a buffer as it is.
const Overhang = len(window{})

// container appends an object or an array, or returns nil.
func (d *Decoder) container(out []byte, col *storedColumn, shape uint64) []byte {
	if shape >= uint64(len(col.shapes)) {
		return nil
	}
	out, start := codec.BeginDocument(out)
	index := 0
	for _, r := range col.shapes[shape] {
		c := &d.columns[r.column]
		for range r.count {
			if len(out) > d.limit {
				return nil
			}
			index++
			if !c.quick || uint(c.next) >= uint(len(c.values)) || cap(out)-len(out) < len(window{}) {
				out = d.anyElement(out, c, index-1)
				if out == nil {
					return nil
				}
				continue
			}
			v := c.values[c.next]
			c.next++
			w, at := (*window)(out[len(out):len(out)+len(window{})]), int(c.keySize)
			if at > 0 {
				swar.CopyShort(w[:], c.shortKey[:])
			} else {
				at = len(codec.AppendIndexKey(w[:0], c.typ, index-1))
			}
			value, size := (*[short + 8]byte)(w[at:]), uint32(v)
			switch {
			case c.form == formNumbers:
				binary.LittleEndian.PutUint64(value[:], v)
				out = out[:len(out)+at+int(c.width)]
			case c.form == formShapes:
				out = d.container(out[:len(out)+at], c, v)
				if out == nil {
					return nil
				}
			case c.typ == codec.TypeString && size <= short && int(v>>32) <= cap(d.heap)-short:
				binary.LittleEndian.PutUint32(value[:], size+1)
				swar.CopyShort(value[4:], d.heap[v>>32:][:short])
				value[4+size] = 0
				out = out[:len(out)+at+5+int(size)]
			default:
				out = d.appendScalar(out[:len(out)+at], c.typ, v)
			}
		}
	}
	if len(out) >= d.limit {
		return nil
	}
	return codec.EndDocument(out, start)
}

// anyElement appends the next element of a column, or returns nil. index is its place, should it be in an array.
func (d *Decoder) anyElement(out []byte, c *storedColumn, index int) []byte {
	if !c.advance(1) {
		return nil
	}
	switch n := c.node; n.role {
	case roleNamed:
		out = codec.AppendKey(out, c.typ, n.name)
	case roleOther:
		if !n.keys.advance(1) {
			return nil
		}
		out = codec.AppendKey(out, c.typ, spanned(d.heap, n.keys.last()))
	default:
		out = codec.AppendIndexKey(out, c.typ, index)
	}
	switch c.form {
	case formNone:
		return out
	case formShapes:
		return d.container(out, c, c.last())
	case formWidened:
		if !c.node.doubles.advance(1) {
			return nil
		}
		return binary.LittleEndian.AppendUint32(out, uint32(int64(math.Float64frombits(c.node.doubles.last()))))
	}
	return d.appendScalar(out, c.typ, c.last())
}

// last returns the value that has just been advanced over.
func (c *storedColumn) last() uint64 { return c.values[c.next-1] }

// appendScalar appends a value of a column that has no shapes.
func (d *Decoder) appendScalar(out []byte, t codec.Type, v uint64) []byte {
	switch t {
	case codec.TypeString, codec.TypeCode, codec.TypeSymbol:
		return append(swar.Append(binary.LittleEndian.AppendUint32(out, uint32(v)+1), spanned(d.heap, v)), 0)
	case codec.TypeInt32:
		return binary.LittleEndian.AppendUint32(out, uint32(v))
	case codec.TypeDouble, codec.TypeInt64, codec.TypeDate, codec.TypeTimestamp:
		return binary.LittleEndian.AppendUint64(out, v)
	case codec.TypeBool:
		return append(out, byte(v))
	case codec.TypeBinary:
		return append(binary.LittleEndian.AppendUint32(out, uint32(v)-1), spanned(d.heap, v)...)
	}
	return swar.Append(out, spanned(d.heap, v))
}

// pass steps over the values of an object or an array, and reports whether they are there.
func (d *Decoder) pass(col *storedColumn, shape uint64) bool {
	if shape >= uint64(len(col.shapes)) {
		return false
	}
	for _, r := range col.shapes[shape] {
		c, count := &d.columns[r.column], int(r.count)
		if !c.advance(count) || c.form == formWidened && !c.node.doubles.advance(count) || c.node.role == roleOther && !c.node.keys.advance(count) {
			return false
		}
		for i := c.next - count; i < c.next && c.form == formShapes; i++ {
			if !d.pass(c, c.values[i]) {
				return false
			}
		}
	}
	return true
}

func (c *storedColumn) advance(count int) bool {
	if c == nil || count > c.count-c.next {
		return false
	}
	c.next += count
	return true
}
