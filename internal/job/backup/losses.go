package backup

import (
	"strings"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

// Census counts the documents of each collection of a new backup.
type Census map[*convert.Collection]int64

// Add takes a collection's next documents.
func (c Census) Add(collection *convert.Collection, docs []byte) {
	var count int64
	for range stream.Split(docs) {
		count++
	}
	c[collection] += count
}

// Losses returns warnings of what the backup before had and this one lacks: a collection, or most documents of one.
// A dump that went wrong looks so. The oplog is left out, as it only spans the time that a dump takes.
func (c Census) Losses(catalog *convert.Catalog, before File) (warnings []*convert.Problem) {
	if len(catalog.Collections) == 0 {
		warnings = append(warnings, stream.WithHint(stream.Warningf("the input has no collection"), "check the name of the database"))
	}
	if before.Outline == nil {
		return warnings
	}
	now := map[[2]string]int64{}
	for _, collection := range catalog.Collections {
		now[[2]string{collection.DB, collection.Name}] = c[collection]
	}
	var gone, shrunk []string
	for _, collection := range before.Catalog.Collections {
		had := before.Documents[collection]
		switch has, found := now[[2]string{collection.DB, collection.Name}]; {
		case collection.IsOplog():
		case !found:
			gone = append(gone, collection.Namespace()+" ("+human.Plural(had, "document")+")")
		case 2*has < had:
			shrunk = append(shrunk, collection.Namespace()+" ("+human.Count(has)+" of "+human.Count(had)+" are left)")
		}
	}
	if len(gone) > 0 {
		warnings = append(warnings, stream.Warningf("since %s, this backup has lost %s: %s", before.Name, human.Plural(len(gone), "collection"), some(gone)))
	}
	if len(shrunk) > 0 {
		warnings = append(warnings, stream.Warningf("since %s, this backup has lost most documents of %s", before.Name, some(shrunk)))
	}
	return warnings
}

func some(items []string) string {
	const shown = 10
	if len(items) <= shown {
		return strings.Join(items, ", ")
	}
	return strings.Join(items[:shown], ", ") + " and " + human.Count(len(items)-shown) + " more"
}
