package corpus_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/cbson/cbson/internal/job/schema"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/convert"
)

// contents returns an input's catalog, and the documents of its collections one after another.
func contents(t *testing.T, o convert.Options, path string) (*convert.Catalog, []byte) {
	t.Helper()
	in, err := convert.Open(o, path)
	testkit.Check(t, err)
	defer in.Close()
	var docs bytes.Buffer
	testkit.Check(t, in.Run(convert.Job{Sink: convert.SinkTo(&docs)}))
	return in.Catalog(), docs.Bytes()
}

func TestFrozenFilesAreUnchanged(t *testing.T) {
	for line := range strings.Lines(string(testkit.Read(t, "v1/SHA256SUMS"))) {
		sum, name, _ := strings.Cut(strings.TrimSpace(line), "  ")
		if fmt.Sprintf("%x", sha256.Sum256(testkit.Read(t, filepath.Join("v1", name)))) != sum {
			t.Errorf("%s has changed: a released sample is never written again", name)
		}
	}
}

func TestVersion1Opens(t *testing.T) {
	wantCatalog, wantDocs := contents(t, convert.Options{}, "v1/source")
	for _, name := range []string{"rows-zstd", "rows-s2", "rows-none", "columns-zstd", "columns-s2", "columns-none", "columns-best"} {
		if catalog, docs := contents(t, convert.Options{}, "v1/"+name+".cbson"); !reflect.DeepEqual(catalog, wantCatalog) || !bytes.Equal(docs, wantDocs) {
			t.Errorf("%s does not give its source", name)
		}
	}

	catalog, docs := contents(t, convert.Options{WithDeprecated: true}, "v1/evolved.cbson")
	if !bytes.Equal(docs, testkit.Read(t, "v1/source/lab/types.bson")) || catalog.ArchiveHeader == nil || fmt.Sprint(catalog.Deprecated) != "[note]" {
		t.Errorf("evolved.cbson has %d bytes and %+v", len(docs), catalog)
	}

	if _, docs := contents(t, convert.Options{}, "v1/long-best.cbson"); fmt.Sprintf("%x", sha256.Sum256(docs)) != "0d69eab04b2a2b1bffb0ddf5b2c5e06f22d6bc6c70490f963dc35bb2eb121170" {
		t.Error("long-best.cbson gives other documents")
	}

	products := testkit.Read(t, "dump/shop/products.bson")
	s, err := schema.Load("v1/products.schema", nil)
	testkit.Check(t, err)
	if _, docs := contents(t, convert.Options{Names: s.Names()}, "v1/products.raw"); !bytes.Equal(docs, products) {
		t.Error("products.raw gives other documents")
	}
	// BLite has them in order of their keys: P0, P1, P10…
	if _, docs := contents(t, convert.Options{}, "v1/shop.db"); len(docs) != len(products) || !bytes.Equal(docs[:140], products[:140]) {
		t.Error("shop.db gives other documents")
	}
}

func TestSumsAndSummariesOpen(t *testing.T) {
	if _, docs := contents(t, convert.Options{}, "v1/summed.cbson"); !bytes.Equal(docs, bytes.Repeat(testkit.Read(t, "dump/shop/orders.bson"), 9)) {
		t.Error("summed.cbson gives other documents")
	}
}

func TestIncrementsOpen(t *testing.T) {
	_, unchanged := contents(t, convert.Options{}, "v1/source")
	for name, want := range map[string]string{
		"v1/increment-1.cbson": "8434eb9377e8f7ede68399d5ca220496790dd16e995b0464571009702e32c666",
		"v1/increment-2.cbson": "83f0e648da7a3aa428279721d4ef0cf467ab2b673faa0d0104f0a03771a74a61",
	} {
		_, docs := contents(t, convert.Options{}, name)
		// The orders come between the source's collections and its oplog.
		oplog := testkit.Read(t, "v1/source/oplog.bson")
		orders, first := bytes.CutPrefix(docs, bytes.TrimSuffix(unchanged, oplog))
		orders, last := bytes.CutSuffix(orders, oplog)
		if !first || !last || fmt.Sprintf("%x", sha256.Sum256(orders)) != want {
			t.Errorf("%s gives other documents", name)
		}
	}
}

func TestEncryptedOpens(t *testing.T) {
	wantCatalog, wantDocs := contents(t, convert.Options{}, "v1/source")
	catalog, docs := contents(t, convert.Options{Passphrase: func() (string, error) { return "corpus", nil }}, "v1/locked.cbson")
	if !reflect.DeepEqual(catalog, wantCatalog) || !bytes.Equal(docs, wantDocs) {
		t.Error("locked.cbson does not give its source")
	}
}

// The release that wrote these chains could not read their last files.
func TestChainsWithManyOrLargeVersionsOpen(t *testing.T) {
	for _, c := range []struct {
		chain, last              string
		count, counter, textSize int
	}{{"counters", "36.cbson", 8000, 36, 1000}, {"shrunk", "2.cbson", 1400, 1, 40}} {
		var want strings.Builder
		for id := range c.count {
			fmt.Fprintf(&want, `{_id: %d, n: %d, text: %q}`, id, c.counter, strings.Repeat("x", c.textSize))
		}
		if _, docs := contents(t, convert.Options{Member: c.last}, "v1/"+c.chain+".tar.zst"); !bytes.Equal(docs, testkit.BSON(want.String())) {
			t.Errorf("%s gives other documents", c.chain)
		}
	}
}

func TestPrunedNightsOpen(t *testing.T) {
	for day := 2; day <= 3; day++ {
		_, want := contents(t, convert.Options{Skip: int64(day)}, "dump")
		if _, docs := contents(t, convert.Options{At: time.Date(2026, 1, day, 0, 0, 0, 0, time.UTC)}, "v1/nights"); !bytes.Equal(docs, want) {
			t.Errorf("night %d gives other documents", day)
		}
	}
}
