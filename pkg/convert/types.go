package convert

import "github.com/cbson/cbson/internal/stream"

// The formats share these types, so they are declared below this package. A test
// holds each comment to its declaration.

// Collection is a collection, a view or the oplog.
//
//	DB, Name string // DB is empty for the oplog
//	Metadata []byte // the text of metadata.json, verbatim, or nil if there is none
//	View     bool   // there is no place for documents, not even an empty one
//	Buckets  bool   // a time series whose documents go by "system.buckets." and its name
//	Dumped   bool   // mongodump wrote it, so an export adds no metadata
//	FileName string // of its data in a dump folder, if not what mongodump would choose today
//
//	Namespace() string     // "db.collection", or "oplog"
//	DataName() string      // the collection name that the documents go by
//	DataNamespace() string // Namespace, with DataName
//	IsOplog() bool         // it is the oplog that a dump has beside its databases
//	HoldsOplog() bool      // it is that, or a server's own in the database "local"
type Collection = stream.Collection

// Catalog is all that an input says before its first document.
//
//	Collections   []*Collection
//	ArchiveHeader []byte   // the header document of a mongodump archive
//	Prelude       []byte   // the text of prelude.json
//	PreludeDB     string   // the database in whose folder that was, if any
//	Deprecated    []string // the field names that readers skip unless asked
//	Notes         []string // what the input is, in words, such as the time of a checkpoint
type Catalog = stream.Catalog

// Problem is the error for bad data, and its place.
//
//	Warning      bool   // nothing is lost or skipped because of it
//	File         string
//	Namespace    string
//	Document     int64  // from 1 within the collection; 0 if the problem is not in one
//	Path         string // of the field
//	Offset       int64  // in bytes from 0; -1 if the problem has no one place
//	OffsetIn     string // what Offset counts in, if not the file as it is
//	Line, Column int    // from 1, in text; otherwise 0
//	Message      string
//	Hint         string // the step or the flag of the cbson command that helps; no part of Error
//	Kind         error  // codec.ErrTooDeep or another error to test for with errors.Is, or nil
//
//	Place() string  // such as "a.bson: db.a, document 3, field x, byte 120"
//	Error() string  // the place and the message
//	Unwrap() error  // Kind
type Problem = stream.Problem

// UsageError is the error for options that make no sense for an input.
//
//	Message string
//	Hint    string // as in a Problem
//
//	Error() string // the message
type UsageError = stream.UsageError
