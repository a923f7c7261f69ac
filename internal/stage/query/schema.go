package query

import (
	"math"
	"slices"
	"unicode/utf8"

	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// schema compiles $jsonSchema. A keyword that is about one type lets all others pass.
func (c *compiler) schema(s value.Value) condition {
	var keywords all
	if !c.expect(s.Type == codec.TypeDocument, "a schema, which is a document", s) {
		return keywords
	}
	c.each(s, func(name string, operand value.Value) {
		if only, keyword := c.keyword(s, name, operand); keyword != nil && only == nil {
			keywords = append(keywords, keyword)
		} else if keyword != nil {
			keywords = append(keywords, opaque(func(m *matcher, v value.Value) bool { return !only.has[v.Type] || keyword(m, v) }))
		}
	})
	return opaque(keywords.holds)
}

var stringType, arrayType, documentType = typesOf(codec.TypeString), typesOf(codec.TypeArray), typesOf(codec.TypeDocument)

// keyword returns the condition of a keyword of the schema s, if it has one, and the types that it is about.
func (c *compiler) keyword(s value.Value, name string, operand value.Value) (only *typeSet, _ opaque) {
	switch name {
	case "title", "description":
		c.expect(operand.Type == codec.TypeString, "a string", operand)
	case "type", "bsonType":
		if s.Field("type").Type != value.Missing && s.Field("bsonType").Type != value.Missing {
			c.fail("a schema has type or bsonType, not both")
		}
		return nil, (&atPath{test: c.schemaTypes(operand, name == "type")}).holds
	case "enum":
		return nil, c.enum(operand)
	case "not":
		return nil, not{c.schema(operand)}.holds
	case "allOf":
		return nil, all(c.schemas(operand, 1)).holds
	case "anyOf":
		return nil, either(c.schemas(operand, 1)).holds
	case "oneOf":
		return nil, exactlyOne(c.schemas(operand, 1))
	case "minimum":
		return numberTypes, c.bound(operand, greater, s.Field("exclusiveMinimum"))
	case "maximum":
		return numberTypes, c.bound(operand, less, s.Field("exclusiveMaximum"))
	case "exclusiveMinimum", "exclusiveMaximum":
		bound := s.Field("m" + name[len("exclusiveM"):])
		c.expect(operand.Type == codec.TypeBool && bound.Type != value.Missing, "a boolean, beside the bound that it is about", operand)
	case "multipleOf":
		return numberTypes, c.multipleOf(operand)
	case "minLength", "maxLength":
		return stringType, c.size(name, operand, func(v value.Value) int { return utf8.RuneCount(v.Text()) })
	case "pattern":
		c.expect(operand.Type == codec.TypeString, "a string", operand)
		return stringType, (&atPath{test: c.regex(operand, value.Value{})}).holds
	case "minItems", "maxItems":
		return arrayType, c.size(name, operand, value.Value.Len)
	case "items":
		return arrayType, c.items(operand)
	case "additionalItems":
		return arrayType, c.additionalItems(operand, s.Field("items"))
	case "uniqueItems":
		if c.expect(operand.Type == codec.TypeBool, "a boolean", operand) && truthy(operand) {
			return arrayType, (*matcher).uniqueItems
		}
	case "minProperties", "maxProperties":
		return documentType, c.size(name, operand, value.Value.Len)
	case "required":
		return documentType, c.required(operand)
	case "properties":
		return documentType, c.properties(operand)
	case "patternProperties":
		return documentType, c.patternProperties(operand)
	case "additionalProperties":
		return documentType, c.additionalProperties(operand, s)
	case "dependencies":
		return documentType, c.dependencies(operand)
	default:
		c.fail("the keyword %q is not supported in $jsonSchema", name)
	}
	return nil, nil
}

var jsonTypes = map[string]string{"object": "object", "array": "array", "number": "number", "boolean": "bool", "string": "string", "null": "null"}

func (c *compiler) schemaTypes(operand value.Value, ofJSON bool) *typeSet {
	types, seen := &typeSet{}, map[string]bool{}
	c.oneOrEach(operand, func(v value.Value) {
		if !c.expect(v.Type == codec.TypeString, "the name of a type", v) {
			return
		}
		name := string(v.Text())
		if ofJSON {
			name = jsonTypes[name]
		}
		c.expect(types.addNamed(name) && !seen[name], "the name of a type, and each only once", v)
		seen[name] = true
	})
	return types
}

// schemas compiles an array of at least so many.
func (c *compiler) schemas(list value.Value, least int) (schemas []condition) {
	if c.expect(list.Type == codec.TypeArray && list.Len() >= least, "an array of schemas", list) {
		c.each(list, func(_ string, s value.Value) { schemas = append(schemas, c.schema(s)) })
	}
	return schemas
}

func exactlyOne(schemas []condition) opaque {
	return func(m *matcher, v value.Value) bool {
		count := 0
		for _, s := range schemas {
			if s.holds(m, v) {
				count++
			}
		}
		return count == 1
	}
}

func (c *compiler) enum(list value.Value) opaque {
	if !c.expect(list.Type == codec.TypeArray && list.Len() > 0 && new(matcher).uniqueItems(list), "an array of one or more values that differ", list) {
		return nil
	}
	return func(_ *matcher, v value.Value) bool {
		for items := list.Members(); len(items) > 0; {
			if _, item := items.Next(); alike(item, v) {
				return true
			}
		}
		return false
	}
}

// alike is equality, but for the order of fields.
func alike(a, b value.Value) bool {
	if !a.IsContainer() || a.Type != b.Type {
		return value.Compare(a, b) == 0
	}
	for members := a.Members(); len(members) > 0; {
		name, own := members.Next()
		if other := b.Field(string(name)); other.Type == value.Missing || !alike(own, other) {
			return false
		}
	}
	return a.Len() == b.Len()
}

func (m *matcher) uniqueItems(array value.Value) bool {
	mark := len(m.operands)
	for items := array.Members(); len(items) > 0; {
		_, item := items.Next()
		m.operands = append(m.operands, item)
	}
	items := m.operands[mark:]
	m.operands = m.operands[:mark]
	slices.SortFunc(items, value.Compare)
	for i, item := range items {
		// Once sorted, equal items are neighbours, unless the order of fields sets them apart.
		for j := i + 1; j < len(items) && (j == i+1 || item.IsContainer() && item.Type == items[j].Type); j++ {
			if alike(item, items[j]) {
				return false
			}
		}
	}
	return true
}

func (c *compiler) bound(limit value.Value, side relation, exclusive value.Value) opaque {
	c.expect(limit.IsNumber(), "a number", limit)
	if !truthy(exclusive) {
		side |= equal
	}
	return (&atPath{test: c.comparison(nil, side, limit)}).holds
}

// size compiles a keyword that starts with "min" or "max".
func (c *compiler) size(name string, operand value.Value, measure func(value.Value) int) opaque {
	least, most := int64(0), c.count(operand, math.MaxInt64)
	if name[:3] == "min" {
		least, most = most, math.MaxInt64
	}
	return func(_ *matcher, v value.Value) bool {
		size := int64(measure(v))
		return least <= size && size <= most
	}
}

func (c *compiler) multipleOf(operand value.Value) opaque {
	if !c.expect(operand.IsNumber() && (operand.IsNaN() || value.Compare(operand, zero) > 0), "a number above 0", operand) {
		return nil
	}
	divisor, finite := asWritten(operand)
	return func(_ *matcher, v value.Value) bool {
		d, alsoFinite := asWritten(v)
		return alsoFinite && !operand.IsNaN() && (d.Digits() == 0 || finite && d.IsMultipleOf(divisor))
	}
}

// asWritten returns a number as a decimal, and a double to the 15 digits that it was likely written with.
func asWritten(v value.Value) (d value.Decimal, finite bool) {
	d, finite = v.Decimal()
	if v.Type == codec.TypeDouble && finite {
		d = value.RoundDouble(v.Double(), 15)
	}
	return d, finite
}
