package convert_test

import (
	"archive/zip"
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"hash/crc64"
	"io"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/extjson"
)

// These tests are of input as people bring it.

// asTrees returns the same files as a folder, a tar.gz and a zip.
func asTrees(t *testing.T, files map[string][]byte) []string {
	dir := t.TempDir()
	for name, data := range files {
		testkit.Write(t, filepath.Join(dir, "tree", name), data)
	}
	return []string{filepath.Join(dir, "tree"), testkit.Write(t, dir+"/a.tgz", compress(t, "gzip", tarOf(t, files))), testkit.Write(t, dir+"/a.zip", zipOf(t, files))}
}

// outline returns each collection's name and number of documents.
func (c content) outline() string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(c.by)) {
		parts = append(parts, fmt.Sprint(name, "=", len(slices.Collect(stream.Split(c.by[name])))))
	}
	return strings.Join(parts, " ")
}

func percona(t *testing.T, docs, stored []byte) map[string][]byte {
	list := fmt.Sprintf(`{"concurrent_collections": 2, "version": "0.1", "server_version": "7.0.1", "tool_version": "2.4", "namespaces": [
		{"db": "shop", "collection": "a.b", "metadata": "{}", "type": "collection", "crc": {"$numberLong": "%d"}, "size": {"$numberLong": "%d"}},
		{"db": "shop", "collection": "empty", "metadata": "{}", "type": "collection", "crc": 0, "size": 0}]}`,
		int64(crc64.Checksum(docs, crc64.MakeTable(crc64.ECMA))), len(docs))
	return map[string][]byte{
		"night/rs0/metadata.json": []byte(list), "night/rs0/shop.a.b.s2": compress(t, "s2", stored),
		"night/rs0/oplog/1.s2": compress(t, "s2", docs), "night/rs0/oplog/2.s2": compress(t, "s2", docs),
	}
}

func TestWhatIsInsideATree(t *testing.T) {
	docs, text := testkit.Orders(1, 2), []byte(`{"a": 1}`+"\n")
	dumped := archive([]string{"c"}, segment{0, docs})
	for _, c := range []struct {
		files           map[string][]byte
		member          string
		want, complains string
	}{
		{files: map[string][]byte{"x/backup": compress(t, "gzip", dumped), "x/notes.json": text}, want: "db.c=2", complains: "not read: 1, such as x/notes.json"},
		{files: map[string][]byte{"backup.bson": dumped}, want: "db.c=2"},
		{files: map[string][]byte{"a/b/c/d/e/f/g/backup": toCBSON(t, dumped, convert.WriterOptions{})}, want: "db.c=2"},
		{files: map[string][]byte{"a/b/c/d/e/dump/db/storage.bson": docs, "firmware.bin": {1, 2}}, want: "db.storage=2", complains: "firmware.bin"},
		{files: map[string][]byte{"inner.zip": zipOf(t, map[string][]byte{"d/c.json.gz": compress(t, "gzip", text)})}, want: "d.c=1"},
		{
			files: map[string][]byte{"d/a.json": text, "d/b.c.jsonl": text, "d/empty.json": nil, "e/shop.users.zst": compress(t, "zstd", docs), "e/shop.items.zst": compress(t, "zstd", docs), "README.md": []byte("```\n{}\n```\n")},
			want:  "d.a=1 d.b.c=1 e.shop.items=2 e.shop.users=2", complains: "README.md",
		},
		{files: percona(t, docs, docs), want: "oplog=4 shop.a.b=2"},
		{files: percona(t, docs, testkit.Orders(1, 1)), want: "shop.a.b=1", complains: "damaged or missing"},
		{files: map[string][]byte{"mon": dumped, "tue": dumped}, complains: `(?s)2 things.*mon \(archive\).*tue \(archive\).*--member`},
		{files: map[string][]byte{"mon": nil, "tue": dumped, "wed": dumped}, member: "./tue", want: "db.c=2"},
		{files: map[string][]byte{"b/mon/d/c.bson": docs, "b/tue/d/c.bson": docs, "b/tue/oplog.bson": nil}, complains: `(?s)b/mon \(a dump\).*b/tue \(a dump\)`},
		{files: map[string][]byte{"b/mon/d/c.bson": docs, "b/tue/e/c.bson": docs}, member: "b/tue/", want: "e.c=2"},
		{files: map[string][]byte{"b/d/c.bson": docs, "b/d/other.bson": docs}, member: "b/d/c.bson", want: "d.c=2"},
		{files: map[string][]byte{"in.zip": zipOf(t, map[string][]byte{"a": dumped, "b": dumped})}, member: "in.zip/b", want: "db.c=2"},
		{files: map[string][]byte{"a": dumped}, member: "b", complains: "no member b"},
		{files: map[string][]byte{"a.pdf": []byte("%PDF-1.7\n")}, complains: "a PDF"},
	} {
		for _, path := range asTrees(t, c.files) {
			got := readPath(convert.Options{Member: c.member}, path)
			if got.outline() != c.want || !regexp.MustCompile(c.complains).MatchString(got.messages()) || c.complains == "" && got.messages() != "" {
				t.Errorf("%q as %s: %s; %s", slices.Collect(maps.Keys(c.files)), filepath.Base(path), got.outline(), got.messages())
			}
		}
	}
}

func TestTextThatProgramsPrint(t *testing.T) {
	const id = `"00112233-4455-6677-8899-aabbccddeeff"`
	for text, want := range map[string]string{
		"{a: 'x\\n' +\n  \"y\" + `z'\"}`, `k`: `l1\nl2$`}":                                                                                                `{a: "x\nyz'\"}", k: "l1\nl2$"}`,
		`{d: 2020-01-15T10:00:00.120Z, e: [+010000-01-01T00:00:00.000Z]}`:                                                                                 `{d: ISODate("2020-01-15T10:00:00.12Z"), e: [Date(253402300800000)]}`,
		`{a: new Binary(Buffer.from('0102', 'hex'), 128), b: <Buffer 01 ff>, c: <Buffer >}`:                                                               `{a: HexData(128, "0102"), b: HexData(0, "01ff"), c: HexData(0, "")}`,
		`{a: Binary.fromInt8Array(new Int8Array([-1, 2])), b: Binary.fromPackedBits(new Uint8Array([128]), 7)}`:                                           `{a: HexData(9, "0300ff02"), b: HexData(9, "100780")}`,
		`{a: Binary.fromFloat32Array(new Float32Array([1, 0.5])), m: MD5("00112233445566778899aabbccddeeff")}`:                                            `{a: HexData(9, "27000000803f0000003f"), m: HexData(5, "00112233445566778899aabbccddeeff")}`,
		`{p: PYUUID(` + id + `), c: CSUUID(` + id + `), j: JUUID(` + id + `)}`:                                                                            `{p: HexData(3, "00112233445566778899aabbccddeeff"), c: HexData(3, "33221100554477668899aabbccddeeff"), j: HexData(3, "7766554433221100ffeeddccbbaa9988")}`,
		`[{'a': True, 'b': None, u'c': u'\U0001f600', 'd': Int64(5), 'e': b'\x00\xffa"', 'f': [nan, -inf], 'r': Regex('a', 2), 's': Binary(b'\x01', 5)}]`: `{a: true, b: null, c: "😀", d: Long(5), e: HexData(0, "00ff6122"), f: [NaN, -Infinity], r: /a/i, s: HexData(5, "01")}`,
		"{'t': datetime.datetime(2020, 1, 15, 10, 0, 1, 234567, tzinfo=datetime.timezone.utc), 'w': 'one '\n      'two'}":                                 `{t: ISODate("2020-01-15T10:00:01.234Z"), w: "one two"}`,
		`{"a": {"$numberLong": 9007199254740993}, "b": {"$numberDecimal": 0.10}, "c": {"$numberDouble": 1}, "d": {"$numberInt": -2}}`:                     `{a: Long("9007199254740993"), b: Decimal128("0.10"), c: 1.0, d: -2}`,
		"Here it is:\n\n```json\n{\"a\": 1}\n```\nand\n```\n[{\"a\": 2}]\n```\n":                                                                          `{a: 1} {a: 2}`,
		"module.exports = [{a: 1}, {a: 2}];":                                                                                                              `{a: 1} {a: 2}`,
		"// users\nconst x = {a: '}', r: /[/}]/};\nexport default x":                                                                                      `{a: "}", r: /[/}]/}`,
	} {
		// A byte at a time, every guess and every parser meets the end of what has come.
		for _, r := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
			if got := read(convert.Options{}, r); !bytes.Equal(got.docs, testkit.BSON(want)) || got.messages() != "" {
				t.Errorf("%s gives %s%s", text, toJSON(t, got.docs), got.messages())
			}
		}
		if got := read(convert.Options{JSON: extjson.ParseOptions{Strict: true}}, strings.NewReader(text)); got.err == nil {
			t.Errorf("%s is taken strictly", text)
		}
	}
}

func TestPastedBytes(t *testing.T) {
	doc := testkit.BSON(`{a: "x|y", z: HexData(0, "` + strings.Repeat("00", 70) + `")}`)
	var xxd, hexdump, python strings.Builder
	for at := 0; at < len(doc); at += 16 {
		line := doc[at:min(at+16, len(doc))]
		fmt.Fprintf(&xxd, "%08x: %-39s  ab|cd\r\n", at, strings.TrimSpace(regexp.MustCompile("....").ReplaceAllString(fmt.Sprintf("%x", line), "$0 ")))
		switch {
		case at < 16 || !bytes.Equal(line, doc[at-16:at]):
			fmt.Fprintf(&hexdump, "%08x  %-48s |ab|cd|\n", at, fmt.Sprintf("% x", line))
		case !strings.HasSuffix(hexdump.String(), "*\n"):
			hexdump.WriteString("*\n")
		}
	}
	for _, c := range doc {
		if c > ' ' && c < 'z' && c != '\\' && c != '\'' {
			python.WriteByte(c)
		} else {
			fmt.Fprintf(&python, `\x%02x`, c)
		}
	}
	encoded, listed := base64.StdEncoding.EncodeToString(doc), strings.ReplaceAll(fmt.Sprintf("% #x", doc), " ", ", ")
	for _, text := range []string{
		encoded, encoded[:30] + "\r\n" + encoded[30:] + "\n", base64.RawURLEncoding.EncodeToString(compress(t, "gzip", doc)), "```\n" + encoded + "\n```",
		base64.StdEncoding.EncodeToString(doc[:7]) + "\n" + base64.StdEncoding.EncodeToString(doc[7:]),
		xxd.String(), hexdump.String() + fmt.Sprintf("%08x\n", len(doc)), strings.ReplaceAll(fmt.Sprintf("% X", doc), " ", "-"),
		fmt.Sprintf("<Buffer % x>\n", doc), "b'" + python.String() + "'\n", "{" + listed + "}", "[\n  " + listed + "\n]",
		"unsigned char a_bson[] = {\n  " + listed + "\n};\nunsigned int a_bson_len = 96;\n",
	} {
		for _, r := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
			if got := read(convert.Options{}, r); !bytes.Equal(got.docs, doc) || got.messages() != "" {
				t.Errorf("%s gives %x; %s", text, got.docs, got.messages())
			}
		}
	}
	lines := strings.SplitAfter(xxd.String(), "\n")
	if got := read(convert.Options{}, strings.NewReader(strings.Join(slices.Delete(lines, 2, 3), ""))); !strings.Contains(got.messages(), "line for offset 20") {
		t.Errorf("a missing line gives %s", got.messages())
	}
}

func TestSeedScripts(t *testing.T) {
	const script = `use shop
db.users.drop(); db.users.deleteMany({})
db.createCollection("users", {capped: true, size: 4096})
db.users.insertOne({n: 1})
db.getCollection("a b").insertMany([{n: 2}, /* ] */ {n: ")"},], {ordered: false});
db.users.createIndex({n: 1, t: "text"}, {unique: true})
db = db.getSiblingDB('other')
await db["x"].y.save({n: 3}); db.createView("v", "x.y", [])
use('shop'); db.users.insert([{n: 4}])`
	if got := read(convert.Options{}, pipe([]byte(script))); got.outline() != "other.x.y=1 shop.a b=2 shop.users=2" || got.messages() != "" {
		t.Errorf("got %s; %s", got.outline(), got.messages())
	}
	collections := open(t, convert.Options{}, pipe([]byte(script))).Catalog().Collections
	want := `{options: {capped: true, size: 4096}, indexes: [{key: {n: 1, t: "text"}, name: "n_1_t_text", unique: true}], collectionName: "users", type: "collection"}`
	if len(collections) != 4 || !collections[3].View || !bytes.Equal(testkit.BSON(string(collections[0].Metadata)), testkit.BSON(want)) {
		t.Errorf("%d collections, and %s", len(collections), collections[0].Metadata)
	}
	for _, computed := range []string{
		"for (;;) {}", "db.c.insert(x)", "db.c.insert({at: new Date()})", "db.c.insert({n: 1 + 1})", "db.c.insert({s: `${x}`})",
		"db.c.updateOne({}, {})", "db.c.deleteMany({n: 1})", "const y = f()", "db.c.insert([{}].map(f))", "db.c.insert([{},",
	} {
		got := read(convert.Options{}, pipe([]byte("db.c.insert({n: 1});\n"+computed)))
		if p, _ := errors.AsType[*convert.Problem](got.err); p == nil || p.Line != 2 || !bytes.HasPrefix(got.docs, testkit.BSON(`{n: 1}`)) {
			t.Errorf("%s gives %s", computed, got.messages())
		}
	}
}

func TestTextAroundGzipMembers(t *testing.T) {
	const log = "2026-01-05T10:00:00.000+0000\tdone dumping\n"
	docs := testkit.Orders(1, 30)
	first, second := string(compress(t, "gzip", docs[:5000])), string(compress(t, "gzip", docs[5000:]))
	for _, data := range []string{log + first + second, first + log + log + second, first + second + log, `{"msg":"starting"}` + "\n" + first + second} {
		if got := read(convert.Options{}, pipe([]byte(data))); got.err == nil || !strings.Contains(got.err.Error(), "text") {
			t.Errorf("got %s", got.messages())
		}
		if got := read(convert.Options{Salvage: true}, pipe([]byte(data))); !bytes.Equal(got.docs, docs) || len(got.problems) != 1 || got.problems[0].Warning {
			t.Errorf("salvage gives %d of %d bytes; %s", len(got.docs), len(docs), got.messages())
		}
	}
}

func TestTerminalIsUndoneOnlyWhereItWas(t *testing.T) {
	windows := testkit.BSON(`{text: "one\r\ntwo"} {text: "three\r\n"}`)
	for _, data := range [][]byte{windows, compress(t, "s2", windows), toCBSON(t, windows, convert.WriterOptions{}), archive([]string{"c"}, segment{0, windows})} {
		if got := read(convert.Options{Salvage: true}, pipe(data)); !bytes.Equal(got.docs, windows) || got.messages() != "" {
			t.Errorf("sound data gives %s", got.messages())
		}
		spoilt := bytes.ReplaceAll(data, []byte("\n"), []byte("\r\n"))
		if got := read(convert.Options{Salvage: true}, pipe(spoilt)); !bytes.Equal(got.docs, windows) || len(got.problems) != 1 || !strings.Contains(got.messages(), "terminal") {
			t.Errorf("spoilt data gives %s", got.messages())
		}
	}
}

func TestRefusedInPlainWords(t *testing.T) {
	var locked bytes.Buffer
	w := zip.NewWriter(&locked)
	_, err := w.CreateHeader(&zip.FileHeader{Name: "d/c.bson", Flags: 1})
	testkit.Check(t, errors.Join(err, w.Close()))
	nested := []byte(`{}`)
	for range 5 {
		nested = zipOf(t, map[string][]byte{"a": nested})
	}
	var bomb bytes.Buffer
	w = zip.NewWriter(&bomb)
	_, err = w.CreateRaw(&zip.FileHeader{Name: "a.json", Method: zip.Deflate, UncompressedSize64: 1 << 30})
	testkit.Check(t, errors.Join(err, w.Close()))
	for want, inputs := range map[string][]string{
		"password":         {locked.String()},
		"more than 4 deep": {string(nested)},
		"zip bomb":         {bomb.String()},
		"backup failed": {
			"2026-01-05T10:00:00.000+0000\tFailed: no reachable servers\n", "bash: mongodump: command not found\n", "the input device is not a TTY\r\n",
			"[ERROR] could not connect\n", string(compress(t, "gzip", []byte("Error response from daemon: No such container: mongo\n"))),
		},
		"left data out.*EJSON.stringify": {
			"{a: [Object]}", "{a: [Array]}", "[{a: [1, ... 20 more items]}]", "{a: 'x'... 5 more characters}", "{b: <Buffer 01 ... 9 more bytes>}",
			"<Buffer 40 00 00 00 10 61 00 ... 14 more bytes>", "[{a: 1}]\nType \"it\" for more\n",
		},
		"CSV": {"_id,name\n1,error\n", "\ufeffa;b\r\n1;2\r\n"}, "SQLite": {"SQLite format 3\x00\x10\x00"}, "Parquet": {"PAR1\x15\x04"},
		"PDF": {"%PDF-1.4\n"}, "image": {"\x89PNG\r\n\x1a\n\x00\x00", "\xff\xd8\xff\xe0\x00\x10JFIF", "GIF89a\x01\x00"},
	} {
		for _, input := range inputs {
			got := read(convert.Options{}, pipe([]byte(input)))
			if _, bad := errors.AsType[*convert.Problem](got.err); !bad || !regexp.MustCompile(want).MatchString(got.messages()) || strings.Contains(got.messages(), "--format") {
				t.Errorf("%.60q gives %s, want %s", input, got.messages(), want)
			}
		}
	}
}

func TestWarningsGiveThePath(t *testing.T) {
	var paths []string
	o := convert.Options{Report: func(p *convert.Problem) { paths = append(paths, p.Path) }}
	testkit.Check(t, convert.Dump(io.Discard, open(t, o, strings.NewReader(`{a: [{n: 99999999999999999999}], b: {c: 1, $oid: 2}}`)), convert.DumpOptions{}))
	if fmt.Sprint(paths) != "[a.0.n b.$oid]" {
		t.Errorf("got %q", paths)
	}
}

// fuzzText reads text, whose every error has to be one of the data, and whose every document has to be valid.
func fuzzText(f *testing.F, format convert.Format, seeds ...string) {
	for _, seed := range seeds {
		f.Add([]byte(seed), false)
	}
	f.Fuzz(func(t *testing.T, data []byte, salvage bool) {
		got := read(convert.Options{Format: format, Salvage: salvage, MaxSize: 1 << 16, Jobs: 1}, bytes.NewReader(data))
		_, bad := errors.AsType[*convert.Problem](got.err)
		if _, wrong := errors.AsType[*convert.UsageError](got.err); got.err != nil && !bad && !wrong {
			t.Fatal(got.err)
		}
		for doc := range stream.Split(got.docs) {
			testkit.Check(t, (&codec.Format{AllowInvalidUTF8: true}).Validate(doc))
		}
	})
}

func FuzzScript(f *testing.F) {
	fuzzText(f, convert.FormatScript, "use a\ndb.b.insertMany([{a: /}/, b: `x`}, {}], {w: 1});db['c'].createIndex({a: -1}, {name: 'n'})", "const x = [{a: 1}]; module.exports = x",
		`db.getSiblingDB("a").createView("v", "c", [], {}); db.createCollection("t", {timeseries: {}}); db.t.createIndexes([{a: 1.0}])`)
}

func FuzzPrinted(f *testing.F) {
	fuzzText(f, convert.FormatJSON, "{a: 'x' + `y`, d: 2020-01-15T10:00:00Z, b: <Buffer 01>, v: Binary.fromPackedBits(new Uint8Array([1]), 1), u: JUUID('00112233445566778899aabbccddeeff')}",
		`{'a': datetime.datetime(2020, 1, 2, tzinfo=<UTC>), 'b': Binary(b'\x01', 2), 'r': Regex('a', 2), 'n': {"$numberLong": 5}, 'c': Code('f', None), 'e': [Object]}`)
}

func FuzzPasted(f *testing.F) {
	fuzzText(f, "", "DAAAABBhAAEAAAAA\nBQAAAAA=", "00000000: 0500 0000 00  .....\n", "00000000  05 00 00 00 00  |.....|\n*\n0000000f\n", `b'\x05\x00\x00\x00\x00'`,
		"<Buffer 05 00 00 00 00>", "{0x5,0x0,0x0,0x0,0x0}", "05-00-00-00-00", "```\n{}\n```", "log\r\n\x1f\x8b\x08\x00\r\n", "\x04\x22\x4d\x18\x60\x40\x82\x05\x00\x00\x80\x05\x00\x00\x00\x00\x00\x00\x00\x00")
}
