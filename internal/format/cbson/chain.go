package cbson

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// incrementFeature is what a reader must have to read a file with a base.
const incrementFeature = "increment"

// link is what an increment says of its base.
type link struct {
	name string
	// index is the hash of the base's index, which knows the very file at once. content is that of
	// the documents that the increment may use, which knows any other file that has them.
	index, content [sha256.Size]byte
}

func (l *link) encode() []byte { return slices.Concat(l.index[:], l.content[:], []byte(l.name)) }

func parseLink(body []byte) (*link, error) {
	if len(body) <= 2*sha256.Size {
		return nil, errMalformed
	}
	l := &link{index: [sha256.Size]byte(body), content: [sha256.Size]byte(body[sha256.Size:]), name: string(body[2*sha256.Size:])}
	if strings.ContainsAny(l.name, "/\\\x00") || !filepath.IsLocal(l.name) {
		return nil, fmt.Errorf("the name of its base, %q, is not that of a file beside it", l.name)
	}
	return l, nil
}

// Place is where a file is, for those beside it to be found.
type Place struct {
	// Open returns the bytes of the .cbson file, which can seek.
	Open func() (*unwrap.Stream, error)
	// Beside returns the places at which its base of some name may be, the likeliest first.
	Beside func(name string) []Place
}

// level is a file of a chain, ready to give any of its documents.
type level struct {
	*Reader
	// blocks has those with documents, by the key of their collection.
	blocks map[string][]numbered
	hash   [sha256.Size]byte
}

// numbered is a block with the number of its first document, from 0.
type numbered struct {
	entry
	first int64
}

func keyOf(c *stream.Collection) string { return c.DB + "\x00" + c.Name }

// asLevel loads what it takes to read a file in any order.
func (r *Reader) asLevel() (*level, error) {
	if err := r.in.Spool(); err != nil {
		return nil, err
	}
	x, err := r.loadIndex()
	if err != nil {
		return nil, err
	}
	l := &level{Reader: r, blocks: map[string][]numbered{}, hash: sha256.Sum256(x.encode())}
	if err := addNames(&r.dictionary, x.names); err != nil {
		return nil, r.in.Origin().Locate(frameProblem(-1, "the dictionary in the index", err))
	}
	r.names = r.dictionary.Names()
	counts := make([]int64, len(r.catalog.Collections))
	for _, e := range x.entries {
		if e.collection < len(counts) && e.count > 0 {
			key := keyOf(r.catalog.Collections[e.collection])
			l.blocks[key] = append(l.blocks[key], numbered{e, counts[e.collection]})
			counts[e.collection] += int64(e.count)
		}
	}
	return l, nil
}

const baseHint = "put it beside the increment, or name it with --base"

// Attach finds the base of an increment, and that one's, down to a full file. They are closed with the increment.
func (r *Reader) Attach(beside func(name string) []Place, o *stream.Options) error {
	r.shelf = &shelf{limits: o.Format, jobs: max(o.Jobs, 1)}
	err := r.attach(beside, o, nil)
	for l := r.base; l != nil && err == nil; l = l.base {
		kind := map[bool]string{true: "a full file", false: "an increment"}[l.base == nil]
		r.catalog.Notes = append(r.catalog.Notes, fmt.Sprintf("rests on %s: %s of %s", l.in.Name, kind, human.Size(l.in.Size)))
	}
	return err
}

func (r *Reader) attach(beside func(name string) []Place, o *stream.Options, above [][sha256.Size]byte) error {
	if r.link == nil {
		return nil
	}
	failure := error(&stream.Problem{File: r.in.Name, Offset: -1, Message: "it is an increment, and its base is missing: " + r.link.name, Hint: baseHint})
	missing := true
	for _, place := range beside(r.link.name) {
		err := r.try(place, o, above)
		switch {
		case err == nil:
			return nil
		case missing && !errors.Is(err, fs.ErrNotExist):
			failure, missing = err, false
		}
	}
	return failure
}

func (r *Reader) try(place Place, o *stream.Options, above [][sha256.Size]byte) error {
	in, err := place.Open()
	if err != nil {
		return r.ofBase(err)
	}
	r.in.OwnStream(in)
	base, err := Open(in, &stream.Options{Format: o.Format})
	if err != nil {
		return r.ofBase(err)
	}
	base.shelf = r.shelf
	l, err := base.asLevel()
	if err != nil {
		return r.ofBase(err)
	}
	wrong := &stream.Problem{File: in.Name, Offset: -1, Hint: baseHint, Message: fmt.Sprintf("it has other documents than the %s that %s was made from", r.link.name, r.in.Name)}
	if slices.Contains(above, l.hash) {
		return wrong
	}
	if err := base.attach(place.Beside, o, append(above, l.hash)); err != nil {
		return err
	}
	if l.hash != r.link.index {
		if content, err := l.content(r.catalog, nil); err != nil || content != r.link.content {
			return cmp.Or(err, error(wrong))
		}
	}
	r.base = l
	return nil
}

// ofBase says of a problem that it is in a file that this one needs.
func (r *Reader) ofBase(err error) error {
	if p := stream.AsProblem(err, 0); p != nil && !errors.Is(p, errInBase) {
		own := *p
		own.Message += fmt.Sprintf("; %s needs this file as its base, %s", r.in.Name, r.link.name)
		own.Kind = errInBase
		if own.Hint == stream.SalvageHint {
			own.Hint = "--base names another copy"
		}
		return &own
	}
	return err
}

var errInBase = errors.New("the base cannot be read")

// Bases returns the names of the files that this one rests on.
func (r *Reader) Bases() (names []string) {
	for l := r.base; l != nil; l = l.base {
		names = append(names, l.in.Name)
	}
	return names
}

// content returns the hash of the collections that a catalog has too. look, if set, is shown each block on a worker,
// and what that returns is then called in order.
func (l *level) content(of *stream.Catalog, look func(key string, number int, docs []byte) func()) (sum [sha256.Size]byte, _ error) {
	type item struct {
		key    string
		number int
		docs   []byte
		then   func()
		err    error
	}
	hash := sha256.New()
	pool := ordered.Start(l.shelf.jobs, l.shelf.jobs+1, func() func(*item) {
		var f fetcher
		return func(it *item) {
			it.docs, it.err = f.wholeBlock(it.docs[:0], l, it.key, l.blocks[it.key][it.number])
			if look != nil && it.err == nil {
				it.then = look(it.key, it.number, it.docs)
			}
		}
	}, func(it *item) error {
		if it.number == 0 {
			hash.Write(pack.AppendBytes(make([]byte, 4), it.key)) // no document has a size of 0
		}
		hash.Write(it.docs)
		if it.then != nil && it.err == nil {
			it.then()
		}
		return it.err
	})
	for _, c := range of.Collections {
		for number := range l.blocks[keyOf(c)] {
			if it, err := pool.Item(); err == nil {
				it.key = keyOf(c)
				it.number = number
				pool.Submit()
			}
		}
	}
	err := pool.Wait()
	return [sha256.Size]byte(hash.Sum(nil)), err
}

// checkBases checks every frame of each file under this one, needed or not, and the content of the first.
func (r *Reader) checkBases(sink stream.Sink, o *stream.Options) error {
	var errs []error
	for above := r; above.base != nil; above = above.base.Reader {
		again, err := Open(above.base.in.From(0), &stream.Options{Format: o.Format})
		if err == nil {
			err = again.readInOrder(&noSink{}, &stream.Options{Format: o.Format})
		}
		errs = append(errs, above.ofBase(err))
	}
	if cmp.Or(errs...) == nil {
		content, err := r.base.content(r.catalog, nil)
		if err == nil && !bytes.Equal(content[:], r.link.content[:]) {
			err = &stream.Problem{File: r.base.in.Name, Offset: -1, Message: "its documents do not match their hash"}
		}
		errs = append(errs, r.ofBase(err))
	}
	for _, err := range errs {
		if p := stream.AsProblem(err, 0); p != nil {
			err = sink.Report(p)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// noSink wants no documents, and stops at any problem.
type noSink struct{ chunk stream.Chunk }

func (*noSink) Wants(*stream.Collection) bool                    { return false }
func (*noSink) Pass(*stream.Collection, int, bool) (bool, error) { return true, nil }
func (s *noSink) Chunk() (*stream.Chunk, error)                  { return &s.chunk, nil }
func (*noSink) Send() error                                      { return nil }
func (*noSink) Report(p *stream.Problem) error                   { return p }
