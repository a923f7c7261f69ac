package query

import (
	"slices"
	"testing"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
)

func TestNothingIsAllocatedForADocument(t *testing.T) {
	docs := slices.Collect(stream.Split(testkit.Orders(1, 50)))
	filter, err := NewFilter([]byte(`{$nor: [{none: 1}], "items.price": {$gt: 1e-30, $nin: [3, "x"]}, items: {$elemMatch: {quantity: {$mod: [1, 0]}}}, number: /SO-/,
		$expr: {$gt: [{$size: "$items.sku"}, 0]}, $jsonSchema: {required: ["paid"], properties: {items: {uniqueItems: true}, address: {enum: [1, {}]}}, bsonType: "int"}}`), "")
	testkit.Check(t, err)
	projection, err := NewProjection([]byte(`{"address.geo": {$slice: -1}, items: {$elemMatch: {quantity: 1}}}`))
	testkit.Check(t, err)
	order, err := NewOrder([]byte(`{"items.price": -1, "items.sku": 1}`))
	testkit.Check(t, err)
	drop := func([]byte) error { return nil }
	match, project, keyer := filter.Start(nil, drop), projection.Start(nil, drop), Keyer{Order: order}
	if allocations := testing.AllocsPerRun(3, func() {
		for _, doc := range docs {
			_, err := keyer.Key(doc)
			if err != nil || match(doc) != nil || project(doc) != nil {
				t.Fail()
			}
		}
	}); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func FuzzSpec(f *testing.F) {
	for _, seed := range []string{
		`{a: {$elemMatch: {$gt: 1, $not: /x/}}, "b.0": {$in: [null, 1]}, $or: [{c: {$bitsAllSet: [1]}}, {$expr: {$in: ["$a.b", [1, {x: "$c"}]]}}]}`,
		`{$jsonSchema: {properties: {a: {items: [{multipleOf: 0.1}], additionalItems: false}}, patternProperties: {"^b": {enum: [1]}}, dependencies: {a: ["b"]}}}`,
		`{"array.0": 1, document: -1}`, `{array: {$slice: [1, 1]}, document: {a: 0}}`, `{a: {$all: [{$elemMatch: {}}], $type: [1], $mod: [2, 1], $size: 1}}`,
	} {
		f.Add([]byte(seed), testkit.BSON(testkit.AllTypes))
		f.Add(testkit.BSON(seed), testkit.BSON(`{a: [{b: [1]}, [2], 0.3], b: []}`))
	}
	f.Fuzz(func(t *testing.T, spec, doc []byte) {
		if new(codec.Format).Validate(doc) != nil {
			return
		}
		valid := func(out []byte) error {
			testkit.Check(t, new(codec.Format).Validate(out))
			return nil
		}
		if filter, _ := NewFilter(spec, "x"); filter != nil {
			filter.Sieve()
			_ = filter.Start(nil, valid)(doc)
		}
		if projection, _ := NewProjection(spec); projection != nil {
			_ = projection.Start(nil, valid)(doc)
		}
		if order, _ := NewOrder(spec); order != nil {
			_, _ = (&Keyer{Order: order}).Key(doc)
		}
	})
}
