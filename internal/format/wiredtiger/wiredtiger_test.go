package wiredtiger_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/format/wiredtiger"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/hexdump"
)

type result struct {
	docs    []byte
	catalog *convert.Catalog
	said    string // all problems, and the error
	failed  bool
}

func (r result) sum() string { return fmt.Sprintf("%x", sha256.Sum256(r.docs)) }

func (r result) count() int { return len(slices.Collect(stream.Split(r.docs))) }

func read(o convert.Options, path string, include ...string) (r result) {
	o.Report = func(p *convert.Problem) { r.said += p.Error() + "\n" }
	in, err := convert.Open(o, path)
	if err == nil {
		defer in.Close()
		err = in.Select(include, nil)
	}
	if err == nil {
		var docs bytes.Buffer
		err = in.Run(convert.Job{Sink: convert.SinkTo(&docs)})
		r.docs, r.catalog = docs.Bytes(), in.Catalog()
		r.failed = in.Summary().Errors > 0
	}
	if err != nil {
		r.said, r.failed = r.said+err.Error(), true
	}
	return r
}

var salvage = convert.Options{Salvage: true}

func TestTheServersDirectories(t *testing.T) {
	for _, line := range strings.Split(strings.TrimSpace(string(testkit.Read(t, testkit.Data(t, "wiredtiger/expected.tsv")))), "\n")[1:] {
		row := strings.Split(line, "\t")
		dir := testkit.Data(t, "wiredtiger/"+row[0])
		got, alone := read(convert.Options{}, dir, row[1]), read(convert.Options{Salvage: row[0] == "3.6.8"}, filepath.Join(dir, row[2]))
		if row[3] == "missing" {
			if !got.failed || !strings.Contains(got.said, row[1]+": its file is missing") {
				t.Errorf("%s: %s", row[1], got.said)
			}
		} else if got.failed || got.sum() != row[4] || alone.sum() != row[4] {
			t.Errorf("%s %s: %d documents, and alone %d: %s%s", row[0], row[1], got.count(), alone.count(), got.said, alone.said)
		}
	}
}

// The sums are of what wt dump gives, but for the last two, which it would first roll back or forward.
func TestWhatWiredTigerWrote(t *testing.T) {
	for _, c := range []struct{ name, sum, says string }{
		{"tall", "03a9a8e3a0f1c1b8", ""}, {"varied", "60134ab5812e4aba", ""}, {"version-3", "60134ab5812e4aba", ""}, {"large", "9d2c06e290acad93", ""},
		{"prepared", "0f77c3b98672f976", "3 values of prepared transactions"},
		{"unstable", "616ec2f7dd7b6aa8", "roll them back: 7 values, 58 deletions, 11 truncated pages"},
		{"crashed", "66c8f447a6d3ee5a", "the journal goes on after the checkpoint"},
	} {
		dir := testkit.DataDirectory(t, c.name)
		before := testkit.Files(t, dir)
		for _, path := range []string{dir, filepath.Join(testkit.Root(), "corpus", "wiredtiger", c.name+".tar.zst")} {
			if got := read(convert.Options{}, path, "db.c"); got.failed || !strings.HasPrefix(got.sum(), c.sum) || !strings.Contains(got.said, c.says) || c.says == "" && got.said != "" {
				t.Errorf("%s: %d documents: %s", path, got.count(), got.said)
			}
		}
		// By itself, a file lacks only what the history store has.
		if got := read(convert.Options{}, filepath.Join(dir, "collection-1.wt")); got.failed != (c.name == "prepared") || !got.failed && !strings.HasPrefix(got.sum(), c.sum) {
			t.Errorf("%s alone: %d documents: %s", c.name, got.count(), got.said)
		}
		if fmt.Sprint(testkit.Files(t, dir)) != fmt.Sprint(before) {
			t.Errorf("%s has changed", c.name)
		}
	}
}

func TestMetadataIsMongodumps(t *testing.T) {
	var got string
	for _, c := range read(convert.Options{}, testkit.DataDirectory(t, "varied"), "*").catalog.Collections {
		got += c.DataNamespace() + " " + strings.NewReplacer(`{"$numberInt":`, "", `"`, "").Replace(string(c.Metadata)) + "\n"
	}
	const want = `db.c {options:{clusteredIndex:{v:2},key:{_id:1}},name:by id,unique:true}},indexes:[{v:2},key:{_id:1}},name:by id,unique:true,clustered:true}],uuid:00112233445566778899aabbccddeeff,collectionName:c,type:collection}
db.system.buckets.cpu {options:{timeseries:{timeField:t,metaField:host,granularity:seconds,bucketMaxSpanSeconds:3600}},expireAfterSeconds:{$numberLong:60}},indexes:[{v:2},key:{host:1},t:1}},name:host_1_t_1}],collectionName:cpu,type:timeseries}
db.first {options:{viewOn:c,pipeline:[{$limit:1}}]},indexes:[],collectionName:first,type:view}
`
	if got != want {
		t.Errorf("got\n%s", got)
	}
	if text := read(convert.Options{}, testkit.DataDirectory(t, "tall")).catalog.Collections[0].Metadata; !bytes.Contains(text, []byte("text_1")) || bytes.Contains(text, []byte("unfinished")) {
		t.Errorf("got %s", text)
	}
}

// blocks returns the offsets of a file's blocks of a type that are in use.
func blocks(t *testing.T, data []byte, kind string) (offsets []int) {
	t.Helper()
	var at int64
	testkit.Check(t, wiredtiger.Container(unwrap.New("f", bytes.NewReader(data), unwrap.Watch{}), &stream.Options{}, func(s hexdump.Span) error {
		if s.Offset != at {
			t.Fatalf("a span starts at %d, not at %d", s.Offset, at)
		}
		at += int64(s.Length)
		if s.Kind == hexdump.Header && s.Path == kind && !strings.HasSuffix(s.Text, "freed") {
			offsets = append(offsets, int(s.Offset))
		}
		return nil
	}))
	if at != int64(len(data)) {
		t.Fatalf("the spans cover %d of %d bytes", at, len(data))
	}
	return offsets
}

func TestDamageCostsOnlyItsPages(t *testing.T) {
	for _, name := range []string{"tall", "version-3", "varied"} {
		dir := testkit.DataDirectory(t, name)
		file := filepath.Join(dir, "collection-1.wt")
		whole, sound := read(convert.Options{}, dir, "db.c"), testkit.Read(t, file)
		for kind, lost := range map[string]int{"inner page": 0, "leaf": 1} {
			// The last inner page is the root. Only in a file of one checkpoint are all the others in the tree too.
			offsets := blocks(t, sound, kind)
			if name != "tall" {
				offsets = offsets[len(offsets)-1:]
			}
			for _, at := range offsets[:min(len(offsets), 3)] {
				damaged := slices.Clone(sound)
				damaged[at+50] ^= 1
				testkit.Write(t, file, damaged)
				if got := read(convert.Options{}, dir); !got.failed || !strings.Contains(got.said, "db.c, byte") || name == "varied" && !bytes.Contains(got.docs, []byte("control")) {
					t.Errorf("%s, %s: %s", name, kind, got.said)
				}
				// Only a truncation, whose pages may not have been freed yet, can come back.
				got := read(salvage, dir, "db.c")
				if missing := whole.count() - got.count(); !got.failed || missing > 400*lost || missing < lost && (lost > 0 || name == "tall") {
					t.Errorf("%s, %s: %d of %d documents: %s", name, kind, got.count(), whole.count(), got.said)
				}
			}
		}
	}
}

func TestWithLessAndLessMetadata(t *testing.T) {
	dir := testkit.DataDirectory(t, "varied")
	want := read(convert.Options{}, dir, "db.c").docs
	for _, step := range [][2]string{{"WiredTiger.turtle", "db.c"}, {"WiredTiger.wt", "db.c"}, {"_mdb_catalog.wt", "recovered.collection-1"}, {"WiredTiger", "recovered.collection-1"}} {
		testkit.Check(t, os.Remove(filepath.Join(dir, step[0])))
		if got := read(convert.Options{}, dir, step[1]); got.failed || !bytes.Equal(got.docs, want) {
			t.Errorf("without %s: %d documents: %s", step[0], got.count(), got.said)
		}
	}
	// A file that names no checkpoint gives the newest of each document, and some that were deleted.
	file := filepath.Join(dir, "collection-1.wt")
	data := testkit.Read(t, file)
	for at := 4096; at < len(data); at += 4096 {
		if data[at+24] == 1 {
			clear(data[at:][:64])
		}
	}
	testkit.Write(t, file, data)
	if got := read(convert.Options{}, file); !got.failed || len(got.docs) > 0 {
		t.Errorf("got %d documents: %s", got.count(), got.said)
	}
	got := read(salvage, file)
	for doc := range stream.Split(want) {
		at := bytes.Index(got.docs, doc)
		if at < 0 || !strings.Contains(got.said, "deleted documents may be among them") {
			t.Fatalf("a document is lost: %s", got.said)
		}
		got.docs = got.docs[at+len(doc):]
	}
}

func TestRefusedByName(t *testing.T) {
	for want, change := range map[string][3]string{
		"encrypted":     {"WiredTiger.turtle", "keyid=,name=", "keyid=k,name=AES256-CBC"},
		"WiredTiger 13": {"WiredTiger.turtle", "major=12", "major=13"},
		"MMAPv1":        {"local.ns", "", ""},
		"still running": {"mongod.lock", "", "4711\n"},
	} {
		dir := testkit.DataDirectory(t, "large")
		old, _ := os.ReadFile(filepath.Join(dir, change[0]))
		testkit.Write(t, filepath.Join(dir, change[0]), bytes.Replace(old, []byte(change[1]), []byte(change[2]), 1))
		if got := read(salvage, dir); !strings.Contains(got.said, want) || got.failed == (want == "still running") {
			t.Errorf("got %q, want %s", got.said, want)
		}
	}
}

// seal makes the checksum of a block cover only its start, and returns it.
func seal(block []byte) uint32 {
	clear(block[32:37])
	sum := crc32.Checksum(block[:64], crc32.MakeTable(crc32.Castagnoli))
	binary.LittleEndian.PutUint32(block[32:], sum)
	return sum
}

func TestALoopEndsInAnError(t *testing.T) {
	dir := testkit.DataDirectory(t, "large")
	root := make([]byte, 4096)
	binary.LittleEndian.PutUint32(root[16:], 100)
	root[20], root[24], root[29] = 2, 6, 0x10
	root[40] = 30<<2 | 1 // a key, which puts the child past what the checksum covers
	address := binary.BigEndian.AppendUint32([]byte{0x80, 0x81, 0xE4}, seal(root)-8256)
	copy(root[71:], append([]byte{0x10, 0x87}, address...))
	file := filepath.Join(dir, "collection-1.wt")
	testkit.Write(t, file, append(testkit.Read(t, file)[:4096], root...))
	testkit.Write(t, filepath.Join(dir, "WiredTiger.backup"), fmt.Appendf(nil, "file:collection-1.wt\ncheckpoint=(c=(addr=\"01%x%s\"))\n", address, strings.Repeat("80", 11)))
	for _, o := range []convert.Options{{}, salvage} {
		if got := read(o, dir); !got.failed || !strings.Contains(got.said, "the tree has a loop") {
			t.Error(got.said)
		}
	}
}

func FuzzPage(f *testing.F) {
	header := testkit.Read(f, filepath.Join(testkit.DataDirectory(f, "large"), "collection-1.wt"))[:4096]
	for _, name := range []string{"large", "version-3", "varied", "tall"} {
		data := testkit.Read(f, filepath.Join(testkit.DataDirectory(f, name), "collection-1.wt"))
		f.Add(data[4096:][:8192])
		f.Add(data[len(data)-3*4096:])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file := slices.Concat(header, data, make([]byte, -len(data)&4095))
		for at := 4096; at < len(file); at += 4096 {
			seal(file[at:])
		}
		read(convert.Options{Salvage: true, Jobs: 1, MaxSize: 1 << 16, Stdin: bytes.NewReader(file)}, "-")
		blocks(t, file, "")
	})
}
