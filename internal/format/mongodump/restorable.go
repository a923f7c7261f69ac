package mongodump

import (
	"cmp"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/extjson"
)

// What mongorestore and the server behind it accept.
const (
	maxDBName      = 63
	notInDBName    = "/\\. \"$\x00"
	maxNamespace   = 255
	maxRestoredDoc = 16<<20 + 16<<10
)

const systemIndexes = "system.indexes"

// LegalDB returns the name of a database, changed if need be to one that MongoDB allows.
func LegalDB(name string) string {
	name = strings.Map(func(r rune) rune {
		if strings.ContainsRune(notInDBName, r) {
			return '_'
		}
		return r
	}, strings.ToValidUTF8(name, "_"))
	return cmp.Or(shorten(name, maxDBName), DefaultDB)
}

// shorten cuts text to at most so many bytes, between characters.
func shorten(text string, size int) string {
	for len(text) > size {
		_, last := utf8.DecodeLastRuneInString(text)
		text = text[:len(text)-last]
	}
	return text
}

// ExportedDBs returns the name under which each database of a catalog is exported.
// No server had an illegal one, so that came from a path or a flag, and is replaced.
func ExportedDBs(cat *stream.Catalog) map[string]string {
	names, taken := map[string]string{}, map[string]bool{}
	for _, c := range cat.Collections {
		if LegalDB(c.DB) == c.DB {
			names[c.DB] = c.DB
			taken[strings.ToLower(c.DB)] = true
		}
	}
	for _, c := range cat.Collections {
		if names[c.DB] != "" || c.IsOplog() {
			continue
		}
		name := LegalDB(c.DB)
		for n := 2; taken[strings.ToLower(name)]; n++ {
			suffix := fmt.Sprint("_", n)
			name = shorten(LegalDB(c.DB), maxDBName-len(suffix)) + suffix
		}
		names[c.DB] = name
		taken[strings.ToLower(name)] = true
	}
	return names
}

// RestoredFirst reports whether mongorestore needs a collection's documents before
// all others in an archive: users, roles, their version, and the old list of indexes.
func RestoredFirst(c *stream.Collection) bool {
	name, perDatabase := strings.CutPrefix(c.Name, "$admin.")
	isAuth := name == "system.users" || name == "system.roles" || name == "system.version"
	return isAuth && (perDatabase || c.DB == "admin") || c.Name == systemIndexes
}

// exported is a collection as an export has it.
type exported struct {
	*stream.Collection
	db       string
	metadata []byte // nil for none
	// dataName is the collection name that its documents go by in a folder.
	dataName string
	tooLarge bool // a document has been warned of
}

// export is what both writers decide before the first document.
type export struct {
	collections []*exported
	of          map[*stream.Collection]*exported
	dbs         map[string]string
	report      func(*stream.Problem)
}

func newExport(cat *stream.Catalog, report func(*stream.Problem)) (*export, error) {
	x := &export{of: map[*stream.Collection]*exported{}, dbs: ExportedDBs(cat), report: report}
	listsIndexes := map[string]bool{}
	for _, c := range cat.Collections {
		listsIndexes[c.DB] = listsIndexes[c.DB] || c.Name == systemIndexes
	}
	versions := VersionsOf(cat)
	olderTools := keepsSeriesNames(versions.ServerVersion) && versions.toolsPrefixSeries()
	named, warned := map[[2]string]bool{}, map[string]bool{}
	for _, c := range cat.Collections {
		e := &exported{Collection: c, db: x.dbs[c.DB], metadata: ExportedMetadata(c)}
		e.dataName = c.DataName()
		if olderTools && !c.View && ParseMetadata(c.Metadata).Type == typeTimeSeries {
			e.dataName = stream.BucketsPrefix + c.Name
		}
		if c.IsOplog() {
			e.db = ""
		}
		if listsIndexes[c.DB] { // mongorestore ignores that list beside any metadata
			e.metadata = c.Metadata
		}
		if named[[2]string{e.db, c.Name}] {
			return nil, stream.Problemf(-1, "two collections are named %s", c.Namespace())
		}
		named[[2]string{e.db, c.Name}] = true
		if e.db != c.DB && !warned[c.DB] {
			warned[c.DB] = true
			x.warn(renameHint, "MongoDB allows no database named %q, so it is exported as %s", c.DB, e.db)
		}
		x.checkName(e)
		x.collections = append(x.collections, e)
		x.of[c] = e
	}
	x.checkMetadata(listsIndexes)
	return x, nil
}

const renameHint = "--ns with --name exports a collection under a name of your choice"

func (x *export) warn(hint, format string, args ...any) {
	if x.report != nil {
		x.report(stream.WithHint(stream.Warningf(format, args...), hint))
	}
}

func (x *export) checkName(e *exported) {
	switch {
	case RestoredFirst(e.Collection) && e.Name[0] == '$':
		x.warn("restore them with mongorestore --db "+e.db+" --restoreDbUsersAndRoles", "a plain mongorestore skips %s", e.Namespace())
	case e.HoldsOplog():
	case e.Name == "" || strings.ContainsAny(e.Name, "$\x00") || !utf8.ValidString(e.Name):
		x.warn(renameHint, "mongorestore will skip or refuse %q: a collection's name must be UTF-8, and can have neither $ nor NUL", e.Namespace())
	case len(e.db)+1+len(e.DataName()) > maxNamespace:
		x.warn(renameHint, "MongoDB will refuse %s: a database's and a collection's name have at most %d bytes together", e.Namespace(), maxNamespace)
	}
}

func (x *export) checkMetadata(listsIndexes map[string]bool) {
	hasMetadata := map[string]bool{}
	for _, e := range x.collections {
		if len(e.metadata) == 0 {
			continue
		}
		if _, err := new(extjson.Parser).Append(nil, e.metadata); err != nil {
			x.warn("correct it in a folder that you export, or delete it there to restore only the documents", "mongorestore will refuse the metadata of %s: %v", e.Namespace(), err)
		}
		hasMetadata[e.DB] = true
	}
	for _, e := range x.collections {
		if listsIndexes[e.DB] && hasMetadata[e.DB] && e.metadata == nil && !strings.HasPrefix(e.Name, "system.") {
			x.warn("export it and "+systemIndexes+" by themselves, with --ns",
				"mongorestore will build no index of %s from %s, as other collections there have metadata", e.Namespace(), systemIndexes)
		}
	}
}

// checkSizes warns of a collection's first document that mongorestore will refuse.
func (x *export) checkSizes(e *exported, docs []byte) {
	if len(docs) <= maxRestoredDoc || e.tooLarge {
		return
	}
	for doc := range stream.Split(docs) {
		if len(doc) > maxRestoredDoc && !e.tooLarge {
			e.tooLarge = true
			x.warn("validate lists such documents; split them, or leave the collection out with --exclude-ns",
				"mongorestore will stop at a document of %d bytes in %s: it takes at most %d", len(doc), e.Namespace(), maxRestoredDoc)
		}
	}
}
