// Package wiredtiger reads a MongoDB data directory, or one file of it, at its last checkpoint.
// It only ever opens a file to read it.
//
//	WiredTiger.turtle   text: where the root of WiredTiger.wt is
//	WiredTiger.wt       for each file, where its root is
//	_mdb_catalog.wt     for each collection, its file, options and indexes
//	collection-….wt     a B-tree from record id to document
//
// A file is blocks, which are never changed in place: a checkpoint writes new ones
// up to a new root, and frees the old. An address holds its block's checksum, so a root proves
// all under it. A block unpacks to a page, which is cells: keys, and values or addresses.
// Each of the first three files can be done without, at the cost of what it says.
package wiredtiger

import (
	"cmp"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// Database is a data directory or one of its files, as a source.
type Database struct {
	name  string
	files map[string]unwrap.File // by their paths in the directory
	lone  bool
	// opened is the reading of a lone file, which has been searched already. It owns nothing.
	opened  *records
	options *stream.Options

	configs   map[string]config
	stability stability
	history   *history
	time      time.Time

	catalog stream.Catalog
	tables  map[*stream.Collection]table
	// problems were found on opening. Those with the views of a database matter only if something of it is read.
	problems []*stream.Problem
	ofViews  map[string][]*stream.Problem
}

const timeLayout = "2006-01-02 15:04:05 MST"

func newDatabase(name string, o *stream.Options) *Database {
	return &Database{
		name: name, options: o, files: map[string]unwrap.File{}, configs: map[string]config{},
		tables: map[*stream.Collection]table{}, ofViews: map[string][]*stream.Problem{},
	}
}

// OpenDirectory reads the catalog of the files under root.
func OpenDirectory(name, root string, files []unwrap.File, o *stream.Options) (*Database, error) {
	d := newDatabase(name, o)
	for _, file := range files {
		if file.Open != nil {
			d.files[strings.TrimPrefix(file.Path, root+"/")] = file
		}
	}
	for _, step := range []func() error{d.refuseOthers, d.loadConfigs, d.loadStability, d.loadCatalog, d.loadViews, d.warnOfLaterWrites} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	d.loadVersion()
	d.noteTime()
	return d, nil
}

func (d *Database) loadStability() error {
	d.stability = readStability(d.configs)
	if seconds := cmp.Or(d.configs["system:checkpoint_snapshot"].number("checkpoint_time"), newest(d.configs["file:"+metadataFile].get("checkpoint")).number("time")); seconds > 0 {
		d.time = time.Unix(seconds, 0).UTC()
	}
	d.history = &history{open: func() (*records, error) {
		return d.openTable(historyFile, false, func(p *stream.Problem) error { return p })
	}}
	return nil
}

func (d *Database) noteTime() {
	note := "a data directory, at the last checkpoint of each file"
	switch {
	case d.lone && d.time.IsZero():
		return
	case d.lone:
		note = "a file of a data directory, at its last checkpoint, of " + d.time.Format(timeLayout)
	case len(d.configs) > 0 && !d.time.IsZero():
		note = "a data directory, at its last checkpoint, of " + d.time.Format(timeLayout)
	}
	if d.stability.timestamp > 0 {
		note += ", stable up to " + time.Unix(int64(d.stability.timestamp>>32), 0).UTC().Format(timeLayout)
	}
	d.catalog.Notes = append(d.catalog.Notes, note)
}

// OpenFile takes one file, by itself, for a collection.
func OpenFile(in *unwrap.Stream, c *stream.Collection, o *stream.Options) (*Database, error) {
	base := path.Base(strings.ReplaceAll(in.Name, ":", "/"))
	if strings.HasPrefix(base, "index-") || strings.HasPrefix(base, "WiredTiger") {
		return nil, stream.WithHint(stream.Problemf(-1, "this file of a data directory holds no documents"), "name the directory, or a collection-….wt")
	}
	if err := in.Spool(); err != nil && (!o.Salvage || stream.AsProblem(err, 0) == nil) {
		return nil, err
	}
	d := newDatabase(in.Name, o)
	d.lone = true
	d.files[base] = unwrap.File{Size: in.Size, Open: func() (*unwrap.Stream, error) { return in.From(0), nil }}
	d.add(c, table{file: base})
	r, err := d.openTable(base, o.Salvage, func(p *stream.Problem) error {
		if !p.Warning && !o.Salvage {
			return p
		}
		d.problems = append(d.problems, p)
		return nil
	})
	if err != nil {
		return nil, err
	}
	d.opened = r
	if r.checkpoint != nil {
		d.time = r.checkpoint.time
	}
	d.noteTime()
	return d, nil
}

// Catalog implements stream.Source.
func (d *Database) Catalog() *stream.Catalog { return &d.catalog }

// StoredSize implements stream.Sized.
func (d *Database) StoredSize(c *stream.Collection) (int64, bool) {
	file, found := d.files[d.tables[c].file]
	return file.Size, found
}

// Size returns that of the files of the collections that are listed.
func (d *Database) Size() (size int64) {
	for c, t := range d.tables {
		if d.Unlisted(c) == "" {
			size += d.files[t.file].Size
		}
	}
	return size
}

// Read implements stream.Source.
func (d *Database) Read(sink stream.Sink, o *stream.Options) error {
	wanted := slices.DeleteFunc(slices.Clone(stream.InOrder(d.catalog.Collections, o.First)), func(c *stream.Collection) bool { return !sink.Wants(c) })
	problems := d.problems
	for _, c := range wanted {
		for _, p := range d.ofViews[c.DB] {
			p.Kind = cmp.Or(p.Kind, stream.ErrContained)
			problems = append(problems, p)
		}
		delete(d.ofViews, c.DB)
	}
	for _, p := range problems {
		if err := sink.Report(p); err != nil {
			return err
		}
	}
	for _, c := range wanted {
		if c.View {
			continue
		}
		format := o.Format
		format.Names, format.Dialect = nil, 0
		r := reading{Database: d, options: o, collection: c, out: stream.Batcher{Sink: sink, Format: &format}}
		if err := r.run(); err != nil {
			return err
		}
	}
	return nil
}
