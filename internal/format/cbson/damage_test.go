package cbson

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
)

// counted returns documents of one size, with the ids from first on, a counter and a text.
func counted(first, count, counter int, text string) (docs [][]byte) {
	for id := first; id < first+count; id++ {
		docs = append(docs, testkit.BSON(fmt.Sprintf(`{_id: %d, n: %d, text: %q}`, id, counter, text)))
	}
	return docs
}

const filler = "long enough for a patch to be worth it"

// tenDocuments is the size of a block of ten.
var tenDocuments = 10 * len(counted(0, 1, 0, filler)[0])

// threeNights returns the files 0, 1 and 2, and the last one's documents. File 0 has the ids 0 to 39 in four blocks,
// file 1 patches them and adds 40 to 49, and file 2 patches all again and adds 50 to 59, in blocks of twenty.
func threeNights(t *testing.T) (folder, [][]byte) {
	files := folder{}
	files.write(t, "0", "", state{"a": counted(0, 40, 0, filler)}, Options{}, tenDocuments)
	files.write(t, "1", "0", state{"a": counted(0, 50, 1, filler)}, Options{}, 1<<20)
	files.write(t, "2", "1", state{"a": counted(0, 60, 2, filler)}, Options{}, 2*tenDocuments)
	return files, counted(0, 60, 2, filler)
}

// frameOffset returns where the payload of a file's frame of some kind and number starts.
func frameOffset(t *testing.T, file []byte, kind byte, number int) int {
	t.Helper()
	offset := fileHeaderSize
	for _, f := range split(file) {
		if f.kind == kind && number == 0 {
			return offset + frameHeaderSize
		} else if f.kind == kind {
			number--
		}
		offset += frameHeaderSize + len(f.payload)
	}
	t.Fatalf("there is no such %c frame", kind)
	return 0
}

func TestSalvageGivesWhatAChainProves(t *testing.T) {
	flip := func(name string, kind byte, number int) func(folder) {
		return func(f folder) { f[name][frameOffset(t, f[name], kind, number)+1] ^= 1 }
	}
	flatten := func(f folder) { f.write(t, "1", "", state{"a": counted(0, 50, 1, filler)}, Options{}, tenDocuments) }
	for name, c := range map[string]struct {
		harm []func(folder)
		// lost is the ids from the first up to the second.
		lost [2]int
	}{
		"a block of the full file":   {[]func(folder){flip("0", kindBlock, 1)}, [2]int{10, 20}},
		"the block of the middle":    {[]func(folder){flip("1", kindBlock, 0)}, [2]int{0, 50}},
		"the full file's catalog":    {[]func(folder){flip("0", kindCatalog, 0)}, [2]int{}},
		"the middle's catalog":       {[]func(folder){flip("1", kindCatalog, 0)}, [2]int{}},
		"the full file's index":      {[]func(folder){flip("0", kindIndex, 0)}, [2]int{}},
		"the full file's first byte": {[]func(folder){func(f folder) { f["0"][0] = 0 }}, [2]int{}},
		"the full file's last byte":  {[]func(folder){func(f folder) { f["0"] = f["0"][:len(f["0"])-1] }}, [2]int{}},
		"bytes added to the full file": {[]func(folder){func(f folder) {
			f["0"] = slices.Insert(f["0"], frameOffset(t, f["0"], kindSum, 2)-frameHeaderSize, 1, 2, 3)
		}}, [2]int{}},
		"the full file gone": {[]func(folder){func(f folder) { delete(f, "0") }}, [2]int{0, 40}},
		"the middle gone":    {[]func(folder){func(f folder) { delete(f, "1") }}, [2]int{0, 50}},
		// Nothing says that these files are the right ones, so only whole blocks of file 2 are proved.
		"the full file cut in its last block": {[]func(folder){func(f folder) { f["0"] = f["0"][:frameOffset(t, f["0"], kindBlock, 3)] }}, [2]int{20, 40}},
		"a block of a flattened base":         {[]func(folder){flatten, flip("1", kindBlock, 2)}, [2]int{20, 40}},
		"a wrong base that rests on the right one": {[]func(folder){func(f folder) {
			f.write(t, "1", "0", state{"a": counted(10, 15, 1, filler)}, Options{}, 1<<20)
		}}, [2]int{0, 50}},
		"a base with another text in ten documents": {[]func(folder){func(f folder) {
			other := slices.Concat(counted(0, 10, 1, strings.ToUpper(filler)), counted(10, 40, 1, filler))
			f.write(t, "1", "", state{"a": other}, Options{}, 1<<20)
		}}, [2]int{0, 20}},
	} {
		files, docs := threeNights(t)
		for _, harm := range c.harm {
			harm(files)
		}
		got := files.read("2", "", stream.Options{Salvage: true})
		want := bytes.Join(slices.Delete(docs, c.lost[0], c.lost[1]), nil)
		if !bytes.Equal(got.docs, want) || len(got.problems) == 0 {
			t.Errorf("%s: got %d bytes, want %d: %q", name, len(got.docs), len(want), got.problems)
		}
		if plain := files.read("2", "", stream.Options{}); len(plain.problems) == 0 {
			t.Errorf("%s: without salvage, nothing is said", name)
		}
	}
}

func TestSalvageSaysHowManyAreLostAndWhy(t *testing.T) {
	files, _ := threeNights(t)
	files["0"][frameOffset(t, files["0"], kindBlock, 1)] ^= 1
	got := files.read("2", "", stream.Options{Salvage: true}).problems
	if len(got) != 1 || !strings.Contains(got[0], "documents 1 to 20 has lost 10: 0: byte ") {
		t.Errorf("got %q", got)
	}
}

func TestADamagedFlattenedBaseStillServesOtherCollections(t *testing.T) {
	files, night := folder{}, state{"a": counted(0, 10, 0, filler), "b": counted(0, 10, 5, filler)}
	files.write(t, "0", "", night, Options{}, 1<<20)
	files.write(t, "1", "0", night, Options{}, 1<<20)
	files.write(t, "0", "", night, Options{Layout: Columns}, 1<<20)
	files["0"][frameOffset(t, files["0"], kindBlock, 0)+20] ^= 1
	if got := files.read("1", "b", stream.Options{}); !bytes.Equal(got.docs, bytes.Join(night["b"], nil)) || len(got.problems) != 1 {
		t.Errorf("got %d bytes, and %q", len(got.docs), got.problems)
	}
}

func TestAFileThatReplacesABaseIsProvedAtOnce(t *testing.T) {
	files, docs := threeNights(t)
	replaced, err := files.open("1", &stream.Options{})
	testkit.Check(t, err)
	outline, err := replaced.Outline()
	testkit.Check(t, err)
	files.write(t, "1", "", state{"a": counted(0, 50, 1, filler)}, Options{Replaced: outline.Identities}, tenDocuments)
	files["1"][frameOffset(t, files["1"], kindBlock, 2)] ^= 1
	if got := files.read("2", "", stream.Options{Salvage: true}); !bytes.Equal(got.docs, bytes.Join(slices.Delete(docs, 20, 30), nil)) {
		t.Errorf("got %d bytes, and %q", len(got.docs), got.problems)
	}
}

func TestTheChecksumOfABlockOfChangesIsChecked(t *testing.T) {
	files := folder{}
	files.write(t, "0", "", state{"a": counted(0, 10, 0, filler)}, Options{}, 1<<20)
	files.write(t, "1", "0", state{"a": counted(0, 10, 0x55667788, filler)}, Options{Method: pack.None}, 1<<20)
	// The patch still fits, and every frame is sound.
	files["1"] = join(split(resealed(bytes.Replace(files["1"], []byte{0x88, 0x77, 0x66, 0x55}, []byte{0x89, 0x77, 0x66, 0x55}, 1))))
	for _, o := range []stream.Options{{}, {Selective: true}, {Check: true}, {Salvage: true}} {
		if got := files.read("1", "", o); len(got.docs) > 0 || !strings.Contains(fmt.Sprint(got.problems), "not those that were written") {
			t.Errorf("%+v: got %d bytes, and %q", o, len(got.docs), got.problems)
		}
	}
}

func TestEachPlaceIsTriedOnce(t *testing.T) {
	files := folder{}
	files.write(t, "0", "", state{"a": counted(0, 1, 0, filler)}, Options{}, 1<<20)
	const nights = 12
	for night := 1; night <= nights; night++ {
		files.write(t, fmt.Sprint(night), fmt.Sprint(night-1), state{"a": counted(0, 1, night, filler)}, Options{}, 1<<20)
	}
	delete(files, "0")
	lookups := 0
	var twice func(name string) []Place
	twice = func(name string) []Place {
		lookups++
		place := files.beside(name)[0]
		place.Beside = twice
		elsewhere := place
		elsewhere.Path = "elsewhere/" + name
		return []Place{place, elsewhere}
	}
	r, err := Open(files.stream(fmt.Sprint(nights)), &stream.Options{})
	testkit.Check(t, err)
	if err := r.Attach(twice, nil); err == nil || !strings.Contains(err.Error(), "missing: 0") || lookups > 2*nights {
		t.Errorf("%d lookups gave %v", lookups, err)
	}
}
