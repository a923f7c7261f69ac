package measurements

import (
	"slices"

	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// check holds the unpacked values to what the server noted of them when it wrote them.
func (u *unpacker) check(control value.Value, version int64) error {
	if count, _, _ := control.Field("count").Truncate(); version > 1 && count != int64(u.count) || u.count == 0 {
		return problem("control.count", "it has %d measurements, and says that it has %d", u.count, count)
	}
	timed := u.timeField == ""
	for _, f := range u.fields {
		values := u.values[f.first:][:f.size]
		dates := f.size == u.count && !slices.ContainsFunc(values, func(v value.Value) bool { return v.Type != codec.TypeDate })
		isTime := dates && (u.timeField == "" || string(f.name) == u.timeField)
		timed = timed || isTime
		for _, end := range [...]struct {
			name string
			side int
		}{{"min", -1}, {"max", 1}} {
			if !u.isBound(control.Field(end.name).Field(string(f.name)), values, end.side, isTime && end.side < 0) {
				return problem("control."+end.name+"."+string(f.name), "this is not the %s of the values that it has", end.name)
			}
		}
	}
	for _, end := range [...]value.Value{control.Field("min"), control.Field("max")} {
		if !timed || end.Type != codec.TypeDocument || end.Len() != len(u.fields) {
			return problem("data", "a measurement has no time, or the fields are not those of its control")
		}
	}
	return nil
}

// isBound reports whether bound is the least of some values, for a side of -1, or the greatest.
// That of documents and arrays is made member by member. A loose one may lie outside, as a rounded time does.
func (u *unpacker) isBound(bound value.Value, values []value.Value, side int, loose bool) bool {
	reached, present := false, false
	for _, v := range values {
		if v.Type == value.Missing {
			continue
		}
		order := 0
		if v.Type != bound.Type || !v.IsContainer() && (!u.collated || v.Type != codec.TypeString) {
			order = side * value.Compare(v, bound)
		}
		if order > 0 || bound.Type == value.Missing {
			return false
		}
		reached = reached || order == 0
		present = true
	}
	if !reached || !bound.IsContainer() {
		return reached || loose || !present && bound.Type == value.Missing
	}

	// Each member of the values must be counted under one of the bound's.
	mark, unmatched := len(u.values), 0
	defer func() { u.values = u.values[:mark] }()
	for _, v := range values {
		if v.Type == bound.Type {
			unmatched += v.Len()
		}
	}
	for members := bound.Members(); len(members) > 0; {
		name, inner := members.Next()
		u.values = u.values[:mark]
		for _, v := range values {
			if member := v.Field(string(name)); v.Type == bound.Type && member.Type != value.Missing {
				u.values = append(u.values, member)
			}
		}
		unmatched -= len(u.values) - mark
		if !u.isBound(inner, u.values[mark:], side, false) {
			return false
		}
	}
	return unmatched == 0
}
