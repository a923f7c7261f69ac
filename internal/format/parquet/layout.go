package parquet

import (
	"reflect"
	"slices"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding"

	"github.com/cbson/cbson/internal/stream/survey"
)

// layout turns a schema into the library's, with an encoding for each column.
type layout struct {
	// sample has some values of each column.
	sample [][]parquet.Value
	// options are those that single columns need.
	options []parquet.WriterOption
}

// group is a struct whose fields keep their order, where the library's sorts them.
type group struct {
	parquet.Group
	fields []parquet.Field
}

func (g group) Fields() []parquet.Field { return g.fields }

type field struct {
	parquet.Node
	name string
}

func (f field) Name() string { return f.name }

// Value is for rows that are Go values, which these never are.
func (field) Value(reflect.Value) reflect.Value { return reflect.Value{} }

func (l *layout) node(n *node, path []string) parquet.Node {
	child := func(i int, steps ...string) parquet.Node {
		return parquet.Optional(l.node(n.children[i], slices.Concat(path, steps, []string{n.children[i].name})))
	}
	switch n.kind {
	case asStruct:
		g := group{Group: parquet.Group{}}
		for i, member := range n.children {
			g.Group[member.name] = child(i)
			g.fields = append(g.fields, field{g.Group[member.name], member.name})
		}
		return g
	case asList:
		return parquet.List(child(0, "list"))
	case asMap:
		return parquet.Map(child(0, "key_value"), child(1, "key_value"))
	}
	// Bounds that leave out a NaN mislead an engine, and long ones would be copied whole into the footer.
	if n.traits&(survey.NotFinite|survey.Long) != 0 {
		l.options = append(l.options, parquet.SkipPageBounds(path...))
	}
	leaf := leafOf(n)
	return parquet.Encoded(leaf, chooseEncoding(leaf.Type().Kind(), l.sample[n.first]))
}

func leafOf(n *node) parquet.Node {
	switch n.kind {
	case asBytes:
		return parquet.Leaf(parquet.ByteArrayType)
	case asBool:
		return parquet.Leaf(parquet.BooleanType)
	case asInt32:
		return parquet.Int(32)
	case asInt64:
		return parquet.Int(64)
	case asDouble:
		return parquet.Leaf(parquet.DoubleType)
	case asTimestamp:
		return parquet.Timestamp(parquet.Millisecond)
	case asDecimal:
		stored := parquet.FixedLenByteArrayType(16)
		if n.precision <= int32Digits {
			stored = parquet.Int32Type
		} else if n.precision <= int64Digits {
			stored = parquet.Int64Type
		}
		return parquet.Decimal(n.scale, n.precision, stored)
	}
	return parquet.String()
}

// chooseEncoding picks among those that Spark, Trino and DuckDB all read.
func chooseEncoding(kind parquet.Kind, sample []parquet.Value) encoding.Encoding {
	distinct := map[string]bool{}
	var before parquet.Value
	var count, rising, size, shared int
	for _, v := range sample {
		if v.IsNull() || count == 1<<13 {
			continue
		}
		own := v.Bytes()
		distinct[string(own)] = true
		count++
		size += len(own)
		if kind == parquet.ByteArray {
			for i, c := range before.ByteArray() {
				if i == len(own) || own[i] != c {
					break
				}
				shared++
			}
		} else if v.Int64() >= before.Int64() {
			rising++
		}
		before = v
	}
	switch integer := kind == parquet.Int32 || kind == parquet.Int64; {
	case kind == parquet.Boolean:
	case integer && rising > count*9/10 && len(distinct) > count/8:
		return &parquet.DeltaBinaryPacked
	case len(distinct) <= count/2:
		return &parquet.RLEDictionary
	case integer && count > 64:
		return &parquet.DeltaBinaryPacked
	case shared > size/3:
		return &parquet.DeltaByteArray
	case kind == parquet.ByteArray && count > 64:
		return &parquet.DeltaLengthByteArray
	}
	return &parquet.Plain
}
