package cbson

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// summary has the least and greatest values of a few paths in a block, so that a query can pass it by.
type summary []bounds

// bounds is about a path that leads through no array, and ends in no document or array, in any document of the block.
type bounds struct {
	path []string
	// absent says that some document has null there, or nothing. least and greatest
	// are of the other values, and are missing if there are none.
	absent          bool
	least, greatest value.Value
	// unfit is set if a document has shown that the path is not of that kind.
	unfit bool
}

const (
	mostBounds     = 6
	longestBound   = 64 // bytes
	summarySamples = 9
)

// at returns the value at a path, or the array that is in the way.
func at(v value.Value, path []string) value.Value {
	for ; len(path) > 0 && v.Type != codec.TypeArray; path = path[1:] {
		v = v.Field(path[0])
	}
	return v
}

func (b *bounds) add(v value.Value) {
	switch {
	case v.Type == value.Missing || v.Type == codec.TypeNull:
		b.absent = true
	case v.Type.Nests() || len(v.Bytes) > longestBound:
		b.unfit = true
	case b.least.Type == value.Missing:
		b.least, b.greatest = v, v
	case value.Compare(v, b.greatest) > 0:
		b.greatest = v
	case value.Compare(v, b.least) < 0:
		b.least = v
	}
}

// measure fills in the bounds from valid documents, which they then point into.
func (s summary) measure(docs []byte) {
	// startingWith has for each byte the paths whose first name starts with it, a bit for each.
	var startingWith [256]uint32
	var fit uint32
	for i, b := range s {
		startingWith[(b.path[0] + "\x00")[0]] |= 1 << i
		fit |= 1 << i
	}
	for doc := range stream.Split(docs) {
		pending := fit
		for members := value.Document(doc).Members(); len(members) > 0 && pending != 0; {
			likely := startingWith[members[1]] & pending
			name, v := members.Next()
			for ; likely != 0; likely &= likely - 1 {
				i := bits.TrailingZeros32(likely)
				if b := &s[i]; string(name) == b.path[0] {
					b.add(at(v, b.path[1:]))
					pending &^= 1 << i
					fit &^= uint32(flag(b.unfit, 1)) << i
				}
			}
		}
		for ; pending != 0; pending &= pending - 1 {
			s[bits.TrailingZeros32(pending)].absent = true
		}
	}
}

// How much a path promises, the most first.
const (
	isID = iota
	isTime
	hasTrend
	isConstant
	noPromise
)

// promise judges a path by some documents. Times are taken on trust: a block that mixes them may still lie apart from others.
func promise(path []string, samples []value.Value) int {
	var rises, falls bool
	first := at(samples[0], path)
	for i := 1; i < len(samples); i++ {
		order := value.Compare(at(samples[i-1], path), at(samples[i], path))
		rises = rises || order < 0
		falls = falls || order > 0
	}
	switch {
	case path[0] == "_id":
		return isID
	case first.Type == codec.TypeDate || first.Type == codec.TypeTimestamp:
		return isTime
	case rises && falls || first.Type == codec.TypeNull:
		return noPromise
	case rises || falls:
		return hasTrend
	}
	return isConstant
}

// choosePaths returns the paths of a block's first document that are likely to tell it from other blocks, the best first.
func choosePaths(docs []byte) (s summary) {
	var samples []value.Value
	offset := 0
	for doc := range stream.Split(docs) {
		if offset >= len(docs)/summarySamples*len(samples) {
			samples = append(samples, value.Document(doc))
		}
		offset += len(doc)
	}
	var ranked [noPromise + 1]summary
	budget := 64
	var visit func(above []string, doc value.Value)
	visit = func(above []string, doc value.Value) {
		for members := doc.Members(); len(members) > 0 && budget > 0; budget-- {
			name, v := members.Next()
			path := append(slices.Clip(above), string(name))
			switch {
			case len(name) > longestBound:
			case v.Type == codec.TypeDocument && len(path) < 3:
				visit(path, v)
			case !v.Type.Nests() && len(v.Bytes) <= longestBound:
				rank := promise(path, samples)
				ranked[rank] = append(ranked[rank], bounds{path: path})
			}
		}
	}
	visit(nil, samples[0])
	for _, paths := range ranked[:noPromise] {
		s = append(s, paths[:min(len(paths), mostBounds-len(s), mostBounds/2)]...)
	}
	return s
}

// summaryOf returns that of some valid documents, which it points into.
func summaryOf(docs []byte) summary {
	s := choosePaths(docs)
	s.measure(docs)
	return s
}

// append appends the summary. Past its first two paths, it stays within a budget of bytes.
func (s summary) append(dst []byte, budget int) []byte {
	for i, b := range slices.DeleteFunc(s, func(b bounds) bool { return b.unfit }) {
		out := append(pack.AppendBytes(dst, strings.Join(b.path, "\x00")), byte(flag(b.absent, 1)))
		for _, v := range [...]value.Value{b.least, b.greatest} {
			out = pack.AppendBytes(append(out, byte(v.Type)), v.Bytes)
		}
		if i < 2 || len(out) <= budget {
			dst = out
		}
	}
	return dst
}

func parseSummary(data []byte) (s summary, _ error) {
	c := pack.Cursor{Rest: data}
	readValue := func() value.Value {
		v := value.Value{Type: codec.Type(c.Byte()), Bytes: c.Bytes()}
		if v.Type.Nests() || v.Type != value.Missing && codec.ValueSize(v.Type, v.Bytes) != len(v.Bytes) {
			c.Fail()
		}
		return v
	}
	for len(c.Rest) > 0 && len(s) < 32 {
		s = append(s, bounds{path: strings.Split(string(c.Bytes()), "\x00"), absent: c.Byte()&1 != 0, least: readValue(), greatest: readValue()})
	}
	if !c.Done() {
		return nil, errMalformed
	}
	return s, nil
}

// admits reports whether a document of the block may pass a sieve.
func (s summary) admits(sieve *stream.Sieve) bool {
	switch sieve.Kind {
	case stream.SieveAll:
		return !slices.ContainsFunc(sieve.Parts, func(part stream.Sieve) bool { return !s.admits(&part) })
	case stream.SieveAny:
		return slices.ContainsFunc(sieve.Parts, func(part stream.Sieve) bool { return s.admits(&part) })
	case stream.SievePath:
		if i := slices.IndexFunc(s, func(b bounds) bool { return slices.Equal(b.path, sieve.Path) }); i >= 0 {
			b, test := &s[i], sieve.Test
			return b.absent && test.OfType(value.Missing)|test.Of(value.Null) != stream.No || b.least.Type != value.Missing && test.Within(b.least, b.greatest)
		}
	}
	return true
}

// check returns an error if a summary is not true of a block's documents. It leaves those that are malformed to the pipeline.
func (s summary) check(docs []byte, limits codec.Format) error {
	limits.AllowInvalidUTF8 = true
	for doc := range stream.Split(docs) {
		if len(s) == 0 || limits.Validate(doc) != nil {
			return nil
		}
	}
	found := make(summary, len(s))
	for i, b := range s {
		found[i].path = b.path
	}
	found.measure(docs)
	for i, b := range s {
		own := found[i]
		if own.unfit || own.absent != b.absent || cmp.Or(value.Compare(own.least, b.least), value.Compare(own.greatest, b.greatest)) != 0 {
			return fmt.Errorf("the file's summary of its field %s is wrong, so a query may miss documents", strings.Join(b.path, "."))
		}
	}
	return nil
}

// useSummaries loads them, if the file has any. A query can do without those that are damaged.
func (r *Reader) useSummaries(sink stream.Sink, o *stream.Options) error {
	x, err := r.loadIndex()
	if err != nil {
		return nil //nolint:nilerr // reading in order comes to that
	}
	summaries, err := r.loadSummaries(x)
	if p := stream.AsProblem(err, 0); p != nil && errors.Is(p, errChecksum) {
		return nil // as it does to this
	} else if p != nil {
		p.Warning = !o.Check
		return sink.Report(p)
	}
	if summaries != nil {
		r.summaries = map[int64][]byte{}
	}
	for i, s := range summaries {
		r.summaries[x.entries[i].offset] = s
	}
	return err
}

// excludes reports whether a block's summary shows that none of its documents is wanted.
func (r *Reader) excludes(e entry, o *stream.Options) bool {
	if o.Sieve == nil || o.Check {
		return false
	}
	s, _ := parseSummary(r.summaries[e.offset]) // useSummaries has read it
	sieve := o.Sieve(r.catalog.Collections[e.collection])
	return sieve != nil && !s.admits(sieve)
}

// loadSummaries returns the summary of each block of the index as it is stored, or nil if the file has none.
func (r *Reader) loadSummaries(x *index) ([][]byte, error) {
	if len(x.entries) == 0 {
		return nil, nil
	}
	offset := x.entries[len(x.entries)-1].end()
	f, ok := parseFrame(r.in.Section(offset, frameHeaderSize).Peek(frameHeaderSize))
	if !ok || f.kind != kindSummaries {
		return nil, nil
	}
	_, payload, err := r.frameAt(offset, f.length, nil)
	if err != nil {
		return nil, err
	}
	summaries, err := parseSummaries(payload, r.limit)
	if err == nil && len(summaries) != len(x.entries) {
		err = errMalformed
	}
	if err != nil {
		return nil, r.unusable(f, err)
	}
	return summaries, nil
}

func parseSummaries(payload []byte, limit int) (summaries [][]byte, _ error) {
	c, err := readPacked(payload, limit)
	for err == nil && len(c.Rest) > 0 && len(summaries) < limit/32 {
		summaries = append(summaries, c.Bytes())
		_, err = parseSummary(summaries[len(summaries)-1])
	}
	if err == nil && !c.Done() {
		err = errMalformed
	}
	return summaries, err
}
