package convert_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/convert"
)

// pipe hides all but Read.
func pipe(data []byte) io.Reader { return struct{ io.Reader }{bytes.NewReader(data)} }

// content is all that an input gives.
type content struct {
	docs     []byte
	by       map[string][]byte
	problems []*convert.Problem
	err      error
}

func (c content) messages() string {
	var all strings.Builder
	for _, p := range c.problems {
		all.WriteString(withHint(p) + "\n")
	}
	if c.err != nil {
		all.WriteString(withHint(c.err))
	}
	return all.String()
}

func readPath(o convert.Options, path string) (c content) {
	c.by = map[string][]byte{}
	o.Report = func(p *convert.Problem) { c.problems = append(c.problems, p) }
	in, err := convert.Open(o, path)
	c.err = err
	if err != nil {
		return c
	}
	defer in.Close()
	batches, result := in.Batches()
	for collection, docs := range batches {
		c.docs, c.by[collection.DataNamespace()] = append(c.docs, docs...), append(c.by[collection.DataNamespace()], docs...)
	}
	c.err = result()
	return c
}

func read(o convert.Options, r io.Reader) content {
	o.Stdin = r
	return readPath(o, "-")
}

func open(t testing.TB, o convert.Options, r io.Reader) *convert.Input {
	t.Helper()
	in, err := convert.NewReader(r, o)
	testkit.Check(t, err)
	t.Cleanup(in.Close)
	return in
}

func toCBSON(t testing.TB, data []byte, o convert.WriterOptions) []byte {
	t.Helper()
	var file bytes.Buffer
	testkit.Check(t, convert.ToCBSON(&file, open(t, convert.Options{Jobs: o.Jobs}, pipe(data)), o))
	return file.Bytes()
}

func toJSON(t testing.TB, data []byte) []byte {
	t.Helper()
	var text bytes.Buffer
	testkit.Check(t, convert.Dump(&text, open(t, convert.Options{}, pipe(data)), convert.DumpOptions{Canonical: true}))
	return text.Bytes()
}

// segment is documents of the collection with this number.
type segment struct {
	collection int
	docs       []byte
}

// archive returns an archive of the collections db.NAME, with these segments in order.
func archive(names []string, segments ...segment) []byte {
	var named []testkit.Segment
	for _, s := range segments {
		named = append(named, testkit.Segment{Name: names[s.collection], Docs: s.docs})
	}
	return testkit.Archive(named...)
}

func withHint(err error) string {
	if p, ok := errors.AsType[*convert.Problem](err); ok {
		return p.Error() + " (" + p.Hint + ")"
	}
	if e, ok := errors.AsType[*convert.UsageError](err); ok {
		return e.Error() + " (" + e.Hint + ")"
	}
	return err.Error()
}
