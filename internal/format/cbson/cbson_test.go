package cbson

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stage/query"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/hexdump"
)

// write returns a file with a collection, and so a block, for each run of documents.
func write(t testing.TB, o Options, runs ...[]byte) []byte {
	t.Helper()
	cat := &stream.Catalog{}
	for i := range runs {
		cat.Collections = append(cat.Collections, &stream.Collection{DB: "db", Name: fmt.Sprint("c", i)})
	}
	var file bytes.Buffer
	w := NewWriter(&file, cat, o)
	for i, docs := range runs {
		testkit.Check(t, w.Write(i, docs))
		testkit.Check(t, w.End(i))
	}
	testkit.Check(t, w.Close())
	return file.Bytes()
}

// collector is the plainest sink.
type collector struct {
	chunk   stream.Chunk
	scratch any
	only    string
	// goesOn makes a bad block a problem to note, not the end.
	goesOn   bool
	docs     []byte
	problems []string
}

func (c *collector) Wants(coll *stream.Collection) bool { return c.only == "" || coll.Name == c.only }

func (c *collector) Pass(coll *stream.Collection, _ int, force bool) (bool, error) {
	return force || !c.Wants(coll), nil
}

func (c *collector) Chunk() (*stream.Chunk, error) { return &c.chunk, nil }

func (c *collector) Report(p *stream.Problem) error {
	c.problems = append(c.problems, p.Error())
	return nil
}

func (c *collector) Send() (failure error) {
	err := c.chunk.Documents(&c.scratch, func(s *stream.Stored) bool {
		c.docs, failure = s.Format.AppendBSON(c.docs, s.Bytes)
		return failure == nil
	})
	c.chunk = (stream.Chunk{})
	if p := stream.AsProblem(err, 0); p != nil && c.goesOn {
		return c.Report(p)
	}
	return cmp.Or(err, failure)
}

func (c *collector) read(r io.Reader, o stream.Options) *collector {
	in := unwrap.New("f", r, unwrap.Watch{})
	defer in.Close()
	reader, err := Open(in, &o)
	if err == nil {
		err = reader.Read(c, &o)
	}
	if err != nil {
		c.problems = append(c.problems, err.Error())
	}
	return c
}

func read(file []byte, o stream.Options) *collector {
	return new(collector).read(bytes.NewReader(file), o)
}

type rawFrame struct {
	kind    byte
	payload []byte
}

func split(file []byte) (frames []rawFrame) {
	for rest := file[fileHeaderSize:]; len(rest) > 0; {
		f, _ := parseFrame(rest)
		frames = append(frames, rawFrame{f.kind, rest[frameHeaderSize:][:f.length]})
		rest = rest[frameHeaderSize+f.length:]
	}
	return frames
}

// join makes a sound file of frames, with a new index and end.
func join(frames []rawFrame) []byte {
	var file bytes.Buffer
	w := fileWriter{w: &file}
	w.write(fileHeader(Version))
	for _, f := range frames {
		add(&w, f)
	}
	_ = w.finish()
	return file.Bytes()
}

func add(w *fileWriter, f rawFrame) {
	switch f.kind {
	case kindIndex, kindEnd:
		return
	case kindCatalog:
		w.index.catalog = f.payload
	case kindNames:
		var d codec.Dictionary
		_ = addNames(&d, f.payload)
		w.fields = append(w.fields, d.Fields()...)
		w.version = d.Version
	case kindBlock:
		b, _ := parseBlock(f.payload, 1<<40)
		w.index.entries = append(w.index.entries, entry{frame{kindBlock, w.offset, len(f.payload), checksum(f.payload)}, b.extent})
	}
	w.frame(f.kind, f.payload)
}

var runs = [][]byte{testkit.Orders(1, 3), testkit.Orders(2, 3), testkit.BSON(`{new: 1}`)}

func TestEveryBitAndCutIsNoticed(t *testing.T) {
	for _, o := range []Options{{Method: pack.Zstd}, {Layout: Columns, Method: pack.Zstd}, {}} {
		file := write(t, o, testkit.Orders(1, 2), nil, bytes.Repeat(testkit.BSON(`{a: 1}`), 50))
		if got := read(file, stream.Options{Check: true}); len(got.problems) > 0 {
			t.Fatal(got.problems)
		}
		for bit := range 8 * len(file) {
			file[bit/8] ^= 1 << (bit % 8)
			if len(read(file, stream.Options{Check: true}).problems) == 0 {
				t.Fatalf("bit %d of byte %d is not noticed", bit%8, bit/8)
			}
			file[bit/8] ^= 1 << (bit % 8)
		}
		for length := range file {
			if len(read(file[:length], stream.Options{}).problems) == 0 || len(read(file[:length], stream.Options{Salvage: true}).problems) == 0 {
				t.Fatalf("a cut at %d is not noticed", length)
			}
		}
	}
}

func TestBlocksOutOfPlace(t *testing.T) {
	file := write(t, Options{}, runs...)
	var at []int
	for offset, i := fileHeaderSize, 0; i < len(split(file)); i++ {
		if f := split(file)[i]; f.kind == kindSum || len(at) == 2 {
			at = append(at, offset)
		}
		offset += frameHeaderSize + len(split(file)[i].payload)
	}
	head, first, second, tail := file[:at[0]], file[at[0]:at[1]], file[at[1]:at[2]], file[at[2]:]
	for name, c := range map[string]struct{ file, salvaged []byte }{
		"lost":      {slices.Concat(head, second, tail), slices.Concat(runs[1:]...)},
		"repeated":  {slices.Concat(head, first, first, second, tail), slices.Concat(runs...)},
		"reordered": {slices.Concat(head, second, first, tail), slices.Concat(runs...)},
		"shortened": {slices.Concat(head, first[:len(first)-9], second, tail), slices.Concat(runs[1:]...)},
		"appended":  {slices.Concat(file, []byte{0}), slices.Concat(runs...)},
		"beheaded":  {slices.Concat(make([]byte, len(head)), first, second, tail), slices.Concat(runs...)},
	} {
		if len(read(c.file, stream.Options{}).problems) == 0 {
			t.Errorf("%s: not noticed", name)
		}
		if got := read(c.file, stream.Options{Salvage: true}); !bytes.Equal(got.docs, c.salvaged) || len(got.problems) == 0 {
			t.Errorf("%s: salvaged %d bytes, want %d; %q", name, len(got.docs), len(c.salvaged), got.problems)
		}
	}
}

func TestSalvageIgnoresAFileInsideADocument(t *testing.T) {
	doc, start := codec.BeginDocument(nil)
	doc = codec.EndDocument(codec.AppendBinary(codec.AppendKey(doc, codec.TypeBinary, "_id"), 0, write(t, Options{}, testkit.Orders(9, 30))), start)
	file := write(t, Options{}, runs[0], doc, runs[1])
	inner := bytes.LastIndex(file, []byte(Magic))
	clear(file[bytes.LastIndex(file[:inner], []byte(frameSync)):inner])
	for _, length := range []int{len(file), len(file) - endFrameSize - 10} {
		if got := read(file[:length], stream.Options{Salvage: true}); !bytes.Equal(got.docs, slices.Concat(runs[:2]...)) {
			t.Errorf("of %d bytes: salvaged %d; %q", length, len(got.docs), got.problems)
		}
	}
}

func TestWhatIsNewerIsRefusedByName(t *testing.T) {
	frames := split(write(t, Options{}, runs[0]))
	with := func(change func(f []rawFrame) []rawFrame) []byte {
		copied := slices.Clone(frames)
		copied[3].payload = slices.Clone(copied[3].payload)
		return join(change(copied))
	}
	b, _ := parseBlock(frames[3].payload, 1<<30)
	header := len(frames[3].payload) - len(b.data)
	for want, file := range map[string][]byte{
		"":                      with(func(f []rawFrame) []rawFrame { return slices.Insert(f, 1, rawFrame{'x', []byte("extra")}) }),
		"unknown (X) frame":     with(func(f []rawFrame) []rawFrame { return slices.Insert(f, 1, rawFrame{'X', nil}) }),
		"layout 7 is unknown":   with(func(f []rawFrame) []rawFrame { f[3].payload[header-3] = 7; return f }),
		"method 9 is unknown":   with(func(f []rawFrame) []rawFrame { f[3].payload[header-1] = 9; return f }),
		"format version 2":      append(fileHeader(2), join(frames)[fileHeaderSize:]...),
		`the feature "sealing"`: with(func(f []rawFrame) []rawFrame { f[0].payload = []byte("\x00\x09\x01\x07sealing"); return f }),
		"declares 1099511627776 bytes": with(func(f []rawFrame) []rawFrame {
			b.bsonSize = 1 << 40
			f[3].payload = b.appendHeader(nil)
			return f
		}),
	} {
		if got := strings.Join(read(file, stream.Options{}).problems, "; "); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestColumnsThatFailTheirCheckBecomeRows(t *testing.T) {
	docs := testkit.Orders(1, 3000)
	caught := 0
	for at := 0; at < 40; at++ {
		var file bytes.Buffer
		w := NewWriter(&file, &stream.Catalog{Collections: []*stream.Collection{{DB: "db", Name: "c"}}}, Options{
			Layout: Columns, tamper: func(columns []byte) { columns[len(columns)*at/40] ^= 1 },
		})
		testkit.Check(t, errors.Join(w.Write(0, docs), w.Close()))
		if got := read(file.Bytes(), stream.Options{}); !bytes.Equal(got.docs, docs) || len(got.problems) > 0 {
			t.Fatalf("a bad bit at %d/40 is written: %q", at, got.problems)
		}
		caught += len(w.Warnings())
	}
	if caught < 30 { // a few bits are padding
		t.Errorf("only %d of 40 faults gave a warning", caught)
	}
}

// A block whose frame is sound but whose documents are others is what a faulty encoder or decoder gives.
func TestEveryFullReadChecksTheDocuments(t *testing.T) {
	for _, layout := range []Layout{Rows, Columns} {
		frames := split(write(t, Options{Layout: layout}, testkit.Orders(1, 200)))
		frames[3].payload = bytes.Replace(frames[3].payload, []byte("Lisbon"), []byte("Lisboa"), 1)
		for _, o := range []stream.Options{{}, {Selective: true}, {Salvage: true}, {Check: true}} {
			if got := read(join(frames), o); len(got.docs) > 0 || !strings.Contains(fmt.Sprint(got.problems), "not those that were written") {
				t.Errorf("%v, %+v: %d bytes, %q", layout, o, len(got.docs), got.problems)
			}
		}
	}
}

func TestIDWidthAndFallbackToRows(t *testing.T) {
	var wide strings.Builder
	for i := range 300 {
		fmt.Fprintf(&wide, "f%d: 1,", i)
	}
	noise := make([]byte, 3000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	doc, start := codec.BeginDocument(nil)
	doc = codec.EndDocument(codec.AppendBinary(codec.AppendKey(doc, codec.TypeBinary, "_id"), 0, noise), start)

	var got []string
	for _, f := range split(write(t, Options{Layout: Columns, Method: pack.Zstd}, testkit.Orders(1, 200), testkit.BSON("{"+wide.String()+"}"), doc)) {
		if b, _ := parseBlock(f.payload, 1<<30); f.kind == kindBlock {
			got = append(got, fmt.Sprint(b.layout, " ", b.idWidth))
		}
	}
	if got[0] != "columns 1" || !strings.HasSuffix(got[1], " 2") || got[2] != "rows 1" {
		t.Errorf("the blocks are %q", got)
	}
}

// sparse is a file whose long runs of zeros take no memory.
type sparse struct {
	pieces map[int64][]byte
	size   int64
	read   int
}

func (s *sparse) Write(b []byte) (int, error) {
	s.pieces[s.size] = slices.Clone(b)
	s.size += int64(len(b))
	return len(b), nil
}

func (s *sparse) ReadAt(b []byte, offset int64) (int, error) {
	clear(b)
	for at, piece := range s.pieces {
		if at < offset+int64(len(b)) && offset < at+int64(len(piece)) {
			copy(b[max(at-offset, 0):], piece[max(offset-at, 0):])
		}
	}
	s.read += len(b)
	return len(b), nil
}

func TestIndexPastFourGiB(t *testing.T) {
	file := &sparse{pieces: map[int64][]byte{}}
	w := fileWriter{w: file}
	w.write(fileHeader(Version))
	padding := frame{kind: 'p', length: 64 << 20, crc: checksum(make([]byte, 64<<20))}
	for i, f := range split(write(t, Options{Method: pack.Zstd}, runs...)) {
		for add(&w, f); i == 2 && w.offset < 5<<30; w.offset, file.size = padding.end(), padding.end() {
			padding.offset = w.offset
			w.write(padding.append(nil))
		}
	}
	testkit.Check(t, w.finish())
	got := (&collector{only: "c1"}).read(io.NewSectionReader(file, 0, file.size), stream.Options{Selective: true})
	if !bytes.Equal(got.docs, runs[1]) || len(got.problems) > 0 || file.read > 1<<20 {
		t.Errorf("%d bytes of documents after reading %d; %q", len(got.docs), file.read, got.problems)
	}
}

// FuzzReader gives the payloads right checksums, so that their parsers are reached.
func FuzzReader(f *testing.F) {
	for _, o := range []Options{{}, {Method: pack.S2}, {Layout: Columns}} {
		file := write(f, o, append(testkit.Odd(), testkit.BSON(testkit.AllTypes)...), testkit.Orders(1, 40))
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		file = resealed(file)
		limits := codec.Format{MaxSize: 1 << 16, AllowInvalidUTF8: true}
		whole := read(file, stream.Options{Format: limits, Check: true})
		for _, o := range []stream.Options{{Format: limits, Selective: true}, {Format: limits, Salvage: true}} {
			if got := read(file, o); len(whole.problems) == 0 && !bytes.Equal(got.docs, whole.docs) {
				t.Fatalf("%+v gives other documents: %q", o, got.problems)
			}
		}
		var at int64
		testkit.Check(t, Container(unwrap.New("f", bytes.NewReader(file), unwrap.Watch{}), &stream.Options{Format: limits}, func(s hexdump.Span) error {
			at += int64(s.Length)
			if s.Offset+int64(s.Length) != at {
				t.Fatalf("a span at %d ends at %d", s.Offset, at)
			}
			return nil
		}))
		if at != int64(len(file)) {
			t.Fatalf("the spans cover %d of %d bytes", at, len(file))
		}
	})
}

func TestAWrongSummaryIsFound(t *testing.T) {
	docs := testkit.Orders(1, 30)
	s, err := parseSummary(summaryOf(docs).append(nil, 1000))
	testkit.Check(t, cmp.Or(err, s.check(docs, codec.Format{})))
	for _, other := range [][]byte{testkit.Orders(1, 31), append(testkit.BSON("{}"), docs...), append(testkit.BSON("{_id: [1]}"), docs...)} {
		if s.check(other, codec.Format{}) == nil {
			t.Errorf("the summary holds for %d other bytes", len(other))
		}
	}
}

func FuzzSummary(f *testing.F) {
	f.Add(summaryOf(testkit.Orders(1, 30)).append(nil, 1000))
	filter, err := query.NewFilter([]byte(`{$or: [{_id: {$gt: 1.5}}, {placed: {$in: ["x", Decimal128("1")]}}, {number: /a/}]}`), "")
	testkit.Check(f, err)
	docs := testkit.Orders(1, 3)
	f.Fuzz(func(_ *testing.T, data []byte) {
		if s, err := parseSummary(data); err == nil {
			s.admits(filter.Sieve())
			_ = s.check(docs, codec.Format{})
		}
	})
}

// resealed returns a copy with right offsets and checksums, so that a fuzzer gets past them.
func resealed(file []byte) []byte {
	file = slices.Clone(file)
	for at := fileHeaderSize; at+frameHeaderSize <= len(file); {
		length := min(int(binary.LittleEndian.Uint32(file[at+10:])), len(file)-at-frameHeaderSize)
		frame{file[at+3], int64(at), length, checksum(file[at+frameHeaderSize:][:length])}.append(file[at:at])
		at += frameHeaderSize + length
	}
	return file
}
