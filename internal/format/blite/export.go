package blite

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"

	"github.com/cbson/cbson/internal/kit/extsort"
	"github.com/cbson/cbson/internal/kit/tempfile"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// ExportOptions say how a database is written.
type ExportOptions struct {
	PageSize int
	// Coerce converts what BLite cannot hold, where a conversion is known.
	Coerce bool
	// Overflow allows documents larger than a page.
	Overflow bool
	// SortMemory is how many bytes of keys are sorted in memory; 0 means 48 MiB.
	SortMemory int
}

// Exporter writes a new database. Documents go to data pages as they come, and
// their keys are sorted into trees at the end. Close must be called.
type Exporter struct {
	options ExportOptions
	pages   *builder
	fitter  *fitter
	keys    extsort.Sorter
	targets []*target
	byInput map[*stream.Collection]*target
	notes   []string

	// With Coerce, what an _id becomes depends on all of its collection's, so the documents wait here.
	spool  *tempfile.File
	queued *bufio.Writer

	overflowed  int64
	doc, record []byte
	id, key     []byte
}

type target struct {
	*stream.Collection
	index     int
	documents int64
	keys      int
	kind      idKind
	counter   int64
	lastKey   []byte
	reordered bool
	// hasID and hasWideID say what the documents waiting in the spool have.
	hasID, hasWideID bool
}

// CheckCompanions refuses a path beside which lies a file that BLite would take for the new database's.
func CheckCompanions(path string) error {
	c := companionsOf(path)
	for _, file := range []string{c.log, c.log + "-shm", c.otherLog, c.index, c.collections} {
		if file == filepath.Clean(path) {
			return stream.Usagef("%s is the name that BLite gives to a database's log or index: choose another extension", path)
		}
		if exists(file) {
			return stream.Usagef("%s exists, and BLite would apply it to the new database and corrupt that: move it away or choose another name (--force does not override this)", file)
		}
	}
	return nil
}

// NewExporter starts a database of these collections.
func NewExporter(w io.WriterAt, collections []*stream.Collection, o ExportOptions) *Exporter {
	e := &Exporter{
		options: o, pages: newBuilder(w, o.PageSize), fitter: newFitter(o.Coerce), keys: extsort.Sorter{Memory: cmp.Or(o.SortMemory, 48<<20)},
		byInput: map[*stream.Collection]*target{}, notes: leftBehind(collections),
	}
	names := map[string]*target{}
	for _, c := range collections {
		t := &target{Collection: c, index: len(e.targets)}
		e.byInput[c] = t
		if c.View {
			continue
		}
		e.fitter.namespace = c.Namespace()
		if other := names[lower(c.DataName())]; other != nil {
			e.fitter.misfit("same collection name as "+other.Namespace(), "--ns or --exclude-ns picks one")
		} else if c.Name == "" || len(catalogRecord(c.DataName(), 0, 0)) > o.PageSize-recordMargin {
			e.fitter.misfit("collection name empty or too long", "")
		}
		e.targets = append(e.targets, t)
		names[lower(c.DataName())] = t
	}
	return e
}

// Write adds valid BSON documents, back to back, to a collection.
func (e *Exporter) Write(c *stream.Collection, docs []byte) (err error) {
	t := e.byInput[c]
	if len(docs) > 0 && c.View {
		return stream.Problemf(-1, "%s is a view, and yet has documents", c.Namespace())
	}
	if !e.options.Coerce || len(docs) == 0 {
		return e.add(t, docs)
	}
	for rest := docs; len(rest) > 0; rest = rest[stream.Size(rest):] {
		id, ok := codec.Lookup(rest, "_id")
		t.hasID = t.hasID || ok
		t.hasWideID = t.hasWideID || id.Type == codec.TypeInt64 || id.Type == codec.TypeDouble
	}
	if e.queued == nil {
		e.spool, err = tempfile.New()
		if err != nil {
			return err
		}
		e.queued = bufio.NewWriter(e.spool)
	}
	_, _ = e.queued.Write(codec.AppendInt32(codec.AppendInt32(nil, int32(t.index)), int32(len(docs)))) // the next write returns the error
	_, err = e.queued.Write(docs)
	return err
}

func (e *Exporter) addQueued() error {
	if err := e.queued.Flush(); err != nil {
		return err
	}
	r := bufio.NewReader(io.NewSectionReader(e.spool, 0, math.MaxInt64))
	var docs []byte
	for {
		var header [8]byte
		_, err := io.ReadFull(r, header[:])
		if err == io.EOF {
			return nil
		} else if err == nil {
			docs, err = unwrap.Append(docs[:0], r, stream.Size(header[4:]))
		}
		if err == nil {
			err = e.add(e.targets[stream.Size(header[:])], docs)
		}
		if err != nil {
			return err
		}
	}
}

func (e *Exporter) add(t *target, docs []byte) error {
	f := e.fitter
	for f.namespace = t.Namespace(); len(docs) > 0; docs = docs[stream.Size(docs):] {
		t.documents++
		f.number = t.documents
		id, keyed := e.identify(t, docs)
		e.doc = f.document(e.doc[:0], codec.Elements(docs), false, id)
		if len(e.doc) > maxDocument {
			f.misfit("document over 16 MiB", "")
		} else if len(e.doc) > e.options.PageSize-recordMargin {
			e.overflowed++
			if !e.options.Overflow {
				f.misfit("document larger than a page", "--overflow, or a larger --page-size")
			}
		}

		var page uint32
		var slot int
		if len(f.misfits) == 0 { // after one, only the report is wanted
			page, slot = e.pages.addDocument(e.doc)
		}
		if keyed {
			if err := e.addKey(t, page, slot); err != nil {
				return err
			}
		}
	}
	return e.pages.err
}

// Finish completes the database, unless the report has misfits: then what was written is of no use.
func (e *Exporter) Finish() (*Report, error) {
	if e.queued != nil {
		if err := e.addQueued(); err != nil {
			return nil, err
		}
	}
	e.pages.endData()
	roots, err := e.buildTrees()
	if err != nil {
		return nil, err
	}
	f := e.fitter
	report := &Report{Misfits: f.misfits.list(), Conversions: f.conversions.list(), Notes: slices.Concat(e.changes(), e.notes)}
	if len(report.Misfits) > 0 {
		return report, nil
	}
	records := make([][]byte, len(e.targets))
	for i, t := range e.targets {
		if roots[i] == 0 {
			roots[i] = e.pages.newTree(0).root()
		}
		records[i] = catalogRecord(t.DataName(), roots[i], t.counter)
	}
	err = e.pages.finish(f.dictionary.Fields(), records)
	report.Size = int64(e.pages.next) * int64(e.options.PageSize)
	return report, err
}

func (e *Exporter) changes() (notes []string) {
	f := e.fitter
	if len(f.lowered) > 0 {
		notes = append(notes, fmt.Sprintf("field names lower-cased (%d): %s", len(f.lowered), some(f.lowered)))
	}
	var reordered []string
	for _, t := range e.targets {
		if t.reordered {
			reordered = append(reordered, t.Namespace())
		}
	}
	if len(reordered) > 0 {
		notes = append(notes, "documents put in _id order: "+some(reordered))
	}
	if e.overflowed > 0 && e.options.Overflow {
		notes = append(notes, fmt.Sprintf("warning: documents in overflow pages (%d): only BLite's typed API reads them, and its page-scanning queries miss them", e.overflowed))
	}
	if f.binaryInArrays > 0 {
		notes = append(notes, fmt.Sprintf("warning: binary values in arrays (%d): BLite reads them but cannot rewrite their documents", f.binaryInArrays))
	}
	if names := len(f.dictionary.Fields()); names > 60000 {
		notes = append(notes, fmt.Sprintf("warning: %d of BLite's 65,435 names are used, and it does not check for running out", names))
	}
	return notes
}

// Close releases the temporary files.
func (e *Exporter) Close() {
	e.keys.Close()
	if e.spool != nil {
		_ = e.spool.Close() // its content is not wanted
	}
}
