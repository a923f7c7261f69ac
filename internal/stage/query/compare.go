package query

import (
	"bytes"
	"slices"
	"unicode/utf8"

	"github.com/cbson/cbson/internal/kit/pcre"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// This file has the tests that compare a value with those of the query.

// relation is the outcomes of a comparison that pass.
type relation uint8

const (
	less relation = 1 << iota
	equal
	greater
)

func (r relation) admits(order int) bool { return r>>(order+1)&1 != 0 }

// comparison compares only within a rank of types, and NaN only with itself.
type comparison struct {
	relation relation
	operand  value.Value
	rank     uint8
	isNaN    bool
	suspect  *suspect
}

func (c *compiler) comparison(path []string, r relation, operand value.Value) stream.Test {
	c.expect(operand.Type != codec.TypeUndefined, "anything but undefined", operand)
	test := &comparison{relation: r, operand: operand, rank: value.Rank(operand.Type), isNaN: operand.IsNaN(), suspect: c.suspect(path, operand)}
	if test.isNaN {
		return test
	}
	return rangeComparison{test}
}

// rangeComparison is one with anything but NaN.
type rangeComparison struct{ *comparison }

func (c rangeComparison) Side(v value.Value) int {
	switch order := value.Compare(v, c.operand); {
	case c.relation.admits(order):
		return 0
	case c.relation&greater != 0:
		return -1
	case c.relation&less != 0:
		return 1
	default:
		return order
	}
}

func (c *comparison) OfType(t codec.Type) stream.Verdict {
	switch {
	case value.Rank(t) == c.rank:
		return stream.Maybe
	case c.operand.Type == codec.TypeNull && t == value.Missing:
		return stream.VerdictOf(c.relation&equal != 0)
	case c.operand.Type == codec.TypeMinKey:
		return stream.VerdictOf(c.relation&greater != 0)
	case c.operand.Type == codec.TypeMaxKey:
		return stream.VerdictOf(c.relation&less != 0)
	}
	c.suspect.meet(t)
	return stream.No
}

func (c *comparison) Of(v value.Value) stream.Verdict {
	if value.Rank(v.Type) != c.rank {
		return c.OfType(v.Type)
	}
	return stream.VerdictOf(c.relation.admits(value.Compare(v, c.operand)) && v.IsNaN() == c.isNaN)
}

func (c *comparison) Within(least, greatest value.Value) bool {
	if c.operand.Type == codec.TypeMinKey || c.operand.Type == codec.TypeMaxKey {
		return true
	}
	c.suspect.meet(least.Type)
	low, high := value.Compare(least, c.operand), value.Compare(greatest, c.operand)
	reaches := c.relation&less != 0 && low < 0 || c.relation&greater != 0 && high > 0 || c.relation&equal != 0 && low <= 0 && high >= 0
	return reaches && spans(least, greatest, c.operand.Type)
}

// spans reports whether values of a type may lie between two others.
func spans(least, greatest value.Value, t codec.Type) bool {
	return value.Rank(least.Type) <= value.Rank(t) && value.Rank(t) <= value.Rank(greatest.Type)
}

// membership is $in.
type membership struct {
	values  []value.Value // in order
	regexes []*regex
	// ranks has a bit for each rank of types that may pass.
	ranks   uint32
	hasNull bool
	suspect *suspect
}

func (c *compiler) membership(path []string, list value.Value) *membership {
	in := &membership{}
	if !c.expect(list.Type == codec.TypeArray, "an array", list) {
		return in
	}
	c.each(list, func(_ string, v value.Value) {
		c.expect(!hasOperators(v) && v.Type != codec.TypeUndefined, "a value, not an operator or undefined", v)
		in.ranks |= 1 << value.Rank(v.Type)
		in.hasNull = in.hasNull || v.Type == codec.TypeNull
		if in.suspect == nil {
			in.suspect = c.suspect(path, v)
		}
		if v.Type != codec.TypeRegex {
			in.values = append(in.values, v)
			return
		}
		in.regexes = append(in.regexes, c.regex(v, value.Value{}))
		in.ranks |= 1 << value.Rank(codec.TypeString)
	})
	slices.SortFunc(in.values, value.Compare)
	return in
}

func (in *membership) OfType(t codec.Type) stream.Verdict {
	switch {
	case t == value.Missing:
		return stream.VerdictOf(in.hasNull)
	case in.ranks&(1<<value.Rank(t)) != 0:
		return stream.Maybe
	}
	in.suspect.meet(t)
	return stream.No
}

func (in *membership) Of(v value.Value) stream.Verdict {
	if verdict := in.OfType(v.Type); verdict != stream.Maybe {
		return verdict
	}
	_, found := slices.BinarySearchFunc(in.values, v, value.Compare)
	verdict := stream.VerdictOf(found)
	for i := 0; i < len(in.regexes) && verdict == stream.No; i++ {
		verdict = in.regexes[i].Of(v)
	}
	return verdict
}

func (in *membership) Within(least, greatest value.Value) bool {
	in.OfType(least.Type) // for the suspect
	next, _ := slices.BinarySearchFunc(in.values, least, value.Compare)
	return len(in.regexes) > 0 || next < len(in.values) && value.Compare(in.values[next], greatest) <= 0
}

// regex passes the strings that it matches, and a regular expression that is the same.
type regex struct {
	compiled *pcre.Regexp
	itself   []byte
}

// regex compiles a string or a regular expression, with options that may be missing.
func (c *compiler) regex(pattern, options value.Value) *regex {
	var text, flags []byte
	if pattern.Type == codec.TypeRegex {
		text, flags = pattern.Element().Regex()
	} else if c.expect(pattern.Type == codec.TypeString, "a string or a regular expression", pattern) {
		text = pattern.Text()
	}
	if options.Type != value.Missing && c.expect(options.Type == codec.TypeString, "a string as $options", options) && len(options.Text()) > 0 {
		if len(flags) > 0 {
			c.fail("there are options both in $regex and in $options")
		}
		flags = options.Text()
	}
	compiled, err := pcre.Compile(string(text), string(flags))
	if err != nil {
		c.fail("%v", err)
	}
	return &regex{compiled: compiled, itself: codec.AppendRegex(nil, text, flags)}
}

func (r *regex) OfType(t codec.Type) stream.Verdict {
	return stream.Maybe & stream.VerdictOf(t == codec.TypeString || t == codec.TypeSymbol || t == codec.TypeRegex)
}

func (r *regex) Of(v value.Value) stream.Verdict {
	if v.Type != codec.TypeString && v.Type != codec.TypeSymbol {
		return stream.VerdictOf(v.Type == codec.TypeRegex && bytes.Equal(v.Bytes, r.itself))
	}
	matched, err := r.compiled.Match(v.Text())
	if err != nil {
		return stream.Maybe
	}
	return stream.VerdictOf(matched && utf8.Valid(v.Text())) // PCRE matches nothing in other bytes
}

func (r *regex) Within(least, greatest value.Value) bool {
	return spans(least, greatest, codec.TypeString) || spans(least, greatest, codec.TypeRegex)
}
