package convert_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

func compress(t testing.TB, how string, data []byte) []byte {
	t.Helper()
	var out bytes.Buffer
	var w io.WriteCloser = gzip.NewWriter(&out)
	var err error
	switch how {
	case "zstd":
		w, err = zstd.NewWriter(&out)
	case "s2":
		w = s2.NewWriter(&out)
	case "xz":
		w, err = xz.NewWriter(&out)
	}
	testkit.Check(t, err)
	_, err = w.Write(data)
	testkit.Check(t, cmp.Or(err, w.Close()))
	return out.Bytes()
}

func tarOf(t testing.TB, files map[string][]byte) []byte {
	t.Helper()
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(files))) {
		testkit.Check(t, w.WriteHeader(&tar.Header{Name: name, Size: int64(len(files[name]))}))
		_, err := w.Write(files[name])
		testkit.Check(t, err)
	}
	testkit.Check(t, w.Close())
	return out.Bytes()
}

func zipOf(t testing.TB, files map[string][]byte) []byte {
	t.Helper()
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for name, data := range files {
		f, err := w.Create(name)
		testkit.Check(t, err)
		_, err = f.Write(data)
		testkit.Check(t, err)
	}
	testkit.Check(t, w.Close())
	return out.Bytes()
}

func utf16Text(text string, mark, bigEndian bool) (out []byte) {
	var order binary.AppendByteOrder = binary.LittleEndian
	if bigEndian {
		order = binary.BigEndian
	}
	if mark {
		text = "\ufeff" + text
	}
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return out
}

func ofSize(size int) []byte {
	doc, start := codec.BeginDocument(nil)
	return codec.EndDocument(codec.AppendString(codec.AppendKey(doc, codec.TypeString, "s"), strings.Repeat("x", size-13)), start)
}

func TestReadsLikeACleanFile(t *testing.T) {
	const text = `{"a":"é😀"}` + "\n" + `{"b":2}` + "\n"
	docs := testkit.BSON(text)
	first, second := testkit.BSON(`{"a":"é😀"}`), testkit.BSON(`{"b":2}`)
	dump := map[string][]byte{"../backup/dump/db/a.bson": first, "../backup/dump/db/b.bson.gz": compress(t, "gzip", second), "../backup/dump/db/._a.bson": {1}}
	inputs := map[string][]byte{
		"gzip members": append(compress(t, "gzip", docs[:7]), compress(t, "gzip", docs[7:])...),
		"zstd":         compress(t, "zstd", toCBSON(t, docs, convert.WriterOptions{})),
		"s2":           compress(t, "s2", []byte(text)),
		"xz in gzip":   compress(t, "gzip", compress(t, "xz", archive([]string{"c"}, segment{0, docs}))),
		"bzip2":        testkit.Hex("425a68393141592653591a2604c2000006d9f48010100010103000000a40000040802008004000200031000004a807941ea233a4362043b6f92627c5dc914e14240689813080"),
		"tar":          tarOf(t, dump), "tar.gz": compress(t, "gzip", tarOf(t, dump)), "zip": zipOf(t, dump),
		"array":      []byte(`[{"a":"é😀"}, {"b":2}]`),
		"pretty":     []byte("{\n  \"a\": \"é😀\"\n},\n{\n  \"b\": 2\n}"),
		"shell":      []byte("/* 1 */\n{a: 'é😀',}\n{b: NumberInt(2)}"),
		"mark, CRLF": []byte("\ufeff\r\n" + strings.ReplaceAll(text, "\n", "\r\n\r\n")),
		"UTF-16":     utf16Text(text, true, false), "UTF-16BE": utf16Text(text, true, true),
		"UTF-16 bare": utf16Text(text, false, false), "UTF-16BE bare": utf16Text(text, false, true),
		"hex":         fmt.Appendf(nil, "%X\r\n% x\n", first, second),
		"hex with 0x": []byte(strings.ReplaceAll(fmt.Sprintf("% #x", docs), " ", ", ")),
		`hex with \x`: []byte(`\x` + strings.ReplaceAll(fmt.Sprintf("% x", docs), " ", `\x`)),
	}
	for name, data := range inputs {
		path := testkit.Write(t, filepath.Join(t.TempDir(), "misnamed.bson"), data)
		for _, got := range []content{readPath(convert.Options{}, path), read(convert.Options{}, pipe(data))} {
			if !bytes.Equal(got.docs, docs) || got.messages() != "" {
				t.Errorf("%s: %x; %s", name, got.docs, got.messages())
			}
		}
	}
	if got := read(convert.Options{Encoding: "cp1252"}, pipe([]byte("{a: 'caf\xe9 \x80'}"))); !bytes.Equal(got.docs, testkit.BSON(`{a: "café €"}`)) {
		t.Errorf("a code page: %s", got.messages())
	}
}

func TestBSONThatLooksLikeSomethingElse(t *testing.T) {
	for _, size := range []int{'{', '[', 0x8B1F, 0x088B1F, 0xFEFF, 0xFFFE, 0xBFBBEF, 0x06FF, 0x685A42, 0x22007B, 0x0A0A0A, 0x3030} {
		if got := read(convert.Options{}, pipe(ofSize(size))); !bytes.Equal(got.docs, ofSize(size)) {
			t.Errorf("size %#x: %s", size, got.messages())
		}
	}
	if got := read(convert.Options{}, pipe(nil)); len(got.docs) > 0 || got.messages() != "" {
		t.Errorf("no bytes: %s", got.messages())
	}
}

func TestWarnsOnce(t *testing.T) {
	invalid := testkit.Hex("0f000000 026100 03000000 61e900 00")
	for want, data := range map[string][]byte{
		"does not fit int64": bytes.Repeat([]byte(`{"n": 99999999999999999999}`+"\n"), 50_000),
		"expected UTF-8":     bytes.Repeat(invalid, 50_000),
	} {
		if got := read(convert.Options{}, pipe(data)); len(got.problems) != 1 || !got.problems[0].Warning || !strings.Contains(got.messages(), want) || got.err != nil {
			t.Errorf("got %.300s, want one warning with %q", got.messages(), want)
		}
	}
}

func TestRefusedWithTheCause(t *testing.T) {
	docs := testkit.Orders(1, 3)
	var redirected []rune
	for _, c := range docs {
		redirected = append(redirected, rune(c))
	}
	gzipped := compress(t, "gzip", docs)
	deep := strings.Repeat(`{"a":`, 300)
	for want, data := range map[string][]byte{
		"git lfs pull":                                   []byte("version https://git-lfs.github.com/spec/v1\noid sha256:0\n"),
		`found text: "<html><title>404`:                  []byte("<html><title>404 Not Found</title>"),
		`document 4, byte [0-9]+: .*"2026-01-05T10:00`:   append(slices.Clone(docs), "2026-01-05T10:00:00 done dumping\r\n"...),
		"PowerShell.*-o":                                 utf16Text(string(redirected), true, false),
		"document 3, byte [0-9]+: .*7 bytes are missing": docs[:len(docs)-7],
		"no checkpoint is named.*--salvage":              append(testkit.Hex("41d80100 01000000 d80823b7"), make([]byte, 200_000)...),
		"line 1, column 9, .*--encoding":                 []byte("{a: 'caf\xe9s'}"),
		"half a surrogate":                               append(utf16Text(`{a: "`, true, false), 0x00, 0xD8, '"', 0, '}', 0),
		"gzip data is cut short":                         gzipped[:len(gzipped)-4],
		"200 levels.*--max-depth":                        compress(t, "zstd", []byte(deep)),
		"size of 2147483647.*--max-doc-size":             compress(t, "gzip", testkit.Hex("ffffff7f 0a6100")),
		"at least 5, found 0":                            compress(t, "zstd", make([]byte, 50<<20)),
		"--format cbson-raw":                             testkit.Hex("18000000 10 6500 01000000 04 6C00 09000000 08 0000 01 00 00"),
		"encrypted":                                      []byte("ECLB\x01\x00"),
		"tar file is damaged or cut":                     tarOf(t, map[string][]byte{"d/c.bson": docs})[:600],
		"no dump here":                                   zipOf(t, map[string][]byte{"notes.txt": nil}),
		"data directory.*no catalog":                     tarOf(t, map[string][]byte{"db/WiredTiger": nil, "db/storage.bson": docs}),
	} {
		if got := read(convert.Options{}, pipe(data)); got.err == nil || !regexp.MustCompile(want).MatchString(withHint(got.err)) {
			t.Errorf("got %.400v, want %s", got.err, want)
		}
	}
	if got := read(convert.Options{Skip: 5}, pipe(docs[:len(docs)-7])); got.err == nil {
		t.Error("a cut is skipped over")
	}
	if got := read(convert.Options{}, pipe(docs[:len(docs)-7])); !bytes.Equal(got.docs, testkit.Orders(1, 2)) {
		t.Error("the whole documents before a cut are lost")
	}
	if got := readPath(convert.Options{}, t.TempDir()); !strings.Contains(got.messages(), "no dump here") {
		t.Errorf("an empty folder gives %q", got.messages())
	}
}
