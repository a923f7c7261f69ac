package blite

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// Database is a BLite database as a source.
type Database struct {
	pager
	catalog     stream.Catalog
	collections []collection
	dictionary  codec.Dictionary
	// problems were found on opening, and are reported on reading.
	problems []*stream.Problem
	// checks are reported only when every check is asked for.
	checks []*stream.Problem
	leaves pageSet
}

type collection struct {
	*stream.Collection
	root       uint32
	timeSeries bool
}

// Starts reports whether an input starts as a database does, encrypted or not.
func Starts(in *unwrap.Stream) bool {
	return in.HasPrefix(EncryptedMagic) || in.HasPrefix("\x00\x00\x00\x00") && Looks(in.Peek)
}

// Open reads the header, log, dictionary and catalog of the database in main,
// which must be able to seek. path says where its companions are.
func Open(main *unwrap.Stream, path string, passphrase Passphrase, watch unwrap.Watch) (*Database, error) {
	main, err := passphrase.decrypt(main)
	if err != nil {
		return nil, err
	}
	if !Looks(main.Peek) {
		return nil, cmp.Or(main.Err(), error(main.Origin().Locate(stream.Problemf(0, "expected the header page and the catalog page of a BLite database"))))
	}
	db := &Database{pager: pager{passphrase: passphrase, size: pageSize(main.Peek(8)), files: map[uint32]*unwrap.Stream{0: main}, logged: map[uint32]int64{}}}
	if err := db.openCompanions(path, watch); err != nil {
		return nil, err
	}
	if db.log == nil {
		p := stream.Warningf("there is no write-ahead log (%s.wal): if BLite has had this database open, its latest documents are there and are not read", Name(main.Name))
		p.File, p.Kind = main.Name, stream.ErrNotice
		db.problems = append(db.problems, p)
	} else {
		problems, err := db.applyLog()
		if err != nil {
			return nil, err
		}
		db.problems = append(db.problems, problems...)
	}
	if extra := main.Size % int64(db.size); extra != 0 {
		db.problems = append(db.problems, main.Origin().Locate(stream.Problemf(main.Size-extra, "the file ends %d bytes into a page of %d", extra, db.size)))
	}
	for _, read := range []func() error{db.readDictionary, db.readCatalog, db.noteKeyValues} {
		if err := read(); stream.AsProblem(err, 0) != nil {
			db.problems = append(db.problems, stream.AsProblem(err, 0))
		} else if err != nil {
			return nil, err
		}
	}
	return db, nil
}

// Catalog implements stream.Source.
func (db *Database) Catalog() *stream.Catalog { return &db.catalog }

// Dictionary returns the names and their ids.
func (db *Database) Dictionary() *codec.Dictionary { return &db.dictionary }

func (db *Database) warning(id uint32, format string, args ...any) *stream.Problem {
	p := db.problem(id, format, args...)
	p.Warning = true
	return p
}

func (db *Database) readDictionary() error {
	header, err := db.readAs(0, pageHeader)
	if err != nil {
		return err
	}
	if version := header[atVersion]; version > 1 {
		db.problems = append(db.problems, db.warning(0, "the format version is %d, and the newest known is 1", version))
	}
	var fields []codec.Field
	pages := map[uint16]uint32{}
	err = db.chain(header.u32(atDictionaryRoot), pageDictionary, atNext, func(id uint32, pg page) error {
		count := pg.u16(atNameCount)
		if atNameOffsets+2*count > len(pg) || len(fields)+count > 1<<17 {
			return db.problem(id, "%d names do not fit the dictionary", count)
		}
		for i := range count {
			at := pg.u16(atNameOffsets + 2*i)
			if at < atNameOffsets+2*count || at >= len(pg) || at+int(pg[at])+3 > len(pg) {
				return db.problem(id, "name %d is at byte %d, outside the page's entries", i+1, at)
			}
			end := at + 1 + int(pg[at])
			f := codec.Field{Name: string(pg[at+1 : end]), ID: uint16(pg.u16(end))}
			if i > 0 && f.Name < fields[len(fields)-1].Name {
				db.checks = append(db.checks, db.warning(id, "the dictionary is out of order at %q, so BLite may not find that name", f.Name))
			}
			fields = append(fields, f)
			pages[f.ID] = id
		}
		return nil
	})
	slices.SortStableFunc(fields, func(a, b codec.Field) int { return cmp.Compare(a.ID, b.ID) })
	for _, f := range slices.Compact(fields) {
		if err := db.dictionary.Put(f); err != nil {
			db.problems = append(db.problems, db.problem(pages[f.ID], "in the dictionary, %v", err))
		}
	}
	return err
}

func (db *Database) readCatalog() error {
	seen := map[string]bool{}
	return db.chain(firstCatalogPage, pageCatalog, atSlottedNext, func(id uint32, pg page) error {
		count, err := pg.slots()
		if err != nil {
			return db.problem(id, "%v", err)
		}
		for slot := range count {
			record, _, err := pg.record(slot)
			var c collection
			if record != nil {
				c, err = parseCollection(record)
			}
			if err != nil {
				p := db.problem(id, "in the catalog, %v", err)
				p.Warning = c.Collection != nil
				db.problems = append(db.problems, p) // a name and a root are enough to read it
			}
			if c.Collection != nil && !seen[lower(c.Name)] {
				c.DB = Name(db.files[0].Name)
				seen[lower(c.Name)] = true
				db.collections = append(db.collections, c)
				db.catalog.Collections = append(db.catalog.Collections, c.Collection)
			}
		}
		return nil
	})
}

// parseCollection reads a catalog record. Older releases end it early.
func parseCollection(record []byte) (collection, error) {
	r := pack.Cursor{Rest: record}
	name, root := r.Bytes(), r.Uint32()
	if r.Bad {
		return collection{}, fmt.Errorf("a record of %d bytes has no name and root", len(record))
	}
	c := collection{Collection: &stream.Collection{Name: string(name)}, root: root}
	r.Uint32() // the schema's root
	for indexes := r.Uint32(); indexes > 0 && !r.Bad; indexes-- {
		const vectorIndex = 4
		r.Bytes()
		r.Byte()
		kind := r.Byte()
		r.Uint32()
		for paths := r.Uint32(); paths > 0 && !r.Bad; paths-- {
			r.Bytes()
		}
		if kind == vectorIndex {
			r.Take(5)
		}
	}
	if r.Bad {
		return c, fmt.Errorf("the record of %s ends inside its indexes", c.Name)
	}
	c.timeSeries = r.Byte() != 0
	return c, nil
}
