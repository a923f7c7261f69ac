package format_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/blite"
	"github.com/cbson/cbson/internal/format/singlestore"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// sample is an input of one format, which holds the suite's documents in a collection called "c".
type sample struct {
	// path is what is opened, and file the part of it that has the documents.
	path, file string
	options    convert.Options
	// other is set if there is a second collection, with the suite's last document.
	other bool
	// pipes is set if it can be read from a pipe, and spools if all of that is read on opening.
	pipes, spools bool
}

// documents are enough for several chunks and blocks, of types that every format holds.
var documents = func() (each [][]byte) {
	for i := range 30_000 {
		each = append(each, testkit.BSON(fmt.Sprintf(`{_id: %d, text: "the text of document number %d", tags: ["a", {b: true}]}`, i, i*7919)))
	}
	return each
}()

func joined(each [][]byte) []byte { return bytes.Join(each, nil) }

func bare(t *testing.T, name string, data []byte, o convert.Options) sample {
	path := testkit.Write(t, filepath.Join(t.TempDir(), "db", name), data)
	return sample{path: path, file: path, options: o, pipes: true}
}

func twoCollections() []byte {
	return testkit.Archive(testkit.Segment{Name: "c", Docs: joined(documents)}, testkit.Segment{Name: "other", Docs: documents[len(documents)-1]})
}

func reader(t *testing.T, data []byte) *convert.Input {
	in, err := convert.NewReader(bytes.NewReader(data), convert.Options{})
	testkit.Check(t, err)
	t.Cleanup(in.Close)
	return in
}

// samples needs an entry for each row of the table.
var samples = map[string]func(t *testing.T) sample{
	format.BSON: func(t *testing.T) sample { return bare(t, "c.bson", joined(documents), convert.Options{}) },
	format.LittleBSON: func(t *testing.T) sample {
		return bare(t, "c.db", joined(documents), convert.Options{Format: convert.FormatLittleBSON})
	},
	format.JSON: func(t *testing.T) sample {
		var text bytes.Buffer
		testkit.Check(t, convert.Dump(&text, reader(t, joined(documents)), convert.DumpOptions{}))
		return bare(t, "c.json", text.Bytes(), convert.Options{})
	},
	format.Script: func(t *testing.T) sample {
		var lines bytes.Buffer
		testkit.Check(t, convert.Dump(&lines, reader(t, joined(documents)), convert.DumpOptions{}))
		text := "db.c.insertMany([\n" + strings.ReplaceAll(lines.String(), "\n", ",\n") + "])"
		s := bare(t, "seed.js", []byte(text), convert.Options{})
		s.spools = true
		return s
	},
	format.Files: func(t *testing.T) sample {
		var lines bytes.Buffer
		testkit.Check(t, convert.Dump(&lines, reader(t, joined(documents)), convert.DumpOptions{}))
		dir := t.TempDir()
		testkit.Write(t, filepath.Join(dir, "other"), documents[len(documents)-1])
		return sample{path: dir, file: testkit.Write(t, filepath.Join(dir, "c.json"), lines.Bytes()), other: true}
	},
	format.SingleStore: func(t *testing.T) sample {
		var text []byte
		for _, doc := range documents {
			text = singlestore.AppendLine(text, codec.TypeDocument, doc)
		}
		return bare(t, "c.txt", text, convert.Options{Format: convert.FormatSingleStore})
	},
	format.Raw: func(t *testing.T) sample {
		var names codec.Dictionary
		encoder := codec.Encoder{Format: codec.Format{IDWidth: 2}, ID: names.Add}
		var data []byte
		for _, doc := range documents {
			var err error
			data, err = encoder.Append(data, doc)
			testkit.Check(t, err)
		}
		return bare(t, "c.raw", data, convert.Options{Names: names.Names()})
	},
	format.Archive: func(t *testing.T) sample {
		s := bare(t, "backup", twoCollections(), convert.Options{})
		s.other = true
		return s
	},
	format.CBSON: func(t *testing.T) sample {
		var file bytes.Buffer
		testkit.Check(t, convert.ToCBSON(&file, reader(t, twoCollections()), convert.WriterOptions{Compression: convert.CompressionNone}))
		s := bare(t, "backup", file.Bytes(), convert.Options{})
		s.other = true
		return s
	},
	format.Folder: func(t *testing.T) sample {
		dir := t.TempDir()
		testkit.Write(t, filepath.Join(dir, "db", "other.bson"), documents[len(documents)-1])
		return sample{path: dir, file: testkit.Write(t, filepath.Join(dir, "db", "c.bson"), joined(documents)), other: true}
	},
	format.WiredTiger: func(t *testing.T) sample {
		dir := testkit.DataDirectory(t, "tall")
		// The lists of extents at the end are read only by validate, so they are cut off here.
		file := filepath.Join(dir, "collection-1.wt")
		data := testkit.Read(t, file)
		return sample{path: dir, file: testkit.Write(t, file, data[:len(data)-2*4096])}
	},
	format.BLite: func(t *testing.T) sample {
		file, err := os.Create(filepath.Join(t.TempDir(), "db.db"))
		testkit.Check(t, err)
		c := &stream.Collection{Name: "c"}
		e := blite.NewExporter(file, []*stream.Collection{c}, blite.ExportOptions{PageSize: 8 << 10})
		defer e.Close()
		testkit.Check(t, e.Write(c, joined(documents)))
		_, err = e.Finish()
		testkit.Check(t, errors.Join(err, file.Close()))
		return sample{path: file.Name(), file: file.Name()}
	},
}

// read returns the documents of the collection "c".
func (s sample) read(t *testing.T, change func(*convert.Options)) (each [][]byte, summary convert.Summary, err error) {
	o := s.options
	change(&o)
	in, err := convert.Open(o, s.path)
	if err != nil {
		return nil, summary, err
	}
	defer in.Close()
	testkit.Check(t, in.Select([]string{"*.c"}, nil))
	for item, err := range in.All() {
		if err != nil {
			return each, in.Summary(), err
		}
		each = append(each, slices.Clone(item.BSON))
	}
	return each, in.Summary(), nil
}

func asItIs(*convert.Options) {}

func TestEveryFormat(t *testing.T) {
	for _, name := range format.All() {
		if samples[name] == nil {
			t.Fatalf("the format %s has no sample", name)
		}
		for title, check := range map[string]func(*testing.T, string, sample){
			"read": checkRead, "select": checkSelect, "cut short": checkCut, "salvage": checkSalvage, "cancel": checkCancel,
		} {
			t.Run(name+"/"+title, func(t *testing.T) { check(t, name, samples[name](t)) })
		}
	}
}

func checkRead(t *testing.T, name string, s sample) {
	want := documents
	if s.other {
		want = append(slices.Clone(want), documents[len(documents)-1])
	}
	paths := []string{s.path}
	if s.pipes {
		paths = append(paths, "-")
		s.options.Stdin = bytes.NewBuffer(testkit.Read(t, s.path))
	}
	for _, path := range paths {
		in, err := convert.Open(s.options, path)
		testkit.Check(t, err)
		var got bytes.Buffer
		testkit.Check(t, in.Run(convert.Job{Sink: convert.SinkTo(&got)}))
		in.Close()
		if in.Format() != name || !bytes.Equal(got.Bytes(), joined(want)) {
			t.Errorf("%s is %s, with %d bytes", path, in.Format(), got.Len())
		}
	}
}

func checkSelect(t *testing.T, _ string, s sample) {
	got, _, err := s.read(t, func(o *convert.Options) { o.Skip, o.Limit = 17_000, 9000 })
	if err != nil || !bytes.Equal(joined(got), joined(documents[17_000:26_000])) {
		t.Errorf("%d documents, %v", len(got), err)
	}
}

func checkCut(t *testing.T, _ string, s sample) {
	data := testkit.Read(t, s.file)
	for _, length := range []int{len(data)/3 | 1, len(data) - 3} {
		testkit.Write(t, s.file, data[:length])
		got, _, err := s.read(t, asItIs)
		if _, bad := errors.AsType[*convert.Problem](err); !bad || !bytes.HasPrefix(joined(documents), joined(got)) {
			t.Errorf("%d of %d bytes give %d documents, %v", length, len(data), len(got), err)
		}
	}
}

func checkSalvage(t *testing.T, _ string, s sample) {
	data := testkit.Read(t, s.file)
	copy(data[len(data)/2:], bytes.Repeat([]byte{0xEE}, 9000))
	testkit.Write(t, s.file, data)
	if _, _, err := s.read(t, asItIs); err == nil {
		t.Error("the damage is not noticed")
	}
	got, summary, err := s.read(t, func(o *convert.Options) { o.Salvage = true })
	// BLite loses most, as a damaged leaf breaks the chain to the rest.
	if err != nil || summary.Errors == 0 || len(got) < len(documents)/10 || len(got) >= len(documents) {
		t.Fatalf("%d documents and %d errors, %v", len(got), summary.Errors, err)
	}
	for _, doc := range got {
		if id, _ := codec.Lookup(doc, "_id"); !bytes.Equal(doc, documents[id.Int32()]) {
			t.Fatalf("document %d has changed", id.Int32())
		}
	}
}

// idle is a pipe whose writer has nothing more to say, until the test ends.
type idle struct{ done <-chan struct{} }

func (i idle) Read([]byte) (int, error) {
	<-i.done
	return 0, io.EOF
}

// A failure here is a hang, which the test's time limit reports.
func checkCancel(t *testing.T, _ string, s sample) {
	for _, how := range []string{"cancel", "break"} {
		path := s.path
		if s.pipes && !s.spools {
			data := testkit.Read(t, s.path)
			path = "-"
			s.options.Stdin = io.MultiReader(bytes.NewReader(data[:len(data)*3/4]), idle{t.Context().Done()})
		}
		ctx, cancel := context.WithCancel(t.Context())
		in, err := convert.OpenContext(ctx, s.options, path)
		testkit.Check(t, err)
		count := 0
		for _, err = range in.All() {
			count++
			if how == "break" {
				break
			}
			cancel()
		}
		cancel()
		in.Close()
		if how == "cancel" && !errors.Is(err, context.Canceled) || count > 2 {
			t.Errorf("%s: %d documents, %v", how, count, err)
		}
	}
}
