package query

import (
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// This file has the keywords of $jsonSchema that are about the members of an array or a document.

// everyMember holds if each member meets the schema that pick gives for it, if any.
func everyMember(pick func(m *matcher, index int, name []byte) condition) opaque {
	return func(m *matcher, v value.Value) bool {
		members := v.Members()
		for index := 0; len(members) > 0; index++ {
			name, member := members.Next()
			if s := pick(m, index, name); s != nil && !s.holds(m, member) {
				return false
			}
		}
		return true
	}
}

func (c *compiler) items(operand value.Value) opaque {
	if operand.Type != codec.TypeArray {
		s := c.schema(operand)
		return everyMember(func(*matcher, int, []byte) condition { return s })
	}
	schemas := c.schemas(operand, 0)
	return everyMember(func(_ *matcher, index int, _ []byte) condition {
		if index < len(schemas) {
			return schemas[index]
		}
		return nil
	})
}

func (c *compiler) schemaOrBoolean(operand value.Value) condition {
	switch {
	case operand.Type != codec.TypeBool:
		return c.schema(operand)
	case truthy(operand):
		return all{}
	}
	return either{}
}

func (c *compiler) additionalItems(operand, items value.Value) opaque {
	s := c.schemaOrBoolean(operand)
	if items.Type != codec.TypeArray {
		return nil
	}
	listed := items.Len()
	return everyMember(func(_ *matcher, index int, _ []byte) condition {
		if index >= listed {
			return s
		}
		return nil
	})
}

// property returns the name of one. MongoDB takes a dot in it for a path in some keywords and not in others.
func (c *compiler) property(name string) string {
	if strings.Contains(name, ".") {
		c.failHinted("nest one schema in another", "a name with a dot is not supported in $jsonSchema")
	}
	return name
}

func (c *compiler) required(list value.Value) opaque {
	var names []string
	if c.expect(list.Type == codec.TypeArray && list.Len() > 0, "an array of one or more names", list) {
		c.each(list, func(_ string, v value.Value) {
			if c.expect(v.Type == codec.TypeString && !slices.Contains(names, string(v.Text())), "a name, and each only once", v) {
				names = append(names, c.property(string(v.Text())))
			}
		})
	}
	return func(_ *matcher, v value.Value) bool {
		return !slices.ContainsFunc(names, func(name string) bool { return v.Field(name).Type == value.Missing })
	}
}

// eachProperty compiles a document that has a condition for each name.
func (c *compiler) eachProperty(operand value.Value, compile func(name string, v value.Value) opaque) opaque {
	var conditions all
	if c.expect(operand.Type == codec.TypeDocument, "a document", operand) {
		c.each(operand, func(name string, v value.Value) { conditions = append(conditions, compile(name, v)) })
	}
	return conditions.holds
}

func (c *compiler) properties(operand value.Value) opaque {
	return c.eachProperty(operand, func(name string, v value.Value) opaque {
		name, s := c.property(name), c.schema(v)
		return func(m *matcher, doc value.Value) bool {
			field := doc.Field(name)
			return field.Type == value.Missing || s.holds(m, field)
		}
	})
}

func (c *compiler) dependencies(operand value.Value) opaque {
	return c.eachProperty(operand, func(name string, v value.Value) opaque {
		var then condition
		if v.Type == codec.TypeArray {
			then = c.required(v)
		} else {
			then = c.schema(v)
		}
		name = c.property(name)
		return func(m *matcher, doc value.Value) bool {
			return doc.Field(name).Type == value.Missing || then.holds(m, doc)
		}
	})
}

func (c *compiler) namePattern(pattern string) *regex {
	return c.regex(value.Value{Type: codec.TypeString, Bytes: codec.AppendString(nil, pattern)}, value.Value{})
}

func (m *matcher) matchesName(pattern *regex, name []byte) bool {
	start := len(m.scratch)
	text := codec.AppendString(m.scratch, name)
	m.scratch = text[:start]
	return m.passes(pattern, value.Value{Type: codec.TypeString, Bytes: text[start:]})
}

func (c *compiler) patternProperties(operand value.Value) opaque {
	return c.eachProperty(operand, func(text string, v value.Value) opaque {
		pattern, s := c.namePattern(text), c.schema(v)
		return everyMember(func(m *matcher, _ int, name []byte) condition {
			if m.matchesName(pattern, name) {
				return s
			}
			return nil
		})
	})
}

func (c *compiler) additionalProperties(operand, whole value.Value) opaque {
	s, listed := c.schemaOrBoolean(operand), map[string]bool{}
	var patterns []*regex
	if properties := whole.Field("properties"); properties.IsContainer() {
		for name := range properties.All {
			listed[string(name)] = true
		}
	}
	if properties := whole.Field("patternProperties"); properties.IsContainer() {
		for name := range properties.All {
			patterns = append(patterns, c.namePattern(string(name)))
		}
	}
	return everyMember(func(m *matcher, _ int, name []byte) condition {
		if listed[string(name)] || slices.ContainsFunc(patterns, func(pattern *regex) bool { return m.matchesName(pattern, name) }) {
			return nil
		}
		return s
	})
}
