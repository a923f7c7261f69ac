package cbson

import (
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// Outline is what the index of a file says of it.
type Outline struct {
	// Base is the name of the file that it rests on, or empty.
	Base string
	// Documents has the count of each collection.
	Documents map[*stream.Collection]int64
	Catalog   *stream.Catalog
	BSONSize  int64
	// Identities has its own, and those of the files that it replaced.
	Identities []Identity
	Dictionary *codec.Dictionary
}

// Outline reads the index of a seekable file. It needs no base.
func (r *Reader) Outline() (*Outline, error) {
	x, err := r.loadIndex()
	if err != nil {
		return nil, err
	}
	o := &Outline{Documents: map[*stream.Collection]int64{}, Catalog: r.catalog, Identities: r.identities(x), Dictionary: &codec.Dictionary{}}
	o.Base = r.BaseName()
	if err := r.addIndexNames(o.Dictionary, x); err != nil {
		return nil, err
	}
	for _, e := range x.entries {
		if e.collection >= len(r.catalog.Collections) {
			return nil, r.in.Origin().Locate(frameProblem(-1, "the index", errMalformed))
		}
		o.Documents[r.catalog.Collections[e.collection]] += int64(e.count)
		o.BSONSize += int64(e.bsonSize)
	}
	return o, nil
}
