package mongodump_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/convert"
)

func open(t *testing.T, from any) *convert.Input {
	t.Helper()
	path, o := "-", convert.Options{}
	if data, ok := from.([]byte); ok {
		o.Stdin = bytes.NewBuffer(data)
	} else {
		path, _ = from.(string)
	}
	in, err := convert.Open(o, path)
	testkit.Check(t, err)
	t.Cleanup(in.Close)
	return in
}

func toFile(t *testing.T, from any, layout string) []byte {
	t.Helper()
	var file bytes.Buffer
	testkit.Check(t, convert.ToCBSON(&file, open(t, from), convert.WriterOptions{Layout: layout}))
	return file.Bytes()
}

func toArchive(t *testing.T, from any, compress bool) []byte {
	t.Helper()
	var out bytes.Buffer
	in := open(t, from)
	w, err := mongodump.NewArchiveWriter(&out, in.Catalog(), mongodump.WriterOptions{Gzip: compress, Jobs: 2})
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(in.Run(convert.Job{Sink: w.Write, First: mongodump.RestoredFirst}), w.Close(true)))
	return out.Bytes()
}

func toFolder(t *testing.T, from any, compress bool) string {
	t.Helper()
	dir, in := t.TempDir(), open(t, from)
	folder, err := atomicfile.CreateFolder(atomicfile.Disk, dir, false)
	testkit.Check(t, err)
	defer folder.Discard()
	w, err := mongodump.NewFolderWriter(folder, in.Catalog(), mongodump.WriterOptions{Gzip: compress, Jobs: 2})
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(in.Run(convert.Job{Sink: w.Write}), w.Close(true), folder.Commit()))
	return dir
}

// files returns what is under a folder, uncompressed.
func files(t *testing.T, dir string) map[string]string {
	t.Helper()
	all := testkit.Files(t, dir)
	for path, data := range all {
		r, err := gzip.NewReader(strings.NewReader(data))
		if err != nil && !strings.HasSuffix(path, ".gz") {
			continue
		}
		testkit.Check(t, err)
		content, err := io.ReadAll(r)
		testkit.Check(t, err)
		all[path] = string(content)
	}
	return all
}

func checkFolder(t *testing.T, dir string, compress bool) {
	t.Helper()
	want := files(t, dir)
	for via, from := range map[string][]byte{"rows": toFile(t, dir, "rows"), "columns": toFile(t, dir, "columns"), "an archive": toArchive(t, dir, compress)} {
		if got := files(t, toFolder(t, from, compress)); !maps.Equal(got, want) {
			t.Errorf("%s through %s has %q", dir, via, slices.Sorted(maps.Keys(got)))
		}
	}
}

func TestRealFoldersComeBack(t *testing.T) {
	for _, dir := range testkit.Glob(t, "dumps/*") {
		checkFolder(t, dir, strings.HasSuffix(dir, "gzip"))
	}
}

func TestRealArchivesComeBack(t *testing.T) {
	for _, path := range testkit.Glob(t, "archives/*") {
		for _, layout := range []string{"rows", "columns"} {
			again := toArchive(t, toFile(t, path, layout), layout == "rows")
			if !reflect.DeepEqual(open(t, again).Catalog(), open(t, path).Catalog()) || !maps.Equal(files(t, toFolder(t, again, false)), files(t, toFolder(t, path, false))) {
				t.Errorf("%s differs after %s", path, layout)
			}
		}
	}
}

func folderOf(t *testing.T, content map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, data := range content {
		testkit.Write(t, filepath.Join(dir, name), []byte(data))
	}
	return dir
}

var doc = string(testkit.BSON(`{_id: 1}`))

func TestEveryKindOfCollection(t *testing.T) {
	const series = `{"options":{"timeseries":{"timeField":"t"}}}`
	dir := folderOf(t, map[string]string{
		"oplog.bson": doc, "prelude.json": `{"ServerVersion":"7.0.1"}`, "db/empty.bson": "", "db/empty.metadata.json": "not JSON\n",
		"db/view.metadata.json": `{"options":{"viewOn":"bare"}}`, "db/bare.bson": doc, "db/$admin.system.users.bson": doc, "db/oplog.bson": doc,
		"db/cpu.metadata.json": series, "db/system.buckets.cpu.bson": doc, "db/a+%2F.bson": doc,
	})
	checkFolder(t, dir, false)
	var names []string
	for _, c := range open(t, dir).Catalog().Collections {
		names = append(names, c.DataNamespace())
	}
	if want := "db.$admin.system.users db.a / db.bare db.system.buckets.cpu db.empty db.oplog db.view oplog"; strings.Join(names, " ") != want {
		t.Errorf("got %q", names)
	}
	checkFolder(t, folderOf(t, map[string]string{"prelude.json": `{"ServerVersion":"8.3.0"}`, "db/cpu.metadata.json": series, "db/cpu.bson": doc}), false)

	old := folderOf(t, map[string]string{"db/100%.bson": doc, "db/a b.bin": doc, "db/a b.metadata.json": "{}"})
	if got := files(t, toFolder(t, toFile(t, old, "rows"), false)); !maps.Equal(got, files(t, old)) {
		t.Errorf("old names come back as %q", slices.Sorted(maps.Keys(got)))
	}
}

func TestNamesNeverLeadOutside(t *testing.T) {
	long := strings.Repeat("é", 200)
	catalog := &convert.Catalog{PreludeDB: "../up", Prelude: []byte("{}")}
	for _, name := range [][3]string{
		{"..", "a"}, {"../../up", "a"}, {"/abs", "a"}, {"", "a"}, {"db", "../../up"}, {"db", ".."}, {"a\x00b", "c\\d"},
		{"db", "b", "../../up.bson"}, {"db", long}, {"db", "Case"}, {"db", "case"},
	} {
		catalog.Collections = append(catalog.Collections, &convert.Collection{DB: name[0], Name: name[1], FileName: name[2], Dumped: true})
	}
	parent := t.TempDir()
	dir := filepath.Join(parent, "a", "b")
	testkit.Check(t, os.MkdirAll(dir, 0o777))
	folder, err := atomicfile.CreateFolder(atomicfile.Disk, dir, false)
	testkit.Check(t, err)
	var warnings []*convert.Problem
	w, err := mongodump.NewFolderWriter(folder, catalog, mongodump.WriterOptions{Report: func(p *convert.Problem) { warnings = append(warnings, p) }})
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(w.Close(true), folder.Commit()))
	for path := range files(t, parent) {
		if !strings.HasPrefix(path, "a/b/") || strings.Count(path, "/") != 3 && path != "a/b/prelude.json" {
			t.Errorf("%s was written", path)
		}
	}
	back := open(t, dir).Catalog().Collections
	if len(back) != len(catalog.Collections) || !slices.ContainsFunc(back, func(c *convert.Collection) bool { return c.Name == long }) {
		t.Errorf("%d collections come back", len(back))
	}
	if !slices.ContainsFunc(warnings, func(p *convert.Problem) bool { return strings.Contains(p.Message, "db/Case and db/case") }) {
		t.Errorf("the warnings are %v", warnings)
	}
}
