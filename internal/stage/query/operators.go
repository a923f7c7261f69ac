package query

import (
	"math"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// The operators that stand in the place of a field, and those that stand under one.
var (
	topOperators   = strings.Fields("$and $or $nor $expr $jsonSchema $comment $alwaysTrue $alwaysFalse $where $text $sampleRate")
	fieldOperators = strings.Fields(`$eq $ne $gt $gte $lt $lte $in $nin $not $exists $type $regex $options $mod $all $elemMatch $size
		$bitsAllSet $bitsAnySet $bitsAllClear $bitsAnyClear`)
	refusedOperators = strings.Fields("$where $text $sampleRate $geoWithin $within $geoIntersects $near $nearSphere $geoNear $maxDistance $minDistance")
)

// document compiles the conditions of a query, or of one inside another.
func (c *compiler) document(doc value.Value) (conditions all) {
	if !c.expect(doc.Type == codec.TypeDocument, "a document", doc) {
		return nil
	}
	c.each(doc, func(name string, operand value.Value) {
		switch {
		case name == "$comment":
		case strings.HasPrefix(name, "$") && !isReferenceField(name):
			conditions = append(conditions, c.topOperator(name, operand))
		default:
			path := strings.Split(name, ".")
			c.need(path)
			conditions = append(conditions, c.field(path, operand)...)
		}
	})
	return conditions
}

func (c *compiler) topOperator(name string, operand value.Value) condition {
	switch name {
	case "$and":
		return all(c.branches(operand))
	case "$or":
		return either(c.branches(operand))
	case "$nor":
		return not{either(c.branches(operand))}
	case "$alwaysTrue":
		c.expect(value.Compare(operand, one) == 0, "1", operand)
		return all{}
	case "$alwaysFalse":
		c.expect(value.Compare(operand, one) == 0, "1", operand)
		return either{}
	case "$expr":
		if c.outer != nil {
			c.fail("$expr cannot stand inside $elemMatch")
		}
		e := c.expression(operand)
		return opaque(func(m *matcher, doc value.Value) bool { return truthy(e(m, doc)) })
	case "$jsonSchema":
		if c.outer != nil {
			c.fail("$jsonSchema cannot stand inside $elemMatch")
		}
		c.needs = nil
		return c.schema(operand)
	}
	c.unknown(name)
	return all{}
}

var one = value.Value{Type: codec.TypeInt32, Bytes: []byte{1, 0, 0, 0}}

func (c *compiler) branches(list value.Value) (branches []condition) {
	if c.expect(list.Type == codec.TypeArray && list.Len() > 0, "an array of one or more documents", list) {
		c.each(list, func(_ string, doc value.Value) { branches = append(branches, c.document(doc).simplest()) })
	}
	return branches
}

func (c *compiler) unknown(name string) {
	switch {
	case slices.Contains(refusedOperators, name):
		c.fail("%s is not supported", name)
	case slices.Contains(topOperators, name):
		c.fail("%s stands in the place of a field, not under one", name)
	case slices.Contains(fieldOperators, name):
		c.fail("%s stands under a field, as in {a: {%[1]s: …}}", name)
	case name == "$match" || name == "$group" || name == "$project" || name == "$lookup":
		c.failHinted(aggregationHint, "%s is a stage of aggregation, which is not supported", name)
	default:
		c.fail("%q is no operator", name)
	}
}

// firstOperator returns the name of a document's first member, if that starts with $.
func firstOperator(v value.Value) string {
	if v.Type == codec.TypeDocument {
		for name := range v.All {
			if len(name) > 0 && name[0] == '$' {
				return string(name)
			}
			break
		}
	}
	return ""
}

// hasOperators reports whether a value is a document of operators, and no DBRef.
func hasOperators(v value.Value) bool {
	return firstOperator(v) != "" && (v.Field("$ref").Type == value.Missing || v.Field("$id").Type == value.Missing)
}

// field compiles what a query has under a path.
func (c *compiler) field(path []string, operand value.Value) all {
	if hasOperators(operand) {
		return c.operators(path, operand)
	}
	return all{c.equalOrMatching(path, operand)}
}

func (c *compiler) equalOrMatching(path []string, operand value.Value) condition {
	if operand.Type == codec.TypeRegex {
		return anyValue(path, c.regex(operand, value.Value{}))
	}
	return anyValue(path, c.comparison(path, equal, operand))
}

func anyValue(path []string, test stream.Test) condition {
	return &atPath{path: path, test: test, items: true}
}

func (c *compiler) operators(path []string, doc value.Value) (conditions all) {
	c.each(doc, func(name string, operand value.Value) {
		switch pattern := doc.Field("$regex"); name {
		case "$regex":
			conditions = append(conditions, anyValue(path, c.regex(operand, doc.Field("$options"))))
		case "$options":
			if pattern.Type == value.Missing {
				c.fail("$options needs a $regex beside it")
			}
		default:
			conditions = append(conditions, c.operator(path, name, operand))
		}
	})
	return conditions
}

var relations = map[string]relation{"$eq": equal, "$gt": greater, "$gte": greater | equal, "$lt": less, "$lte": less | equal, "$ne": less | greater}

func (c *compiler) operator(path []string, name string, operand value.Value) condition {
	switch name {
	case "$eq", "$ne", "$gt", "$gte", "$lt", "$lte":
		c.expect(name == "$eq" || operand.Type != codec.TypeRegex, "anything but a regular expression", operand)
		if name == "$ne" {
			return not{anyValue(path, c.comparison(path, equal, operand))}
		}
		return anyValue(path, c.comparison(path, relations[name], operand))
	case "$in":
		return anyValue(path, c.membership(path, operand))
	case "$nin":
		return not{anyValue(path, c.membership(path, operand))}
	case "$not":
		return c.negation(path, operand)
	case "$exists":
		if truthy(operand) {
			return &atPath{path: path, test: everyType}
		}
		return not{&atPath{path: path, test: everyType}}
	case "$type":
		return anyValue(path, c.types(operand))
	case "$mod":
		return anyValue(path, c.remainder(operand))
	case "$bitsAllSet", "$bitsAnySet", "$bitsAllClear", "$bitsAnyClear":
		return anyValue(path, c.bits(name, operand))
	case "$size":
		return &atPath{path: path, test: length(c.count(operand, math.MaxInt32))}
	case "$elemMatch":
		return &atPath{path: path, test: typesOf(codec.TypeArray), item: c.item(path, operand)}
	case "$all":
		return c.allOf(path, operand)
	}
	c.unknown(name)
	return all{}
}

func (c *compiler) negation(path []string, operand value.Value) condition {
	switch {
	case operand.Type == codec.TypeRegex:
		return not{c.equalOrMatching(path, operand)}
	case c.expect(operand.Type == codec.TypeDocument && operand.Len() > 0, "a regular expression or a document of operators", operand):
		return not{c.operators(path, operand).simplest()}
	}
	return all{}
}

// item compiles the operand of $elemMatch: operators on the item itself, or a query on its fields.
func (c *compiler) item(path []string, operand value.Value) condition {
	defer func(outer []string) { c.outer = outer }(c.outer)
	c.outer = slices.Concat(c.outer, path)
	if first := firstOperator(operand); first != "" && !isReferenceField(first) && !slices.Contains(topOperators, first) {
		return c.operators(nil, operand).simplest()
	}
	return asDocument{c.document(operand).simplest()}
}

func (c *compiler) allOf(path []string, list value.Value) condition {
	if !c.expect(list.Type == codec.TypeArray, "an array", list) || list.Len() == 0 {
		return either{}
	}
	var conditions all
	_, first := new(list.Members()).Next()
	c.each(list, func(_ string, operand value.Value) {
		if firstOperator(first) == "$elemMatch" {
			if c.expect(firstOperator(operand) == "$elemMatch", "$elemMatch, as in the first item", operand) {
				conditions = append(conditions, c.operators(path, operand)[0])
			}
		} else if c.expect(!slices.Contains(fieldOperators, firstOperator(operand)), "a value, not an operator", operand) {
			conditions = append(conditions, c.equalOrMatching(path, operand))
		}
	})
	return conditions
}
