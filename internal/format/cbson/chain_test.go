package cbson

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// folder is files by their names.
type folder map[string][]byte

func (f folder) stream(name string) *unwrap.Stream {
	return unwrap.New(name, bytes.NewReader(f[name]), unwrap.Watch{})
}

func (f folder) beside(name string) []Place {
	return []Place{{Path: name, Beside: f.beside, Open: func() (*unwrap.Stream, error) {
		if f[name] == nil {
			return nil, fs.ErrNotExist
		}
		return f.stream(name), nil
	}}}
}

func (f folder) open(name string, o *stream.Options) (*Reader, error) {
	r, err := Open(f.stream(name), o)
	if err != nil {
		return nil, err
	}
	return r, r.Attach(f.beside, nil)
}

func (f folder) read(name, only string, o stream.Options) *collector {
	c := &collector{only: only, goesOn: o.Salvage}
	o.Format.AllowInvalidUTF8 = true
	r, err := f.open(name, &o)
	if err == nil {
		err = r.Read(c, &o)
	}
	if err != nil {
		c.problems = append(c.problems, err.Error())
	}
	return c
}

// state is the documents of each collection.
type state map[string][][]byte

// write stores a state with its collections interleaved, as an increment if there is a base.
func (f folder) write(t testkit.Fataler, name, base string, s state, o Options, blockSize int) {
	catalog := &stream.Catalog{}
	for _, name := range slices.Sorted(maps.Keys(s)) {
		catalog.Collections = append(catalog.Collections, &stream.Collection{DB: "db", Name: name})
	}
	if base != "" {
		r, err := f.open(base, &stream.Options{})
		testkit.Check(t, err)
		o.Base, err = NewBase(r, base, catalog)
		testkit.Check(t, err)
	}
	var file bytes.Buffer
	w := NewWriter(&file, catalog, o)
	w.SetBlockSize(blockSize)
	for i, more := 0, true; more; i++ {
		more = false
		for number, c := range catalog.Collections {
			if docs := s[c.Name]; i < len(docs) {
				testkit.Check(t, w.Write(number, docs[i]))
				more = true
			} else if i == len(docs) {
				testkit.Check(t, w.End(number))
			}
		}
	}
	testkit.Check(t, w.Close())
	f[name] = file.Bytes()
}

func joined(a, b []byte) []byte {
	return codec.EndDocument(slices.Concat(a[:len(a)-1], b[4:len(b)-1]), 0)
}

// evolve makes one random change.
func evolve(t *rapid.T, s state) {
	name := rapid.SampledFrom([]string{"a", "a", "a", "b", "c"}).Draw(t, "collection")
	docs := slices.Clone(s[name])
	from := rapid.IntRange(0, len(docs)).Draw(t, "from")
	to := rapid.IntRange(from, len(docs)).Draw(t, "to")
	switch change := rapid.IntRange(0, 9).Draw(t, "change"); {
	case change == 0:
		delete(s, name)
		return
	case change == 1:
		docs = slices.Delete(docs, from, to)
	case change == 2:
		slices.Reverse(docs[from:to])
	case change == 3:
		docs = slices.Concat(docs[to:], docs[from:to], docs[:to]) // moved, and some repeated
	case change == 4:
		docs = slices.Insert(docs, from, testkit.Document().Draw(t, "without an id"))
	case change == 5 || from == len(docs):
		docs = slices.Insert(docs, from, slices.Collect(stream.Split(testkit.Orders(rapid.Uint64Range(0, 9).Draw(t, "seed"), 20)))...)
	case change == 6:
		docs[from] = joined(docs[from], testkit.Document().Draw(t, "more fields"))
	default:
		for i := from; i < to; i++ {
			docs[i] = bytes.Replace(docs[i], []byte("quantity"), []byte("Quantity"), 1)
			docs[i] = bytes.Replace(docs[i], []byte("SO-0"), []byte("SO-"+fmt.Sprint(change)), 1)
		}
	}
	s[name] = docs
}

func TestHistoriesComeBackThroughChains(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		files, s, base := folder{}, state{"a": slices.Collect(stream.Split(testkit.Orders(1, 60)))}, ""
		for night := range rapid.IntRange(2, 6).Draw(t, "nights") {
			for range rapid.IntRange(0, 4).Draw(t, "changes") {
				evolve(t, s)
			}
			name := fmt.Sprint(night)
			o := Options{Layout: rapid.SampledFrom([]Layout{Rows, Columns}).Draw(t, "layout"), Jobs: 2}
			files.write(t, name, base, s, o, rapid.SampledFrom([]int{700, 4000, 1 << 20}).Draw(t, "block size"))
			for collection, docs := range s {
				for _, o := range []stream.Options{{Check: true}, {Selective: true}} {
					if got := files.read(name, collection, o); len(got.problems) > 0 || !bytes.Equal(got.docs, bytes.Join(docs, nil)) {
						t.Fatalf("%s of night %d is not as it was: %q", collection, night, got.problems)
					}
				}
			}
			base = name
		}
	})
}

// shortChain returns the files 0, 1 and 2, each resting on the one before, and the last one's documents.
func shortChain(t testkit.Fataler) (folder, [][]byte) {
	files, docs := folder{}, slices.Collect(stream.Split(testkit.Orders(1, 8)))
	files.write(t, "0", "", state{"a": docs[:6], "gone": docs[:1]}, Options{}, 1000)
	docs[1] = bytes.Replace(docs[1], []byte("SO-"), []byte("so-"), 1)
	files.write(t, "1", "0", state{"a": docs[1:7]}, Options{}, 1000)
	files.write(t, "2", "1", state{"a": docs[1:]}, Options{}, 1<<20)
	return files, docs[1:]
}

func TestEveryFlippedBitOfAChainIsNoticed(t *testing.T) {
	files, _ := shortChain(t)
	if got := files.read("2", "", stream.Options{Check: true}); len(got.problems) > 0 {
		t.Fatal(got.problems)
	}
	for name, file := range files {
		for i := range file {
			file[i] ^= 1 << (i % 8)
			if got := files.read("2", "", stream.Options{Check: true}); len(got.problems) == 0 {
				t.Errorf("byte %d of file %s is not checked", i, name)
			}
			file[i] ^= 1 << (i % 8)
		}
	}
}

func TestABaseIsKnownByItsContent(t *testing.T) {
	files, docs := shortChain(t)
	files.write(t, "1", "", state{"a": docs[:6]}, Options{Layout: Columns}, 1<<20)
	if got := files.read("2", "", stream.Options{}); !bytes.Equal(got.docs, bytes.Join(docs, nil)) {
		t.Errorf("the same documents, stored otherwise, are refused: %q", got.problems)
	}
	files.write(t, "1", "", state{"a": docs[1:]}, Options{}, 1<<20)
	for want, base := range map[string][]byte{"other documents than the 1 ": files["1"], "base is missing: 1": nil, "needs this file": files["0"][:99], "other documents": files["2"]} {
		files["1"] = base
		if got := files.read("2", "", stream.Options{}); len(got.docs) > 0 || !strings.Contains(fmt.Sprint(got.problems), want) {
			t.Errorf("got %q, want %s", got.problems, want)
		}
	}
}

func TestTheNameOfABaseLeadsNowhereElse(t *testing.T) {
	for _, name := range []string{"", "..", "../a", "/a", "a/b", "a\x00"} {
		if _, err := parseLink((&link{name: name}).encode()); err == nil {
			t.Errorf("%q is accepted", name)
		}
	}
}

func TestPatchesGiveTheDocument(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shared := testkit.Document().Draw(t, "shared")
		from, to := joined(testkit.Document().Draw(t, "from"), shared), joined(testkit.Document().Draw(t, "to"), shared)
		patch := pack.Cursor{Rest: appendPatch(nil, value.Document(from), value.Document(to))}
		if got := applyPatch(nil, from, &patch, 10); !patch.Done() || !bytes.Equal(got, to) {
			t.Fatalf("got %x, want %x", got, to)
		}
	})
}

func FuzzIncrement(f *testing.F) {
	files, docs := shortChain(f)
	files.write(f, "2", "1", state{"a": append(docs, joined(docs[2], docs[2]))}, Options{Method: pack.None}, 1<<20)
	f.Add(files["2"])
	f.Fuzz(func(_ *testing.T, file []byte) {
		files["2"] = resealed(file)
		files.read("2", "", stream.Options{Format: codec.Format{MaxSize: 1 << 16}})
		files.read("2", "", stream.Options{Format: codec.Format{MaxSize: 1 << 16}, Salvage: true})
	})
}

func FuzzBase(f *testing.F) {
	files, docs := shortChain(f)
	f.Add(files["1"])
	f.Fuzz(func(t *testing.T, file []byte) {
		files["1"] = resealed(file)
		got := files.read("2", "", stream.Options{Format: codec.Format{MaxSize: 1 << 16}, Salvage: true})
		for doc := range stream.Split(got.docs) {
			if !slices.ContainsFunc(docs, func(own []byte) bool { return bytes.Equal(own, doc) }) {
				t.Fatalf("salvage made up %x", doc)
			}
		}
	})
}

func FuzzPatch(f *testing.F) {
	doc := testkit.BSON(testkit.AllTypes)
	f.Add(doc[4:len(doc)-1], appendPatch(nil, value.Document(doc), value.Document(testkit.Orders(1, 1))))
	f.Fuzz(func(_ *testing.T, elements, patch []byte) {
		applyPatch(nil, codec.EndDocument(append(make([]byte, 4), elements...), 0), &pack.Cursor{Rest: patch}, 10)
	})
}
