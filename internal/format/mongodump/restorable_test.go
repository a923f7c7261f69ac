package mongodump_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// These tests hold each rule of mongorestore's without running it.

// outline returns an archive's header, and its records in order: "db.c" begins a segment, and "db.c." is an end.
func outline(t *testing.T, archive []byte) (header []byte, records string) {
	t.Helper()
	field := func(doc []byte, name string) codec.Element {
		e, _ := codec.Lookup(doc, name)
		return e
	}
	var list []string
	atHeader := false
	for rest := archive[4:]; len(rest) > 0; {
		if stream.Size(rest) == -1 {
			rest, atHeader = rest[4:], true
			continue
		}
		if atHeader {
			db, name, end := field(rest, "db"), field(rest, "collection"), field(rest, "EOF")
			list = append(list, string(db.Text())+"."+string(name.Text())+map[bool]string{true: "."}[end.Bool()])
		}
		rest = rest[stream.Size(rest):]
		atHeader = false
	}
	return archive[4:][:stream.Size(archive[4:])], strings.Join(list, " ")
}

func TestArchiveNamesAVersionThatParses(t *testing.T) {
	old := testkit.BSON(`{concurrent_collections: 4, version: "0.1", server_version: "", tool_version: "cbson"}`)
	for want, catalog := range map[string][]convert.Catalog{
		"0.0.0":     {{}, {ArchiveHeader: old}, {ArchiveHeader: testkit.BSON(`{version: "0.1"}`)}, {Prelude: []byte(`{"ServerVersion":"unknown"}`)}, {Prelude: []byte(`{"ServerVersion":"7.0"}`)}},
		"8.0.1-rc2": {{Prelude: []byte(`{"ServerVersion":"8.0.1-rc2"}`)}},
	} {
		for _, c := range catalog {
			var out bytes.Buffer
			w, err := mongodump.NewArchiveWriter(&out, &c, mongodump.WriterOptions{})
			testkit.Check(t, err)
			testkit.Check(t, w.Close(true))
			header, _ := outline(t, out.Bytes())
			if e, _ := codec.Lookup(header, "server_version"); string(e.Text()) != want {
				t.Errorf("%s%s gives %q, want %s", c.Prelude, c.ArchiveHeader, e.Text(), want)
			}
		}
	}
}

func TestPreludeHasAVersionOrIsAbsent(t *testing.T) {
	for want, from := range map[string]any{
		"": toArchive(t, folderOf(t, map[string]string{"db/c.bson": doc}), false),
		`{"ServerVersion":"0.0.0","ToolVersion":"9"}`: folderOf(t, map[string]string{"db/c.bson": doc, "prelude.json": `{"ToolVersion":"9"}`}),
		`{"ServerVersion": "8.3.0"}`:                  folderOf(t, map[string]string{"db/c.bson": doc, "prelude.json": `{"ServerVersion": "8.3.0"}`}) + "/db",
	} {
		if got := files(t, toFolder(t, from, false))["prelude.json"]; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestArchiveIsInMongorestoresOrder(t *testing.T) {
	const series = `{"options":{"timeseries":{"timeField":"t"}}}`
	for want, content := range map[string]map[string]string{
		"a.system.indexes a.system.indexes. admin.system.users admin.system.users. a.c a.c. z.c z.c. local.oplog.rs local.oplog.rs.": {
			"a/c.bson": doc, "a/system.indexes.bson": doc, "admin/system.users.bson": doc, "local/oplog.rs.bson": doc, "z/c.bson": doc,
		},
		"db.empty db.empty. db.view db.view. .oplog .oplog.": {"db/empty.bson": "", "db/view.metadata.json": `{"type":"view"}`, "oplog.bson": ""},
		"db.system.buckets.a db.system.buckets.a. db.system.buckets.b db.system.buckets.b.": {
			"db/a.metadata.json": series, "db/b.metadata.json": series, "db/b.bson": doc,
		},
		"db.system.buckets.a db.system.buckets.a.": {
			"prelude.json": `{"ServerVersion":"8.3.7","ToolVersion":"100.13.0"}`, "db/a.metadata.json": series, "db/system.buckets.a.bson": doc,
		},
		"db.b db.b.": {"prelude.json": `{"ServerVersion":"8.3.7","ToolVersion":"100.16.0"}`, "db/b.metadata.json": series, "db/b.bson": doc},
		"db.a db.a.": {"prelude.json": `{"ServerVersion":"8.3.0"}`, "db/a.metadata.json": series, "db/system.buckets.a.bson": doc},
	} {
		dir := folderOf(t, content)
		file := toFile(t, dir, "rows")
		// A pipe cannot give the collections in another order, and the others can.
		for _, from := range []any{dir, file, testkit.Write(t, filepath.Join(t.TempDir(), "f"), file)} {
			if _, got := outline(t, toArchive(t, from, false)); got != want {
				t.Errorf("got  %s\nwant %s", got, want)
			}
		}
	}
}

func TestNoMoreCollectionsAreOpenThanTheHeaderSays(t *testing.T) {
	catalog := &convert.Catalog{ArchiveHeader: testkit.BSON(`{concurrent_collections: 2, version: "0.1", server_version: "7.0.1"}`)}
	for _, name := range []string{"a", "b", "c", "d"} {
		catalog.Collections = append(catalog.Collections, &convert.Collection{DB: "x", Name: name})
	}
	var out bytes.Buffer
	w, err := mongodump.NewArchiveWriter(&out, catalog, mongodump.WriterOptions{})
	testkit.Check(t, err)
	big := testkit.Orders(1, 20_000) // so that some wait on disk
	for round := range 2 {
		for _, c := range catalog.Collections {
			testkit.Check(t, w.Write(c, slices.Concat(big, testkit.BSON(fmt.Sprintf(`{%s: %d}`, c.Name, round))), false))
		}
	}
	testkit.Check(t, errors.Join(w.Write(catalog.Collections[3], nil, true), w.Close(true)))
	if _, got := outline(t, out.Bytes()); got != "x.a x.b x.a x.b x.a. x.c x.b. x.d x.d. x.c." {
		t.Errorf("got %s", got)
	}
	if got := files(t, toFolder(t, out.Bytes(), false))["x/d.bson"]; got != string(slices.Concat(big, testkit.BSON(`{d: 0}`), big, testkit.BSON(`{d: 1}`))) {
		t.Errorf("a collection that waited has %d bytes", len(got))
	}
}

func TestExportedFileNames(t *testing.T) {
	bare := func(name string) string { return testkit.Write(t, filepath.Join(t.TempDir(), name), []byte(doc)) }
	for want, from := range map[string]string{
		"db/a.bson.gz":                  folderOf(t, map[string]string{"db/a.bin": doc}),
		"db/storage.bson.gz":            folderOf(t, map[string]string{"db/storage.bson": doc}),
		"my_dump_1/a.bson.gz":           folderOf(t, map[string]string{"my.dump 1/a.bson": doc}) + "/my.dump 1",
		"a_b/c.bson.gz a_b_2/c.bson.gz": folderOf(t, map[string]string{"a.b/c.bson": doc, "a_b/c.bson": doc}),
		"oplog.bson":                    bare("dump/oplog.bson"),
		strings.Repeat("é", 31) + "/system.indexes.bson.gz": bare(strings.Repeat("é", 40) + "/system.indexes.bson"),
	} {
		if got := strings.Join(slices.Sorted(maps.Keys(files(t, toFolder(t, from, true)))), " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestWarnsOfWhatMongorestoreWillNotTake(t *testing.T) {
	large := testkit.BSON(`{s: "` + strings.Repeat("x", 16<<20+16<<10-12) + `"}`)
	for want, collections := range map[string][]*convert.Collection{
		"":                           {{DB: "db", Name: "c"}, {DB: "local", Name: "oplog.$main"}},
		`no database named "a.b"`:    {{DB: "a.b", Name: "c"}},
		`skip or refuse "db.$c"`:     {{DB: "db", Name: "$c"}},
		"at most 255 bytes":          {{DB: "db", Name: strings.Repeat("c", 253)}},
		"refuse the metadata":        {{DB: "db", Name: "c", Metadata: []byte("{")}},
		"build no index of db.old":   {{DB: "db", Name: "old"}, {DB: "db", Name: "system.indexes"}, {DB: "db", Name: "new", Metadata: []byte("{}")}},
		"document of 16793601 bytes": {{DB: "db", Name: "large"}},
	} {
		var got []string
		w, err := mongodump.NewArchiveWriter(&bytes.Buffer{}, &convert.Catalog{Collections: collections}, mongodump.WriterOptions{Report: func(p *convert.Problem) {
			got = append(got, p.Message)
			if p.Hint == "" {
				t.Errorf("%s has no remedy", p.Message)
			}
		}})
		testkit.Check(t, err)
		if collections[0].Name == "large" {
			testkit.Check(t, w.Write(collections[0], slices.Concat(large, large), false))
		}
		testkit.Check(t, w.Close(true))
		if len(got) != min(len(want), 1) || !strings.Contains(strings.Join(got, ""), want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
