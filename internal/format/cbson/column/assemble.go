package column

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/swar"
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
	if d.block.Fields == nil {
		out = slices.Grow(dst, d.block.Size+16)
	}
	root := &d.columns[0]
	for _, shape := range root.values {
		out = d.container(out, root, shape)
		if out == nil {
			return dst, malformed("the shapes do not match the values")
		}
	}
	if d.block.Fields != nil {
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
			switch c.typ {
			case codec.TypeString, codec.TypeCode, codec.TypeSymbol:
				out = append(swar.Append(binary.LittleEndian.AppendUint32(out, uint32(v)+1), spanned(d.heap, v)), 0)
			case codec.TypeInt32:
				out = binary.LittleEndian.AppendUint32(out, uint32(v))
			case codec.TypeDouble, codec.TypeInt64, codec.TypeDate, codec.TypeTimestamp:
				out = binary.LittleEndian.AppendUint64(out, v)
			case codec.TypeBool:
				out = append(out, byte(v))
			case codec.TypeBinary:
				out = append(binary.LittleEndian.AppendUint32(out, uint32(v)-1), spanned(d.heap, v)...)
			default:
				if c.form != formShapes {
					out = swar.Append(out, spanned(d.heap, v))
					break
				}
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
