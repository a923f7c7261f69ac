package parquet

import (
	"bytes"
	"encoding/binary"
	"math/bits"

	"github.com/parquet-go/parquet-go"

	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// shredder takes documents apart into the values of columns. Those point into the documents or into made.
type shredder struct {
	*Schema
	columns [][]parquet.Value
	// made has the texts that are made. When it grows, earlier ones keep its old array.
	made         []byte
	json, plain  extjson.Printer
	misfit       bool // a value has had no place in the schema
	seen         []bool
	mapOfTheRest []byte
}

// levels place a value in the nesting, as Parquet has it.
type levels struct {
	// repetition is the depth of the list that the value continues, and depth that of the innermost one around it.
	repetition, depth int
	// definition counts the optional and repeated fields above it that are present.
	definition int
}

func newShredder(s *Schema, printer extjson.Printer) *shredder {
	plain := printer
	plain.Plain = true
	return &shredder{Schema: s, columns: make([][]parquet.Value, len(s.leaves)), json: printer, plain: plain}
}

func (s *shredder) reset() {
	for i := range s.columns {
		s.columns[i] = s.columns[i][:0]
	}
	s.made = s.made[:0]
}

func (s *shredder) addDocument(doc []byte) { s.members(s.root, value.Document(doc), levels{}) }

func (s *shredder) absent(n *node, at levels) {
	for column := n.first; column < n.end; column++ {
		s.put(column, parquet.NullValue(), at)
	}
}

func (s *shredder) add(n *node, v value.Value, at levels) {
	if v.Type == codec.TypeNull || !n.types.Has(v.Type) {
		s.misfit = s.misfit || v.Type != codec.TypeNull
		s.absent(n, at)
		return
	}
	at.definition++
	switch n.kind {
	case asStruct:
		s.members(n, v, at)
	case asList, asMap:
		s.repeated(n, v.Members(), at)
	default:
		s.put(n.first, s.scalar(n, v), at)
	}
}

func (s *shredder) put(column int, v parquet.Value, at levels) {
	s.columns[column] = append(s.columns[column], v.Level(at.repetition, at.definition, column))
}

func (s *shredder) members(n *node, doc value.Value, at levels) {
	mark, next := len(s.seen), 0
	s.seen = append(s.seen, make([]bool, len(n.children))...)
	rest := s.mapOfTheRest[:0]
	for members := doc.Members(); len(members) > 0; {
		name, v := members.Next()
		index, known := next, next < len(n.named) && n.children[next].field == string(name)
		if !known {
			index, known = n.named[string(name)]
		}
		switch {
		case known && !s.seen[mark+index]:
			s.seen[mark+index] = true
			next = index + 1
			s.add(n.children[index], v, at)
		case n.others != nil:
			rest = v.Append(rest, name)
		default:
			s.misfit = true
		}
	}
	for i, child := range n.children {
		if child == n.others {
			s.mapOfTheRest = rest
			s.made = append(s.made, rest...)
			s.repeated(child, s.made[len(s.made)-len(rest):], levels{definition: 1})
		} else if !s.seen[mark+i] {
			s.absent(child, at)
		}
	}
	s.seen = s.seen[:mark]
}

func (s *shredder) repeated(n *node, members value.Members, at levels) {
	if len(members) == 0 {
		s.absent(n, at)
	}
	at.definition++
	at.depth++
	for len(members) > 0 {
		name, v := members.Next()
		if n.kind == asMap {
			s.put(n.first, s.text(name), at)
		}
		s.add(n.children[len(n.children)-1], v, at)
		at.repetition = at.depth
	}
}

func (s *shredder) text(text []byte) parquet.Value {
	if s.json.ReplaceInvalidUTF8 {
		text = bytes.ToValidUTF8(text, []byte("\ufffd"))
	}
	return parquet.ByteArrayValue(text)
}

func (s *shredder) scalar(n *node, v value.Value) parquet.Value {
	start := len(s.made)
	switch n.kind {
	case asString:
		return s.text(v.Text())
	case asBytes:
		return parquet.ByteArrayValue(v.Bytes[5:])
	case asBool:
		return parquet.BooleanValue(v.Bytes[0] != 0)
	case asInt32:
		return parquet.Int32Value(int32(v.Int()))
	case asInt64, asTimestamp:
		return parquet.Int64Value(v.Int())
	case asDouble:
		return parquet.DoubleValue(v.Float())
	case asDecimal:
		return s.decimal(n, v)
	case asPlainText:
		s.made, _ = s.plain.AppendValue(s.made, v.Type, v.Bytes) // it has been checked
		return parquet.ByteArrayValue(s.made[start+1 : len(s.made)-1])
	}
	s.made, _ = s.json.AppendValue(s.made, v.Type, v.Bytes) // as above
	return parquet.ByteArrayValue(s.made[start:])
}

// The most digits of a decimal that is stored as an int32, and as an int64.
const int32Digits, int64Digits = 9, 18

func (s *shredder) decimal(n *node, v value.Value) parquet.Value {
	d, finite := v.Decimal()
	if !finite || -d.Exponent > n.scale || d.Digits()+d.Exponent > n.precision-n.scale {
		s.misfit, d = true, value.Decimal{}
	}
	d = d.Rescale(d.Exponent + n.scale)
	if d.Negative {
		var borrow uint64
		d.Low, borrow = bits.Sub64(0, d.Low, 0)
		d.High = -d.High - borrow
	}
	switch {
	case n.precision <= int32Digits:
		return parquet.Int32Value(int32(d.Low))
	case n.precision <= int64Digits:
		return parquet.Int64Value(int64(d.Low))
	}
	s.made = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(s.made, d.High), d.Low)
	return parquet.FixedLenByteArrayValue(s.made[len(s.made)-16:])
}
