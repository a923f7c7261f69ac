package diff

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/convert"
)

type segment struct {
	name string
	docs []byte
}

func archive(t *testing.T, segments ...segment) []byte {
	t.Helper()
	catalog, byName := &convert.Catalog{}, map[string]*convert.Collection{}
	for _, s := range segments {
		if byName[s.name] == nil {
			byName[s.name] = &convert.Collection{DB: "d", Name: s.name}
			catalog.Collections = append(catalog.Collections, byName[s.name])
		}
	}
	var out bytes.Buffer
	w, err := mongodump.NewArchiveWriter(&out, catalog, mongodump.WriterOptions{})
	testkit.Check(t, err)
	for _, s := range segments {
		testkit.Check(t, w.Write(byName[s.name], s.docs, false))
	}
	testkit.Check(t, w.Close(true))
	return out.Bytes()
}

func open(t *testing.T, data []byte) *convert.Input {
	t.Helper()
	in, err := convert.NewReader(bytes.NewBuffer(data), convert.Options{})
	testkit.Check(t, err)
	return in
}

func check(t *testing.T, a, b []byte, want ...string) {
	t.Helper()
	for _, twice := range []bool{false, true} {
		r, err := Compare(func(bool) (_, _ *convert.Input, _ error) { return open(t, a), open(t, b), nil }, twice, 9, true)
		testkit.Check(t, err)
		var got []string
		for _, d := range r.Differences {
			got = append(got, fmt.Sprintf("%s %s %d %s: %s | %s", d.Kind, d.Namespace, d.Document, d.Path, d.A, d.B))
		}
		if !slices.Equal(got, want) || (r.DifferingCollections > 0) != (len(want) > 0) {
			t.Errorf("got %.500q, want %q", got, want)
		}
	}
}

func TestOrderOfCollectionsDoesNotMatter(t *testing.T) {
	// More than fits in memory, so that some waits on disk.
	big, one, two := bytes.Repeat(testkit.Orders(1, 1000), 70), testkit.BSON(`{_id: 1}`), testkit.BSON(`{_id: 2}`)
	a := archive(t, segment{"x", big}, segment{"y", big}, segment{"x", one}, segment{"z", one})
	check(t, a, archive(t, segment{"z", one}, segment{"y", big}, segment{"x", append(big, one...)}))
	check(t, a, archive(t, segment{"y", append(big, two...)}, segment{"x", append(big, two...)}, segment{"w", nil}),
		"field d.x 70001 _id: 1 | 2", `count d.y 70001 :  | {"_id":2}`, "collection d.z 0 :  | ", "collection d.w 0 :  | ")
}

func TestFields(t *testing.T) {
	const at = "field test.stdin 1 "
	check(t, []byte(`{a: [1, {b: 2}], gone: 1, n: 1}`), []byte(`{a: [1, {b: 3}, 4], n: Long(1), new: 1}`),
		at+"a.1.b: 2 | 3", at+"a.2:  | 4", at+"gone: 1 | ", at+`n: {"$numberInt":"1"} | {"$numberLong":"1"}`, at+"new:  | 1")
	check(t, []byte(`{a: 1, b: 2}`), []byte(`{b: 2, a: 1}`), at+"a: 1 | 1")
	check(t, []byte(`{d: NaN}`), testkit.Hex("10000000 016400 120000000000f87f 00"), at+`d: {"$numberDouble":"NaN"} | {"$numberDouble":"NaN"}`)
}

func TestVerifyNoticesAnotherFile(t *testing.T) {
	docs := testkit.Orders(1, 3)
	in, written := open(t, docs), Digests{}
	var file bytes.Buffer
	testkit.Check(t, convert.ToCBSON(&file, in, convert.WriterOptions{Tee: written.Add}))
	testkit.Check(t, Verify(open(t, file.Bytes()), in.Catalog(), written))

	in.Catalog().Collections[0].Metadata = []byte("{}")
	otherMetadata := Verify(open(t, file.Bytes()), in.Catalog(), written)
	in.Catalog().Collections[0].Metadata = nil
	written.Add(in.Catalog().Collections[0], docs)
	if otherMetadata == nil || Verify(open(t, file.Bytes()), in.Catalog(), written) == nil {
		t.Error("a difference is not noticed")
	}
}
