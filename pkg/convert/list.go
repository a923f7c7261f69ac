package convert

import (
	"encoding/binary"
	"time"

	"github.com/cbson/cbson/pkg/codec"
)

// Listing says how much a collection holds.
type Listing struct {
	Collection *Collection
	Documents  int64
	BSONSize   int64
	// StoredSize is the room that the whole collection takes in the input, or -1 if that cannot be told.
	StoredSize int64
	// First and Last are the times of an oplog's first and last entry, and otherwise zero.
	First, Last time.Time
}

// List reads the input for the sizes of its collections, in the catalog's order. It
// does no more than that takes: of a .cbson file it reads the index and the oplog's two
// ends, and other documents it only frames, so it does not prove them sound.
func (in *Input) List() ([]Listing, error) {
	listings := make([]Listing, len(in.catalog.Collections))
	of := map[*Collection]*Listing{}
	for i, c := range in.catalog.Collections {
		listings[i].Collection = c
		of[c] = &listings[i]
	}
	err := in.Run(Job{
		Worker: func() func([]byte, *Document) ([]byte, error) { return appendOplogTime },
		Sink: func(c *Collection, seconds []byte, _ bool) error {
			if l := of[c]; len(seconds) > 0 {
				l.Last = time.Unix(int64(binary.LittleEndian.Uint32(seconds[len(seconds)-4:])), 0).UTC()
				if l.First.IsZero() {
					l.First = time.Unix(int64(binary.LittleEndian.Uint32(seconds)), 0).UTC()
				}
			}
			return nil
		},
		tally: func(c *Collection, documents, size int64) {
			of[c].Documents += documents
			of[c].BSONSize += size
		},
	})
	for _, p := range in.parts {
		for i, own := range p.Catalog().Collections {
			if l := of[p.selected[i]]; l != nil && l.StoredSize >= 0 {
				size, known := p.StoredSize(own)
				l.StoredSize += size
				if !known {
					l.StoredSize = -1
				}
			}
		}
	}
	return listings, err
}

// appendOplogTime appends the seconds of an oplog's entry. It decodes any other document only if its size takes that.
func appendOplogTime(out []byte, d *Document) ([]byte, error) {
	if !d.Collection.HoldsOplog() && d.Format.IsBSON() {
		return out, nil
	}
	t, doc, err := d.Value()
	if err != nil || t != codec.TypeDocument || !d.Collection.HoldsOplog() {
		return out, err
	}
	if ts, _ := codec.Lookup(doc, "ts"); ts.Type == codec.TypeTimestamp {
		seconds, _ := ts.Timestamp()
		out = binary.LittleEndian.AppendUint32(out, seconds)
	}
	return out, nil
}
