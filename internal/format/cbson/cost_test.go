package cbson

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
)

// asBase reads a file whose one collection is db.a, as a writer would.
func (f folder) asBase(t *testing.T, name string) *Base {
	t.Helper()
	r, err := f.open(name, &stream.Options{})
	testkit.Check(t, err)
	base, err := NewBase(r, name, r.catalog)
	testkit.Check(t, err)
	return base
}

// writeNights writes a chain of the files 0, 1… and checks that the last gives its documents.
func (f folder) writeNights(t *testing.T, count int, o Options, blockSize int, docsOf func(night int) [][]byte) {
	t.Helper()
	base := ""
	for night := range count {
		f.write(t, fmt.Sprint(night), base, state{"a": docsOf(night)}, o, blockSize)
		base = fmt.Sprint(night)
	}
	if got := f.read(base, "", stream.Options{Check: true}); len(got.problems) > 0 || !bytes.Equal(got.docs, bytes.Join(docsOf(count-1), nil)) {
		t.Fatalf("the last night is not as it was: %q", got.problems)
	}
}

func TestNoChainGrowsSlowToRead(t *testing.T) {
	text := strings.Repeat("x", 1000)
	for name, c := range map[string]struct {
		nights int
		docsOf func(night int) [][]byte
	}{
		"every counter changes": {24, func(night int) [][]byte { return counted(0, 600, night, text) }},
		"the large field goes": {2, func(night int) [][]byte {
			docs := counted(0, 150, 0, filler)
			for i := 0; i < len(docs) && night == 0; i++ {
				docs[i] = joined(docs[i], testkit.BSON(fmt.Sprintf(`{large: %q}`, strings.Repeat(text, 10))))
			}
			return docs
		}},
		"most documents go": {2, func(night int) (docs [][]byte) {
			for i, doc := range counted(0, 2000, 0, text) {
				if night == 0 || i%10 == 0 {
					docs = append(docs, doc)
				}
			}
			return docs
		}},
	} {
		for _, anyCost := range []bool{false, true} {
			files, tooSlow := folder{}, false
			files.writeNights(t, c.nights, Options{Method: pack.S2, anyCost: anyCost}, 4<<20, c.docsOf)
			for night := range c.nights {
				base := files.asBase(t, fmt.Sprint(night))
				tooSlow = tooSlow || exceeds(base.cost, base.plainCost, mostCostOfBlock)
			}
			if tooSlow != anyCost {
				t.Errorf("%s: with anyCost %t, a night is too slow: %t", name, anyCost, tooSlow)
			}
		}
	}
}

func TestSmallChangesStaySmallAcrossBlocks(t *testing.T) {
	files, all := folder{}, counted(0, 6000, 0, strings.Repeat("x", 1000))
	// Each night loses its first documents, so that every block takes from two of its base.
	files.writeNights(t, 8, Options{Method: pack.None}, 2<<20, func(night int) [][]byte { return all[50*night:] })
	for night := 1; night < 8; night++ {
		if size := len(files[fmt.Sprint(night)]); size > 2000 {
			t.Errorf("night %d takes %d bytes", night, size)
		}
	}
	testkit.Check(t, files.asBase(t, "7").Vet())
}

func TestVetRefusesACostlyOrDamagedChain(t *testing.T) {
	files, text := folder{}, strings.Repeat("x", 1000)
	files.writeNights(t, 6, Options{Method: pack.S2, anyCost: true}, 4<<20, func(night int) [][]byte { return counted(0, 2000, night, text) })
	testkit.Check(t, files.asBase(t, "1").Vet())
	if err := files.asBase(t, "5").Vet(); !errors.Is(err, ErrCostly) {
		t.Errorf("a long chain gives %v", err)
	}
	files["0"][frameOffset(t, files["0"], kindNames, 0)] ^= 1 // the index has them too, so no reading notices
	if err := files.asBase(t, "1").Vet(); !errors.Is(err, errChecksum) {
		t.Errorf("a damaged chain gives %v", err)
	}
}

func TestABlockWithManyPatchesIsFetchedInParts(t *testing.T) {
	const nights, count, changed = 12, 60, 30_000
	files, kept := folder{}, strings.Repeat("k", changed+1000)
	files.writeNights(t, nights, Options{Method: pack.S2, anyCost: true}, 4<<20, func(night int) (docs [][]byte) {
		for id := range count {
			docs = append(docs, testkit.BSON(fmt.Sprintf(`{_id: %d, a: %q, b: %q}`, id, strings.Repeat(fmt.Sprint((id+night)%10), changed), kept)))
		}
		return docs
	})
	last := files.asBase(t, fmt.Sprint(nights-1))
	var f fetcher
	_, err := f.wholeBlock(nil, last.chainFile, "db\x00a", last.blocks["db\x00a"][0])
	testkit.Check(t, err)
	if all := (nights - 1) * count * changed; all < mostPendingPatches || len(f.patchBytes) > all*2/3 {
		t.Errorf("%d of %d bytes of patches were held at once", len(f.patchBytes), all)
	}
}

func TestAnIncrementsSummaryCoversAllItsDocuments(t *testing.T) {
	files, old := folder{}, counted(0, 200, 0, filler)
	// The new documents are many enough for the block to have a summary, and their ids lie apart from the others'.
	now := slices.Concat(old[:100], counted(1000, 100, 0, filler), old[100:])
	files.write(t, "0", "", state{"a": old}, Options{}, 1<<20)
	files.write(t, "1", "0", state{"a": now}, Options{Method: pack.None}, 20*tenDocuments)
	r, err := files.open("1", &stream.Options{})
	testkit.Check(t, err)
	x, err := r.loadIndex()
	testkit.Check(t, err)
	summaries, err := r.loadSummaries(x)
	if err != nil || len(summaries) == 0 {
		t.Fatalf("there are no summaries: %v", err)
	}
	s, err := parseSummary(summaries[0])
	if err != nil || len(s) == 0 || !bytes.Equal(s[0].least.Bytes, []byte{0, 0, 0, 0}) || !bytes.Equal(s[0].greatest.Bytes, []byte{0x4b, 4, 0, 0}) {
		t.Errorf("the ids are 0 to 1099, and the summary is %v, %v", s, err)
	}
}
