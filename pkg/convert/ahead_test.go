package convert_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// A long file is read in pieces side by side, and a pipe from start to end.
func TestFilesReadAsPipesDo(t *testing.T) {
	orders := testkit.Orders(1, 8000)
	doc, start := codec.BeginDocument(nil)
	decoys := codec.EndDocument(codec.AppendBinary(codec.AppendKey(doc, codec.TypeBinary, "inside"), 0, orders[:700_000]), start)
	docs := slices.Concat(orders, decoys, orders, testkit.BSON(`{s: "`+strings.Repeat("x", 40_000)+`"}`), orders)
	few := orders[:stream.SizeUpTo(orders, 1000)]
	for name, whole := range map[string][]byte{
		"BSON": docs, "JSON": toJSON(t, docs), "archive": archive([]string{"a", "b"}, segment{0, docs}, segment{1, few}, segment{0, few}, segment{1, orders}),
	} {
		if len(whole) < 5<<20 {
			t.Fatalf("the %s is too short to be read in pieces", name)
		}
		holed := slices.Concat(whole[:3<<20], whole[3<<20+100:])
		for _, data := range [][]byte{whole, whole[:len(whole)-9], whole[:18*stream.ChunkSize], holed} {
			for _, o := range []convert.Options{{Jobs: 3}, {Jobs: 2, Skip: 9000, Limit: 9000}} {
				want, got := read(o, pipe(data)), read(o, bytes.NewReader(data))
				if !bytes.Equal(got.docs, want.docs) || got.messages() != want.messages() {
					t.Errorf("%s: got %d bytes and %q, want %d and %q", name, len(got.docs), got.messages(), len(want.docs), want.messages())
				}
			}
		}
	}
}
