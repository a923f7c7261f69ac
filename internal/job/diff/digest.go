package diff

import (
	"bytes"
	"crypto/sha256"
	"hash"
	"reflect"
	"slices"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

// Digests holds a SHA-256 of each collection's documents.
type Digests map[*convert.Collection]hash.Hash

// Add takes a collection's next documents.
func (d Digests) Add(c *convert.Collection, docs []byte) {
	if d[c] == nil {
		d[c] = sha256.New()
	}
	d[c].Write(docs)
}

func (d Digests) sum(c *convert.Collection) []byte {
	d.Add(c, nil)
	return d[c].Sum(nil)
}

func digest(in *convert.Input) (Digests, error) {
	d := Digests{}
	return d, in.Run(convert.Job{Sink: func(c *convert.Collection, docs []byte, _ bool) error {
		d.Add(c, docs)
		return nil
	}})
}

// Verify checks that a file holds exactly the catalog and the documents that were written to it.
func Verify(file *convert.Input, catalog *convert.Catalog, written Digests) error {
	found, err := digest(file)
	if err != nil {
		return err
	}
	got := file.Catalog()
	if len(got.Collections) != len(catalog.Collections) || !bytes.Equal(got.Prelude, catalog.Prelude) || got.PreludeDB != catalog.PreludeDB ||
		!bytes.Equal(got.ArchiveHeader, catalog.ArchiveHeader) || !slices.Equal(got.Deprecated, catalog.Deprecated) {
		return stream.Problemf(-1, "the catalog does not read back as it was written")
	}
	for i, c := range catalog.Collections {
		if !reflect.DeepEqual(c, got.Collections[i]) || !bytes.Equal(written.sum(c), found.sum(got.Collections[i])) {
			return stream.Problemf(-1, "%s does not read back as it was written", c.Namespace())
		}
	}
	return nil
}
