// Package diff compares two inputs of any formats: their collections, the
// metadata of those, and their documents in order.
package diff

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/extjson"
)

// Difference is one thing that is not the same. A and B are JSON, and absent on a side that lacks it.
type Difference struct {
	// Kind is "collection", "metadata", "field", "count", "added" or "removed".
	Kind      string          `json:"kind"`
	Namespace string          `json:"namespace"`
	Document  int64           `json:"document,omitempty"`
	ID        json.RawMessage `json:"_id,omitempty"`
	Path      string          `json:"path,omitempty"`
	A         json.RawMessage `json:"a,omitempty"`
	B         json.RawMessage `json:"b,omitempty"`
	Message   string          `json:"message"`
}

// Result is the outcome of a comparison.
type Result struct {
	// Differences are the first ones.
	Differences []Difference
	// Tallies are those of the collections that differ, in a comparison by _id.
	Tallies []Tally
	// Collections and Documents count those compared, and the Differing ones those that are not the same.
	Collections, DifferingCollections int
	Documents, DifferingDocuments     int64
}

// Opener opens the two inputs. again is set the second time.
type Opener func(again bool) (a, b *convert.Input, err error)

// Compare compares two inputs, and tells at most so many differences. If they
// can be opened twice it first compares digests, so that collections that are
// the same take no temporary space, whatever their order.
// whole says that no collections were picked, so that the versions of the dumps count too.
func Compare(open Opener, twice bool, most int, whole bool) (*Result, error) {
	a, b, err := open(false)
	if err != nil {
		return nil, err
	}
	defer a.Close()
	defer b.Close()
	pairs := match(a, b)
	finish := func(pairs []*pair, err error) (*Result, error) {
		return sumUp(pairs, compareCatalogs(a, b, whole), a.Summary().Documents, most), err
	}
	if !twice {
		return finish(pairs, compareStreams(a, b, pairs, most))
	}

	var sums [2]Digests
	var both errgroup.Group
	for side, in := range []*convert.Input{a, b} {
		both.Go(func() (err error) {
			sums[side], err = digest(in)
			return err
		})
	}
	if err := both.Wait(); err != nil {
		return nil, err
	}
	same := func(p *pair) bool {
		return p.sides[0] == nil || p.sides[1] == nil || bytes.Equal(sums[0].sum(p.sides[0]), sums[1].sum(p.sides[1]))
	}
	if !slices.ContainsFunc(pairs, func(p *pair) bool { return !same(p) }) {
		return finish(pairs, nil)
	}
	a2, b2, err := open(true)
	if err != nil {
		return nil, err
	}
	defer a2.Close()
	defer b2.Close()
	again := match(a2, b2)
	for i, p := range again {
		p.settled = i < len(pairs) && same(pairs[i])
	}
	return finish(again, compareStreams(a2, b2, again, most))
}

// compareCatalogs compares what is stored beside the collections, where both inputs have a place for it.
func compareCatalogs(a, b *convert.Input, whole bool) []Difference {
	var found []Difference
	differ := func(path string, valueA, valueB any) {
		textA, _ := json.Marshal(valueA) // they are strings
		textB, _ := json.Marshal(valueB)
		if !bytes.Equal(textA, textB) {
			found = append(found, Difference{Kind: "metadata", Path: path, A: textA, B: textB, Message: "the values differ"})
		}
	}
	if a.Format() == format.CBSON && b.Format() == format.CBSON {
		marks := func(in *convert.Input) []string {
			return append([]string{}, slices.Sorted(slices.Values(in.Catalog().Deprecated))...)
		}
		differ("deprecated", marks(a), marks(b))
	}
	versionsA, versionsB := mongodump.VersionsOf(a.Catalog()), mongodump.VersionsOf(b.Catalog())
	if whole && versionsA.Known() && versionsB.Known() {
		differ("ServerVersion", versionsA.ServerVersion, versionsB.ServerVersion)
		differ("ToolVersion", versionsA.ToolVersion, versionsB.ToolVersion)
	}
	return found
}

func sumUp(pairs []*pair, others []Difference, documents int64, most int) *Result {
	r := &Result{Collections: len(pairs), Documents: documents}
	for _, p := range pairs {
		if len(p.found) > 0 || p.differing > 0 {
			r.DifferingCollections++
		}
		r.Differences = append(r.Differences, p.found...)
		r.DifferingDocuments += p.differing
	}
	r.Differences = append(r.Differences, others...)
	r.Differences = r.Differences[:min(len(r.Differences), most)]
	return r
}

// hasOwnNames reports whether an input's names and metadata are its own, not made up or absent by nature.
func hasOwnNames(in *convert.Input) bool {
	return !in.Bare() && !slices.Contains([]string{format.BLite, format.Files, format.Script}, in.Format())
}

// match pairs the collections by name, and compares their metadata.
func match(a, b *convert.Input) (pairs []*pair) {
	listA, listB := a.Catalog().Collections, b.Catalog().Collections
	dumps := hasOwnNames(a) && hasOwnNames(b)
	// An export changes the name of a database only if no server could have had it.
	dbs := [2]map[string]string{mongodump.ExportedDBs(a.Catalog()), mongodump.ExportedDBs(b.Catalog())}
	key := func(side int, c *convert.Collection) [2]string {
		switch {
		case !dumps && len(listA) == 1 && len(listB) == 1:
			return [2]string{}
		case a.Format() == format.BLite && b.Format() == format.BLite:
			return [2]string{"", c.Name}
		}
		return [2]string{dbs[side][c.DB], c.Name}
	}
	byName := map[[2]string]*pair{}
	for side, list := range [][]*convert.Collection{listA, listB} {
		for _, c := range list {
			if p := byName[key(side, c)]; p == nil || p.sides[side] != nil {
				byName[key(side, c)] = &pair{namespace: c.Namespace()}
				pairs = append(pairs, byName[key(side, c)])
			}
			byName[key(side, c)].sides[side] = c
		}
	}
	for _, p := range pairs {
		p.settled = p.sides[0] == nil || p.sides[1] == nil
		if p.settled {
			p.found = []Difference{{Kind: "collection", Namespace: p.namespace, Message: "the collection is only in " + p.onlySide()}}
		} else if dumps {
			p.compareMetadata()
		}
	}
	return pairs
}

func (p *pair) onlySide() string {
	if p.sides[0] == nil {
		return "B"
	}
	return "A"
}

// compareMetadata goes by value. What an export adds to a source without metadata is no difference.
func (p *pair) compareMetadata() {
	a, b := p.sides[0], p.sides[1]
	textA, textB := mongodump.ExportedMetadata(a), mongodump.ExportedMetadata(b)
	if bytes.Equal(a.Metadata, b.Metadata) || bytes.Equal(textA, textB) {
		return
	}
	var parser extjson.Parser
	docA, errA := parser.Append(nil, a.Metadata)
	docB, errB := parser.Append(nil, b.Metadata)
	if errA == nil && errB == nil {
		p.add("metadata", 0, nil, compareFields(nil, "", docA, docB))
		return
	}
	f := field{}
	for _, side := range []struct {
		text []byte
		json *string
	}{{a.Metadata, &f.a}, {b.Metadata, &f.b}} {
		if side.text != nil {
			*side.json = show(&codec.Element{Type: codec.TypeString, Value: codec.AppendString(nil, side.text)}, false)
		}
	}
	p.add("metadata", 0, nil, []field{f})
}

func (p *pair) add(kind string, number int64, doc []byte, fields []field) {
	var id json.RawMessage
	if e, ok := codec.Lookup(doc, "_id"); ok {
		id = json.RawMessage(show(&e, false))
	}
	for _, f := range fields {
		d := Difference{Kind: kind, Namespace: p.namespace, Document: number, ID: id, Path: f.path, A: []byte(f.a), B: []byte(f.b), Message: cmp.Or(f.note, "the values differ")}
		if f.note == "" && (f.a == "" || f.b == "") {
			d.Message = fmt.Sprintf("only %c has it", "AB"[min(len(f.b), 1)])
		}
		p.found = append(p.found, d)
	}
}
