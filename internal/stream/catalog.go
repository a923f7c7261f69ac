// Package stream is what every input becomes: a catalog of collections, then
// chunks of documents. Format packages implement [Source]; the pipeline in
// package convert implements [Sink].
package stream

// BucketsPrefix goes before the name of a time-series collection to name its documents.
const BucketsPrefix = "system.buckets."

// Collection describes a collection, a view or the oplog.
type Collection struct {
	// DB is empty for the oplog.
	DB, Name string
	// Metadata is the text of metadata.json, verbatim, or nil if there is none.
	Metadata []byte
	// View is set if there is no place for documents, not even an empty one.
	View bool
	// Buckets is set for a time series whose documents go by "system.buckets." and its name.
	Buckets bool
	// Dumped is set if mongodump wrote the collection, so that an export adds no metadata to it.
	Dumped bool
	// FileName is the name of the collection's data file in a dump folder, if
	// that is not what mongodump would call it today.
	FileName string
}

// Namespace returns "db.collection", or "oplog".
func (c *Collection) Namespace() string { return join(c.DB, c.Name) }

// DataName returns the collection name that the documents go by.
func (c *Collection) DataName() string {
	if c.Buckets {
		return BucketsPrefix + c.Name
	}
	return c.Name
}

// DataNamespace is Namespace with DataName.
func (c *Collection) DataNamespace() string { return join(c.DB, c.DataName()) }

func join(db, name string) string {
	if db == "" {
		return name
	}
	return db + "." + name
}

// Catalog is all that an input says before its first document.
type Catalog struct {
	Collections []*Collection
	// ArchiveHeader is the header document of a mongodump archive.
	ArchiveHeader []byte
	// Prelude is the text of prelude.json, and PreludeDB the database in whose folder it was, if any.
	Prelude   []byte
	PreludeDB string
	// Deprecated lists the field names that readers skip unless asked.
	Deprecated []string
	// Notes say in words what the input is, where its format does not say all. No output keeps them.
	Notes []string
}

// IsOplog reports whether this is the oplog that a dump has beside its databases.
func (c *Collection) IsOplog() bool { return c.DB == "" && c.Name == "oplog" }

// HoldsOplog reports whether the documents are oplog entries: a dump's, or a server's own.
func (c *Collection) HoldsOplog() bool {
	return c.IsOplog() || c.DB == "local" && (c.Name == "oplog.rs" || c.Name == "oplog.$main")
}

// InOrder returns the collections with those that first picks, if it is set, before the others.
func InOrder(collections []*Collection, first func(*Collection) bool) []*Collection {
	if first == nil {
		return collections
	}
	var early, late []*Collection
	for _, c := range collections {
		if first(c) {
			early = append(early, c)
		} else {
			late = append(late, c)
		}
	}
	return append(early, late...)
}
