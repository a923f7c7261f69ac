package query

import (
	"strings"

	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// expression is a part of $expr. What it makes lasts until the matcher is reset.
type expression func(m *matcher, root value.Value) value.Value

func constant(v value.Value) expression {
	return func(*matcher, value.Value) value.Value { return v }
}

func (c *compiler) expression(v value.Value) expression {
	switch name := firstOperator(v); {
	case v.Type == codec.TypeString && strings.HasPrefix(string(v.Text()), "$"):
		return c.reference(string(v.Text()[1:]))
	case name != "":
		var e expression
		c.expect(v.Len() == 1, "one operator in an expression", v)
		c.each(v, func(name string, operand value.Value) { e = c.call(name, operand) })
		return e
	case v.IsContainer():
		return c.container(v)
	}
	return constant(v)
}

// reference compiles what follows the first $ of a path or a variable.
func (c *compiler) reference(text string) expression {
	if variable, isVariable := strings.CutPrefix(text, "$"); isVariable {
		name, rest, hasPath := strings.Cut(variable, ".")
		switch {
		case name == "REMOVE":
			return constant(value.Value{})
		case name != "ROOT" && name != "CURRENT":
			c.fail("the variable $$%s is not supported: there are $$ROOT, $$CURRENT and $$REMOVE", name)
		case !hasPath:
			c.needs = nil
			return func(_ *matcher, root value.Value) value.Value { return root }
		}
		text = rest
	}
	path := c.strictPath(text)
	c.need(path)
	return func(m *matcher, root value.Value) value.Value { return m.follow(root, path) }
}

// follow returns the value at a path. Through an array, that is an array of what its documents have there.
func (m *matcher) follow(v value.Value, path []string) value.Value {
	for ; len(path) > 0 && v.Type == codec.TypeDocument; path = path[1:] {
		v = v.Field(path[0])
	}
	switch {
	case len(path) == 0:
		return v
	case v.Type != codec.TypeArray:
		return value.Value{}
	}
	mark := len(m.operands)
	for items := v.Members(); len(items) > 0; {
		if _, item := items.Next(); item.Type == codec.TypeDocument {
			found := m.follow(item, path)
			m.operands = append(m.operands, found)
		}
	}
	return m.collect(mark, nil)
}

// collect takes the operands past a mark, and returns those that are not missing as a document, or with no names as an array.
func (m *matcher) collect(mark int, names [][]byte) value.Value {
	out, start := codec.BeginDocument(m.scratch)
	count := 0
	for i, v := range m.operands[mark:] {
		switch {
		case v.Type == value.Missing:
		case names != nil:
			out = v.Append(out, names[i])
		default:
			out = v.AppendItem(out, count)
			count++
		}
	}
	m.scratch = codec.EndDocument(out, start)
	m.operands = m.operands[:mark]
	if names != nil {
		return value.Document(m.scratch[start:])
	}
	return value.Value{Type: codec.TypeArray, Bytes: m.scratch[start:]}
}

// container compiles a document or an array of expressions.
func (c *compiler) container(v value.Value) expression {
	var names [][]byte
	var parts []expression
	if v.Len() == 0 {
		return constant(v)
	}
	c.each(v, func(name string, member value.Value) {
		parts = append(parts, c.expression(member))
		if v.Type == codec.TypeDocument {
			names = append(names, []byte(name))
		}
		if len(c.strictPath(name)) > 1 {
			c.fail("a name in an expression has no dot")
		}
	})
	return func(m *matcher, root value.Value) value.Value {
		mark := len(m.operands)
		for _, part := range parts {
			member := part(m, root)
			if member.Type == value.Missing && names == nil {
				member = value.Null
			}
			m.operands = append(m.operands, member)
		}
		return m.collect(mark, names)
	}
}

// arguments compiles an operator's arguments, of which there must be so many unless that is negative.
func (c *compiler) arguments(operand value.Value, count int) (list []expression) {
	if operand.Type == codec.TypeArray {
		c.each(operand, func(_ string, v value.Value) { list = append(list, c.expression(v)) })
	} else {
		list = append(list, c.expression(operand))
	}
	if count >= 0 && len(list) != count {
		c.fail("this takes %d arguments, not %d", count, len(list))
		return make([]expression, count)
	}
	return list
}

func (c *compiler) call(name string, operand value.Value) expression {
	if r, ok := relations[name]; ok {
		return c.binary(operand, func(_ *matcher, a, b value.Value) value.Value { return boolean(r.admits(value.Compare(a, b))) })
	}
	switch name {
	case "$literal", "$const":
		return constant(operand)
	case "$and", "$or":
		return logic(c.arguments(operand, -1), name == "$or")
	case "$not":
		return c.unary(operand, func(_ *matcher, v value.Value) value.Value { return boolean(!truthy(v)) })
	case "$cmp":
		return c.binary(operand, func(m *matcher, a, b value.Value) value.Value { return m.integer(value.Compare(a, b)) })
	case "$in":
		return c.binary(operand, (*matcher).isIn)
	case "$size":
		return c.unary(operand, (*matcher).size)
	case "$bsonSize":
		return c.unary(operand, (*matcher).bsonSize)
	case "$type":
		return c.unary(operand, (*matcher).typeName)
	case "$isArray":
		return c.unary(operand, func(_ *matcher, v value.Value) value.Value { return boolean(v.Type == codec.TypeArray) })
	}
	c.failHinted(aggregationHint, "%s is not supported in $expr", name)
	return nil
}

func (c *compiler) unary(operand value.Value, apply func(*matcher, value.Value) value.Value) expression {
	argument := c.arguments(operand, 1)[0]
	return func(m *matcher, root value.Value) value.Value { return apply(m, argument(m, root)) }
}

func (c *compiler) binary(operand value.Value, apply func(m *matcher, a, b value.Value) value.Value) expression {
	pair := c.arguments(operand, 2)
	return func(m *matcher, root value.Value) value.Value { return apply(m, pair[0](m, root), pair[1](m, root)) }
}

// logic stops at the first part whose truth decides.
func logic(parts []expression, decides bool) expression {
	return func(m *matcher, root value.Value) value.Value {
		for _, part := range parts {
			if truthy(part(m, root)) == decides {
				return boolean(decides)
			}
		}
		return boolean(!decides)
	}
}

var falseAndTrue = []byte{0, 1}

func boolean(b bool) value.Value {
	if b {
		return value.Value{Type: codec.TypeBool, Bytes: falseAndTrue[1:]}
	}
	return value.Value{Type: codec.TypeBool, Bytes: falseAndTrue[:1]}
}

func (m *matcher) integer(n int) value.Value {
	m.scratch = codec.AppendInt32(m.scratch, int32(n))
	return value.Value{Type: codec.TypeInt32, Bytes: m.scratch[len(m.scratch)-4:]}
}

// demand reports whether an argument has a type. If not, the query fails, as it does in MongoDB.
func (m *matcher) demand(operator string, v value.Value, t codec.Type) bool {
	if v.Type != t {
		m.fail("test the field's $type before it, in an $and", "%s in $expr takes an %s, and found %s", operator, typeNames[t], typeNames[v.Type])
	}
	return v.Type == t
}

func (m *matcher) isIn(wanted, array value.Value) value.Value {
	if m.demand("$in", array, codec.TypeArray) {
		for items := array.Members(); len(items) > 0; {
			if _, item := items.Next(); value.Compare(item, wanted) == 0 {
				return boolean(true)
			}
		}
	}
	return boolean(false)
}

func (m *matcher) size(v value.Value) value.Value {
	if !m.demand("$size", v, codec.TypeArray) {
		return value.Null
	}
	return m.integer(v.Len())
}

func (m *matcher) bsonSize(v value.Value) value.Value {
	if v.Type == value.Missing || v.Type == codec.TypeNull || v.Type == codec.TypeUndefined || !m.demand("$bsonSize", v, codec.TypeDocument) {
		return value.Null
	}
	return m.integer(len(v.Bytes))
}

func (m *matcher) typeName(v value.Value) value.Value {
	start := len(m.scratch)
	m.scratch = codec.AppendString(m.scratch, typeNames[v.Type])
	return value.Value{Type: codec.TypeString, Bytes: m.scratch[start:]}
}
