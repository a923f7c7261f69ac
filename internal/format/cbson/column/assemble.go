package column

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/swar"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// run is some elements of a shape that come from one column.
type run struct {
	column *storedColumn
	count  int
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
	col.shapes = make([][]run, count)
	var runs []run
	for i := range col.shapes {
		start := len(runs)
		for shape := (pack.Cursor{Rest: list.Bytes()}); len(shape.Rest) > 0; {
			code := shape.Int(2*len(d.columns) - 1)
			r := run{column: &d.columns[code>>1], count: 1}
			if code&1 != 0 {
				r.count = shape.Int(r.column.count)
			}
			// Children come after their parents in the tree, so no shape leads back to itself.
			n := r.column.node
			if shape.Bad || r.count == 0 || n.parent != col.index || r.column.typ == typeKey ||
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

func (d *Decoder) assemble(dst []byte) ([]byte, error) {
	start := len(dst)
	d.limit = start + d.block.Size
	out := dst
	whole := d.block.Fields == nil && d.Verdicts == nil
	if whole {
		out = slices.Grow(dst, d.block.Size+16)
	}
	root := &d.columns[0]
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
		return dst, malformed("expected %d bytes of documents, found %d", d.block.Size, len(out)-start)
	}
	return out, nil
}

// container appends an object or an array, or returns nil.
func (d *Decoder) container(out []byte, col *storedColumn, shape uint64) []byte {
	if shape >= uint64(len(col.shapes)) {
		return nil
	}
	out, start := codec.BeginDocument(out)
	index := 0
	for _, r := range col.shapes[shape] {
		c := r.column
		if r.count > c.count-c.next {
			return nil
		}
		for range r.count {
			switch c.node.role {
			case roleNamed:
				out = swar.Append(out, c.key)
			case roleOther:
				keys := c.node.keys
				if keys.next == keys.count {
					return nil
				}
				out = codec.AppendKey(out, c.typ, spanned(d.heap, keys.values[keys.next]))
				keys.next++
			default:
				out = codec.AppendIndexKey(out, c.typ, index)
				index++
			}

			var v uint64
			if c.values != nil {
				if c.next >= len(c.values) {
					return nil
				}
				v = c.values[c.next]
			} else if c.form == formWidened {
				doubles := c.node.doubles
				if doubles == nil || doubles.next == doubles.count {
					return nil
				}
				v = uint64(int64(math.Float64frombits(doubles.values[doubles.next])))
				doubles.next++
			}
			c.next++
			switch {
			case c.typ == codec.TypeString: // the commonest are spared a call
				out = append(swar.Append(binary.LittleEndian.AppendUint32(out, uint32(v)+1), spanned(d.heap, v)), 0)
			case c.typ == codec.TypeInt32:
				out = binary.LittleEndian.AppendUint32(out, uint32(v))
			case c.form != formShapes:
				out = d.appendScalar(out, c.typ, v)
			default:
				out = d.container(out, c, v)
				if out == nil {
					return nil
				}
			}
			if len(out) > d.limit {
				return nil
			}
		}
	}
	if len(out) >= d.limit {
		return nil
	}
	return codec.EndDocument(out, start)
}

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
		c := r.column
		if !c.advance(r.count) || c.form == formWidened && !c.node.doubles.advance(r.count) || c.node.role == roleOther && !c.node.keys.advance(r.count) {
			return false
		}
		for i := c.next - r.count; i < c.next && c.form == formShapes; i++ {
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
