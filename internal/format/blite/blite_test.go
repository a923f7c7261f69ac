package blite_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/blite"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/hexdump"
)

// collect returns the documents of an input by collection, and all that was said of it.
func collect(in *convert.Input, err error) (map[string][]byte, error) {
	if err != nil {
		return nil, err
	}
	defer in.Close()
	by := map[string][]byte{}
	batches, result := in.Batches()
	for c, docs := range batches {
		by[c.Name] = append(by[c.Name], docs...)
	}
	return by, result()
}

func problems(t testing.TB, path string) string {
	t.Helper()
	var all strings.Builder
	in, err := convert.Open(convert.Options{MaxSize: 1 << 20, Report: func(p *convert.Problem) {
		fmt.Fprintf(&all, "warning=%v %s\n", p.Warning, p.Message)
	}}, path)
	if err == nil {
		defer in.Close()
		err = convert.Validate(in)
	}
	if _, isProblem := errors.AsType[*convert.Problem](err); err != nil && !isProblem {
		t.Fatal(err)
	}
	return all.String() + fmt.Sprint(err)
}

func TestDatabasesGiveTheirDocuments(t *testing.T) {
	for _, file := range testkit.Glob(t, "blite/*/expected/*.json") {
		name, path := strings.TrimSuffix(filepath.Base(file), ".json"), filepath.Join(file, "../../app.db")
		want := testkit.BSON(string(testkit.Read(t, file)))
		in, err := convert.Open(convert.Options{}, path)
		testkit.Check(t, err)
		testkit.Check(t, in.Select([]string{"app." + name}, nil))
		var packed bytes.Buffer
		testkit.Check(t, convert.ToCBSON(&packed, in, convert.WriterOptions{}))
		in.Close()
		if got, err := collect(convert.NewReader(&packed, convert.Options{})); err != nil || !bytes.Equal(got[name], want) {
			t.Errorf("%s: %d bytes, want %d; %v", file, len(got[name]), len(want), err)
		}
	}
}

func TestValidate(t *testing.T) {
	for name, want := range map[string]string{
		"damaged": "warning=false the entry", "encrypted": "is encrypted", "accepted": "warning=true there is no write-ahead log",
		"stale-root": "warning=true page 65: the root in the catalog is stale", "release-1.6": "warning=true page 129: the keys are unsorted",
		"mixed": "", "multi-file": "", "pruned": "", "release-3.3": "", "time-series": "", "typed": "", "wal-only": "",
	} {
		got := strings.ReplaceAll(problems(t, testkit.Data(t, "blite/"+name+"/app.db")), "page 67: ", "")
		if !strings.Contains(got, want) || want == "" && got != "<nil>" || name != "damaged" && strings.Contains(got, "warning=false") {
			t.Errorf("%s: %.300s", name, got)
		}
	}
}

func TestEncrypted(t *testing.T) {
	open := func(passphrase string) (map[string][]byte, error) {
		return collect(convert.Open(convert.Options{Passphrase: func() (string, error) { return passphrase, nil }}, testkit.Data(t, "blite/encrypted/app.db")))
	}
	if got, err := open("secret"); err != nil || len(got["notes"]) != 612 {
		t.Errorf("%d bytes: %v", len(got["notes"]), err)
	}
	if _, err := open("Secret"); err == nil || !strings.Contains(err.Error(), "the passphrase is wrong") {
		t.Error(err)
	}
}

func TestAWrongSizeInAnEncryptedLogIsNoTornEnd(t *testing.T) {
	log := testkit.Read(t, testkit.Data(t, "blite/encrypted/app.wal"))
	var warnings string
	open := func(log []byte) error {
		dir := t.TempDir()
		testkit.Write(t, filepath.Join(dir, "app.wal"), log)
		path := testkit.Write(t, filepath.Join(dir, "app.db"), testkit.Read(t, testkit.Data(t, "blite/encrypted/app.db")))
		warnings = ""
		report := func(p *convert.Problem) { warnings += p.Message }
		_, err := collect(convert.Open(convert.Options{Passphrase: func() (string, error) { return "secret", nil }, Report: report}, path))
		return err
	}
	for torn, log := range map[int][]byte{0: log, 2: log[:115], 37: log[:150], 100: append(bytes.Clone(log), make([]byte, 100)...)} {
		testkit.Check(t, open(log))
		if strings.Contains(warnings, fmt.Sprintf("the last %d bytes of the log", torn)) != (torn > 0) || torn == 0 && warnings != "" {
			t.Errorf("with %d torn bytes: %q", torn, warnings)
		}
	}
	for _, at := range []int{64, 113} { // the sizes of its two records
		for _, size := range []byte{0, 200} {
			damaged := bytes.Clone(log)
			damaged[at] = size
			if err := open(damaged); err == nil || !strings.Contains(err.Error(), "the size of a record is wrong") {
				t.Errorf("size %d at %d: %v", size, at, err)
			}
		}
	}
}

func TestRulesHoldForWhatBLiteOpened(t *testing.T) {
	file := testkit.Read(t, testkit.Data(t, "blite/accepted/app.db"))
	testkit.Check(t, checkRules(file, false))
	file[2*16384+12]++
	if checkRules(file, false) == nil {
		t.Error("a wrong start of records breaks no rule")
	}
}

// export returns the path of a new database with a collection c0, c1… for each run of documents.
func export(t testing.TB, o blite.ExportOptions, runs ...[]byte) (string, *blite.Report) {
	t.Helper()
	var collections []*stream.Collection
	for i := range runs {
		collections = append(collections, &stream.Collection{DB: "db", Name: fmt.Sprint("c", i)})
	}
	f, err := os.Create(filepath.Join(t.TempDir(), "app.db"))
	testkit.Check(t, err)
	e := blite.NewExporter(f, collections, o)
	defer e.Close()
	for i, docs := range runs {
		testkit.Check(t, e.Write(collections[i], docs))
	}
	report, err := e.Finish()
	testkit.Check(t, errors.Join(err, f.Close()))
	if len(report.Misfits) == 0 {
		testkit.Check(t, checkRules(testkit.Read(t, f.Name()), o.Overflow))
	}
	return f.Name(), report
}

// folded returns documents lower-cased and sorted.
func folded(docs []byte) (list []string) {
	for doc := range stream.Split(docs) {
		list = append(list, string(reshape.Rename(nil, doc, reshape.Plain, func(name []byte) ([]byte, bool) { return bytes.ToLower(name), true })))
	}
	slices.Sort(list)
	return list
}

func checkRoundTrip(t *testing.T, o blite.ExportOptions, runs ...[]byte) {
	t.Helper()
	path, report := export(t, o, runs...)
	got, err := collect(convert.Open(convert.Options{}, path))
	if err != nil || len(report.Misfits) > 0 {
		t.Fatal(err, report.Misfits)
	}
	for i, docs := range runs {
		if !slices.Equal(folded(got[fmt.Sprint("c", i)]), folded(docs)) {
			t.Errorf("collection %d differs with pages of %d", i, o.PageSize)
		}
	}
}

func TestSamplesRoundTrip(t *testing.T) {
	var runs [][]byte
	for _, file := range testkit.Glob(t, "dumps/samples/*/*.bson") {
		if !strings.Contains(file, "DBEnvyLoad_orders") { // its ids are doubles
			runs = append(runs, testkit.Read(t, file))
		}
	}
	for _, size := range []int{8 << 10, 16 << 10, 32 << 10} {
		checkRoundTrip(t, blite.ExportOptions{PageSize: size}, runs...)
	}
}

func lines(count int, line func(i int) string) []byte {
	var text strings.Builder
	for i := range count {
		text.WriteString(line(i) + "\n")
	}
	return testkit.BSON(text.String())
}

func TestEveryKindOfTree(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	runs := [][]byte{
		nil,
		lines(9000, func(i int) string { return fmt.Sprintf(`{_id: Long(%d), Name%d: 1}`, int64(r.Uint64()), i) }),
		lines(4161, func(i int) string { return fmt.Sprintf(`{x: 1, _id: %d}`, 2000-i) }),
		lines(300, func(i int) string {
			return fmt.Sprintf(`{_id: "%s%d"}`, strings.Repeat(`\u0000`, i%3)+strings.Repeat("k", i%110), i%7)
		}),
		lines(65, func(int) string {
			return fmt.Sprintf(`{_id: "%016x%016x", d: Decimal128("-0.00")}`, r.Uint64(), r.Uint64())
		}),
		lines(5, func(i int) string { return fmt.Sprintf(`{_id: %d, s: "%s"}`, i, strings.Repeat("x", 8035+i*i*i*400)) }),
	}
	// Enough collections for a chain of catalog pages, and little memory so that keys are sorted on disk.
	runs = append(runs, slices.Repeat([][]byte{testkit.BSON(`{_id: 1}`)}, 600)...)
	checkRoundTrip(t, blite.ExportOptions{PageSize: 8 << 10, Overflow: true, SortMemory: 20 << 10}, runs...)
}

func findings(list []blite.Finding) (kinds []string) {
	for _, f := range list {
		kinds = append(kinds, fmt.Sprintf("%s at %s in %d from %d", f.Kind, f.Path, f.Count, f.First))
	}
	return kinds
}

func TestMisfitsAndConversions(t *testing.T) {
	for _, c := range []struct{ docs, misfit, coerced string }{
		{`{_id: 1, a: [/x/i, /y/]}`, "type regex at a[] in 2 from 1", `{_id: 1, a: ["/x/i", "/y/"]}`},
		{`{_id: 1, a: undefined}`, "type undefined at a in 1 from 1", `{_id: 1, a: null}`},
		{`{_id: 1, a: Timestamp(1, 2)}`, "type timestamp at a in 1 from 1", `{_id: 1, a: 4294967298}`},
		{`{_id: 1, a: Code("f", {X: 1})}`, "type codeWithScope at a in 1 from 1", `{_id: 1, a: {code: "f", scope: {x: 1}}}`},
		{`{_id: 1, a: BinData(5, "AQ==")}`, "binary subtype 5 at a in 1 from 1", `{_id: 1, a: BinData(0, "AQ==")}`},
		{`{_id: UUID("00112233445566778899aabbccddeeff")}`, "UUID at _id in 1 from 1", `{_id: "00112233-4455-6677-8899-aabbccddeeff"}`},
		{`{_id: 1, a: Date(253402300800000)}`, "date outside the years 1 to 9999 at a in 1 from 1", `{_id: 1, a: 253402300800000}`},
		{`{_id: 1, a: Decimal128("1.2E+3")}`, "decimal with a scale out of range at a in 1 from 1", `{_id: 1, a: Decimal128("1200")}`},
		{`{_id: 1, a: Decimal128("79228162514264337593543950336")}`, "decimal out of range at a in 1 from 1", `{_id: 1, a: "79228162514264337593543950336"}`},
		{`{_id: 2.0}`, "_id is a double at _id in 1 from 1", `{_id: Long(2)}`},
		{`{_id: 1} {_id: Long(2)}`, "_id is int64 among int32 at _id in 1 from 2", `{_id: Long(1)} {_id: Long(2)}`},
		{`{a: 1} {a: 2}`, "_id missing at _id in 2 from 1", `{_id: Long(1), a: 1} {_id: Long(2), a: 2}`},
		{`{_id: 2.5}`, "_id of unusable type double at _id in 1 from 1", ""},
		{`{_id: 1} {_id: 2} {_id: 1}`, "_id repeated at _id in 1 from 3", ""},
		{`{_id: "a"} {_id: "00112233445566778899aabbccddeeff"}`, "_id is Guid string among string at _id in 1 from 2", ""},
		{`{_id: "` + strings.Repeat("k", 117) + `"}`, "_id too long for a key at _id in 1 from 1", ""},
		{`{_id: 1, o: {Email: 1, email: 2}}`, "names that are equal but for case at o.email in 1 from 1", ""},
		{`{_id: 1, s: "` + strings.Repeat("x", 8037) + `"}`, "document larger than a page at  in 1 from 1", ""},
	} {
		if _, report := export(t, blite.ExportOptions{PageSize: 8 << 10}, testkit.BSON(c.docs)); !slices.Equal(findings(report.Misfits), []string{c.misfit}) {
			t.Errorf("%.60s: %q", c.docs, findings(report.Misfits))
		}
		path, report := export(t, blite.ExportOptions{PageSize: 8 << 10, Coerce: true}, testkit.BSON(c.docs))
		got, _ := collect(convert.Open(convert.Options{}, path))
		if (len(report.Misfits) > 0) != (c.coerced == "") || c.coerced != "" && (!bytes.Equal(got["c0"], testkit.BSON(c.coerced)) || len(report.Conversions) != 1) {
			t.Errorf("%.60s coerced: %x, %q, %q", c.docs, got["c0"], findings(report.Misfits), findings(report.Conversions))
		}
	}
}

const pageSize = 8 << 10

func small(t testing.TB) (path string, file []byte) {
	path, _ = export(t, blite.ExportOptions{PageSize: pageSize, Overflow: true},
		lines(70, func(i int) string { return fmt.Sprintf(`{_id: %d, s: "%s"}`, i, strings.Repeat("x", 17_000*(i/69))) }))
	return path, testkit.Read(t, path)
}

func TestLoopsEndInAnError(t *testing.T) {
	path, file := small(t)
	link := map[byte]int{2: 14, 4: 43, 6: 14, 7: 7}
	tried := map[byte]bool{}
	for id := 1; id < len(file)/pageSize; id++ {
		page := slices.Clone(file[id*pageSize:][:pageSize])
		at, linked := link[page[4]]
		if page[4] == 4 && page[36] == 0 {
			at = 52
		}
		if !linked || page[4] == 6 && tried[6] {
			continue
		}
		tried[page[4]] = true
		binary.LittleEndian.PutUint32(page[at:], uint32(id))
		testkit.Write(t, path, slices.Concat(file[:id*pageSize], page, file[(id+1)*pageSize:]))
		if got := problems(t, path); !strings.Contains(got, "loops back") {
			t.Errorf("page %d of type %d: %s", id, page[4], got)
		}
	}
	if len(tried) != len(link) {
		t.Errorf("only pages of types %v were tried", tried)
	}
}

func logRecord(kind byte, transaction uint64, id int, image []byte) []byte {
	record := binary.LittleEndian.AppendUint64([]byte{kind}, transaction)
	return append(codec.AppendInt32(codec.AppendInt32(record, int32(id)), int32(len(image))), image...)
}

func TestLogIsAppliedByCommit(t *testing.T) {
	path, _ := export(t, blite.ExportOptions{PageSize: pageSize}, testkit.BSON(`{_id: 1, v: "file"}`))
	write := func(transaction uint64, value string) []byte {
		return logRecord(2, transaction, 2, bytes.Replace(testkit.Read(t, path)[2*pageSize:3*pageSize], []byte("file"), []byte(value), 1))
	}
	commit, abort := func(n uint64) []byte { return logRecord(3, n, 0, nil) }, func(n uint64) []byte { return logRecord(4, n, 0, nil) }
	for want, log := range map[string][]byte{
		"file": slices.Concat(write(1, "open"), commit(2)),
		"late": slices.Concat(write(1, "late"), write(2, "soon"), commit(2), commit(1), abort(1)),
		"kept": slices.Concat(write(1, "kept"), commit(1), write(2, "torn"), commit(2)[:9]),
		"last": slices.Concat(write(1, "last"), commit(1), write(2, "torn")[:500], make([]byte, 100)),
	} {
		testkit.Write(t, strings.TrimSuffix(path, ".db")+".wal", log)
		if got, err := collect(convert.Open(convert.Options{}, path)); err != nil || !bytes.Contains(got["c0"], []byte(want)) {
			t.Errorf("got %q, %v; want %s", got["c0"], err, want)
		}
	}
}

// A log has no checksum, but a changed kind, page or length breaks its chain of records.
func TestDamagedLogIsAnError(t *testing.T) {
	const pageSize = 16 << 10
	original := testkit.Data(t, "blite/wal-only/app.db")
	want, err := collect(convert.Open(convert.Options{}, original))
	testkit.Check(t, err)
	log := testkit.Read(t, strings.TrimSuffix(original, ".db")+".wal")
	path := testkit.Write(t, filepath.Join(t.TempDir(), "app.db"), testkit.Read(t, original))
	var places []int
	for at := 0; at < len(log); at += 17 {
		places = append(places, at)
		if log[at] == 2 {
			places = append(places, at+9, at+14, at+16)
			at += pageSize
		}
	}
	for _, at := range places {
		damaged := slices.Clone(log)
		damaged[at] ^= 0x40
		testkit.Write(t, strings.TrimSuffix(path, ".db")+".wal", damaged)
		if _, err := collect(convert.Open(convert.Options{}, path)); err == nil || !strings.Contains(err.Error(), "the log is damaged") {
			t.Fatalf("byte %d: %v", at, err)
		}
	}
	log[32836] = 0
	testkit.Write(t, strings.TrimSuffix(path, ".db")+".wal", log)
	if got, err := collect(convert.Open(convert.Options{Salvage: true}, path)); err != nil || !maps.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("salvage does not apply the commits after the damage: %v", err)
	}
}

func TestKeyValueStoreIsAnnounced(t *testing.T) {
	path, _ := export(t, blite.ExportOptions{PageSize: pageSize}, testkit.BSON(`{_id: 1}`))
	file := testkit.Read(t, path)
	root := len(file) / pageSize
	add := func(value []byte, flags ...byte) {
		pg := make([]byte, pageSize)
		binary.LittleEndian.PutUint32(pg, uint32(len(file)/pageSize))
		pg[4], pg[32] = 13, byte(len(flags))
		for i, flag := range flags {
			at := 1000 + 20*i
			copy(pg[36+10*i:], []byte{byte(at), byte(at >> 8), 1, flag, byte(len(value))})
			copy(pg[at:], append([]byte("k"), value...))
		}
		file = append(file, pg...)
	}
	add(codec.AppendInt32(nil, int32(root+1)), 0)
	add([]byte("value"), 0, 1, 0)
	binary.LittleEndian.PutUint32(file[27:], uint32(root))
	if got := problems(t, testkit.Write(t, path, file)); !strings.Contains(got, "warning=true the database has a key-value store; its 2 entries") {
		t.Errorf("got %s", got)
	}
}

// FuzzDatabase changes bytes of a sound database, as one from scratch would seldom get past its first pages.
func FuzzDatabase(f *testing.F) {
	path, file := small(f)
	f.Add([]byte{2, 24, 0, 0xFF}, slices.Concat(logRecord(2, 1, 2, file[2*pageSize:3*pageSize]), logRecord(3, 1, 0, nil)))
	f.Add([]byte{1, 0xF0, 0x1F, 9, 5, 4, 0, 12}, logRecord(1, 1, 0, nil))
	f.Fuzz(func(t *testing.T, changes, log []byte) {
		changed := slices.Clone(file)
		for c := range slices.Chunk(changes[:len(changes)/4*4], 4) {
			changed[(int(c[0])*pageSize+u16(c, 1)%pageSize)%len(changed)] = c[3]
		}
		testkit.Write(t, path, changed)
		testkit.Write(t, strings.TrimSuffix(path, ".db")+".wal", log)
		problems(t, path)
		var end int64
		_ = format.Container(format.Request{Path: path}, func(s hexdump.Span) error {
			end += int64(s.Length)
			if s.Offset+int64(s.Length) != end {
				t.Fatalf("a span at %d ends at %d", s.Offset, end)
			}
			return nil
		})
	})
}
