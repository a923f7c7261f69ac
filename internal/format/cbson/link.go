package cbson

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// incrementFeature is what a reader must have to read a file with a base.
const incrementFeature = "increment"

// Identity is the hash of a file's index. The index has the checksum of every block, so no other file has the same.
type Identity [sha256.Size]byte

func (x *index) identity() Identity { return sha256.Sum256(x.encode()) }

// link is what an increment says of its base.
type link struct {
	name string
	// identity knows the very file at once.
	identity Identity
	// content is the hash of the documents that the increment may use. It knows any other file that has them.
	content [sha256.Size]byte
}

func (l *link) encode() []byte { return slices.Concat(l.identity[:], l.content[:], []byte(l.name)) }

func parseLink(body []byte) (*link, error) {
	if len(body) <= 2*sha256.Size {
		return nil, errMalformed
	}
	l := &link{identity: Identity(body), content: [sha256.Size]byte(body[sha256.Size:]), name: string(body[2*sha256.Size:])}
	if !isFileName(l.name) {
		return nil, fmt.Errorf("the name of its base, %q, is not that of a file beside it", l.name)
	}
	return l, nil
}

// isFileName reports whether a name leads nowhere but to a file of one folder. Only Windows takes \ for a separator.
func isFileName(name string) bool {
	return filepath.IsLocal(name) && filepath.Base(name) == name && !strings.Contains(name, "\x00")
}

// BaseName returns the name of the file that this one rests on, or "" if it is no increment.
func (r *Reader) BaseName() string {
	if r.link == nil {
		return ""
	}
	return r.link.name
}
