package convert_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

var salvage = convert.Options{Salvage: true}

const damageSize = 4096

// overwrite returns data with 4 KiB of zeros, of ones or of noise at an offset.
func overwrite(data []byte, at, round int) []byte {
	data = slices.Clone(data)
	copy(data[at:], bytes.Repeat([]byte{byte(-(round % 3))}, damageSize))
	if round%3 == 2 {
		_, _ = rand.NewChaCha8([32]byte{byte(round)}).Read(data[at:][:damageSize])
	}
	return data
}

// checkSalvage damages an input at many places. stored gives each document as the input has it.
func checkSalvage(t *testing.T, data []byte, docs, stored [][]byte, slack int) {
	t.Helper()
	starts := make([]int, len(docs))
	for i, at := 0, 0; i < len(docs); i++ {
		starts[i] = at + bytes.Index(data[at:], stored[i])
		at = starts[i] + len(stored[i])
	}
	r := rand.New(rand.NewPCG(7, 8))
	for round := range 90 {
		at := r.IntN(len(data)-damageSize) * min(round/3, 1)
		damaged := overwrite(data, at, round)
		got := read(salvage, pipe(damaged))
		kept := slices.Collect(stream.Split(got.docs))
		for i, doc := range docs {
			found := len(kept) > 0 && bytes.Equal(kept[0], doc)
			if touched := starts[i] < at+damageSize+slack && starts[i]+len(stored[i])+slack > at; found {
				kept = kept[1:]
			} else if !touched {
				t.Fatalf("damage at %d, round %d, costs document %d at %d: %s", at, round, i+1, starts[i], got.messages())
			}
		}
		if len(kept) > 0 || got.err != nil || !strings.Contains(got.messages(), "skipped bytes") {
			t.Fatalf("damage at %d, round %d: %d documents are invented; %s", at, round, len(kept), got.messages())
		}
	}
}

func TestSalvageLosesOnlyWhatIsTouched(t *testing.T) {
	orders := testkit.Orders(1, 300)
	var counters []byte
	for i := range 2000 {
		counters = append(counters, testkit.BSON(fmt.Sprintf(`{_id: %d, list: [{a: 1}, {b: {}}], n: %d}`, i, i*7919))...)
	}
	for name, data := range map[string][]byte{"orders": orders, "counters": counters} {
		docs := slices.Collect(stream.Split(data))
		t.Run("bson/"+name, func(t *testing.T) { checkSalvage(t, data, docs, docs, 1) })
		t.Run("json/"+name, func(t *testing.T) {
			text := toJSON(t, data)
			checkSalvage(t, text, docs, slices.Collect(bytes.Lines(text)), 1)
		})
	}
	t.Run("archive", func(t *testing.T) {
		segments := []segment{{0, testkit.Orders(2, 100)}, {1, slices.Concat(slices.Collect(stream.Split(counters))[:500]...)}, {0, orders}, {2, testkit.Orders(3, 60)}}
		var docs [][]byte
		for _, s := range segments {
			docs = slices.AppendSeq(docs, stream.Split(s.docs))
		}
		checkSalvage(t, archive([]string{"a", "b", "c"}, segments...), docs, docs, 1)
	})
}

func TestSalvageKnowsWhoseDocumentsTheyAre(t *testing.T) {
	orders, users := testkit.Orders(1, 100), bytes.Repeat(manyNames(1), 600)
	data := archive([]string{"a", "b"}, segment{0, orders}, segment{1, users}, segment{0, orders}, segment{1, users})
	header := bytes.LastIndex(data, users) - 100
	got := read(salvage, pipe(overwrite(data, header, 0)))
	if !bytes.HasPrefix(slices.Concat(users, users), got.by["db.b"]) || len(got.by["db.b"]) < 2*len(users)-damageSize || len(got.by) != 2 {
		t.Errorf("%d collections, and %d bytes in db.b: %s", len(got.by), len(got.by["db.b"]), got.messages())
	}

	// With nothing to tell them apart, they are kept, but in neither.
	data = archive([]string{"a", "b"}, segment{0, users}, segment{1, users}, segment{0, users}, segment{1, users}, segment{0, users})
	got = read(salvage, pipe(overwrite(data, 3*len(users)+500, 0)))
	if len(got.by["salvaged.lost+found"]) == 0 || len(got.by["db.a"]) > 3*len(users) || len(got.by["db.b"]) != len(users) {
		t.Errorf("%d bytes in db.a and %d in db.b: %s", len(got.by["db.a"]), len(got.by["db.b"]), got.messages())
	}
}

func TestSalvageTakesNoNestedDocument(t *testing.T) {
	good, inner := testkit.Orders(1, 3), testkit.Orders(2, 5)
	holder, start := codec.BeginDocument(nil)
	holder = codec.AppendBinary(codec.AppendKey(codec.AppendInt32(codec.AppendKey(holder, codec.TypeInt32, "n"), 1), codec.TypeBinary, "file"), 0, inner)
	holder = codec.EndDocument(codec.AppendBool(codec.AppendKey(holder, codec.TypeBool, "ok"), true), start)
	for name, doc := range map[string][]byte{"documents in binary": holder, "subdocuments": testkit.BSON(`{n: 1, a: {x: 1}, b: [{y: 2}, {z: {w: 3}}]}`)} {
		damaged := append(bytes.Repeat([]byte{0xEE}, 8), doc[8:]...)
		if got := read(salvage, pipe(slices.Concat(good, damaged, good))); !bytes.Equal(got.docs, slices.Concat(good, good)) {
			t.Errorf("%s: %d bytes; %s", name, len(got.docs), got.messages())
		}
		for length := 1; length < len(doc); length++ {
			if got := read(salvage, pipe(slices.Concat(good, doc[:length]))); !bytes.Equal(got.docs, good) {
				t.Fatalf("%s cut at %d: %d bytes; %s", name, length, len(got.docs), got.messages())
			}
		}
	}
	// The value of n is the length of the document from there on.
	tail := testkit.BSON(`{_id: 1, n: 12, a: 2}`)
	tail[4] = 0xEE
	if got := read(salvage, pipe(slices.Concat(good, tail, good))); !bytes.Equal(got.docs, slices.Concat(good, good)) {
		t.Errorf("the tail of a document is kept: %s", got.messages())
	}
	text := "{\"a\":1}\n{\"n\":\x01\x02},{\"nested\":1},{\"nested\":2}]}\n{\"cut\":[\n{\"a\":2}\n{\"a\":3}\n"
	if got := read(salvage, pipe([]byte(text))); !bytes.Equal(got.docs, testkit.BSON(`{a: 1} {a: 2} {a: 3}`)) {
		t.Errorf("JSON: %s; %s", toJSON(t, got.docs), got.messages())
	}
}

func TestSalvageOfAFileLosesOnlyItsBlocks(t *testing.T) {
	docs := testkit.Orders(1, 20_000)
	file := toCBSON(t, docs, convert.WriterOptions{})
	for round, at := range []int{0, len(file) / 2, len(file) - damageSize, len(file) / 3} {
		got := read(salvage, pipe(overwrite(file, at, round)))
		same := 0
		for same < len(got.docs) && got.docs[same] == docs[same] {
			same++
		}
		if lost := len(docs) - len(got.docs); lost == 0 || lost > 2<<20 || !bytes.HasSuffix(docs, got.docs[same:]) || got.err != nil {
			t.Errorf("damage at %d costs %d bytes: %s", at, lost, got.messages())
		}
	}
	whole := read(convert.Options{}, pipe(file[:len(file)*3/4]))
	if got := read(salvage, pipe(file[:len(file)*3/4])); len(got.docs) < len(docs)/2 || !bytes.HasPrefix(docs, got.docs) || !bytes.Equal(got.docs, whole.docs) {
		t.Errorf("a cut file gives %d bytes, and %d without salvage", len(got.docs), len(whole.docs))
	}
}

// counting counts the bytes that are read at offsets.
type counting struct {
	*bytes.Reader
	read int
}

func (c *counting) ReadAt(b []byte, offset int64) (int, error) {
	c.read += len(b)
	return c.Reader.ReadAt(b, offset)
}

func TestSearchIsLinear(t *testing.T) {
	// Every eighth byte starts what looks like a document of a megabyte.
	data := append([]byte{0xEE}, bytes.Repeat(testkit.Hex("00001000 0a61 0000"), 1<<20)...)
	in := &counting{Reader: bytes.NewReader(data)}
	if got := read(convert.Options{Salvage: true, MaxSize: 2 << 20}, in); len(got.docs) > 0 || in.read > 20*len(data) {
		t.Errorf("read %d bytes of %d, and found %d", in.read, len(data), len(got.docs))
	}
}
