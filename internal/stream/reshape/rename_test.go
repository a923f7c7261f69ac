package reshape_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/internal/testkit"
)

// Every name that Rename is asked about becomes upper case, so each case shows which are the user's.
func TestRenameLeavesTheServersNames(t *testing.T) {
	for _, c := range []struct {
		shape reshape.Shape
		want  string
	}{
		{reshape.Plain, `{A: [{CONTROL: {MIN: 1}}]}`},
		{reshape.ShapeOf("system.users"), `{user: "u", roles: [{db: "d"}]}`},
		{reshape.Bucket, `{_id: 1, control: {version: 1, min: {MIN: {A: 1}}, max: {T: 1}, count: 1}, meta: {DATA: 1}, data: {MIN: {"0": {A: 1}}}}`},
		{reshape.Oplog, `{ts: 1, op: "i", ns: "d.c", lsid: {id: 1}, o: {TS: {OP: 1}}}`},
		{reshape.Oplog, `{op: "u", ns: "d.c", o: {$v: 1, $set: {"A.B": {C: 1}}, $unset: {D: true}}, o2: {_ID: 1}}`},
		{reshape.Oplog, `{op: "u", ns: "d.c", o: {$v: 2, diff: {u: {U: 1}, d: {D: false}, sA: {i: {B: 1}, sC: {a: true, l: 2, u0: {E: 1}, s1: {u: {F: 1}}}}}}}`},
		{reshape.Oplog, `{op: "u", ns: "d.system.buckets.c", o: {$v: 2, diff: {scontrol: {smax: {u: {T: 1}}}, sdata: {sT: {i: {"1": {A: 1}}}}}}}`},
		{reshape.Oplog, `{op: "c", ns: "admin.$cmd", o: {applyOps: [{op: "d", ns: "d.c", o: {A: 1}}]}}`},
		{reshape.Oplog, `{op: "c", ns: "d.$cmd", o: {create: "c", idindex: {key: {a: 1}}}}`},
	} {
		doc := testkit.BSON(strings.ReplaceAll(strings.ToLower(c.want), "applyops", "applyOps"))
		got := reshape.Rename(nil, doc, c.shape, func(name []byte) ([]byte, bool) { return bytes.ToUpper(name), true })
		if !bytes.Equal(got, testkit.BSON(c.want)) {
			t.Errorf("got %q, want %s", got, c.want)
		}
	}
}

func TestHides(t *testing.T) {
	bucket := testkit.BSON(`{control: {min: {inner: 1}}, data: {outer: HexData(7, "f10c00000010696e6e657200")}}`)
	if !reshape.Hides(bucket, reshape.Bucket, "inner") || reshape.Hides(bucket, reshape.Bucket, "outer") {
		t.Error("only a name inside a compressed column is hidden")
	}
}
