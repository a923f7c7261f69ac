package blite

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/hexdump"
)

// eachPage shows visit every page of every file, and those that only the log has.
func (db *Database) eachPage(visit func(id uint32, pg page)) error {
	show := func(id uint32) error {
		pg, err := db.read(id)
		if err == nil {
			visit(id, pg)
		}
		return err
	}
	for _, base := range slices.Sorted(maps.Keys(db.files)) {
		for number := range uint32(min(db.files[base].Size/int64(db.size), 1<<30)) {
			if err := show(base + number); err != nil {
				return err
			}
		}
	}
	for _, id := range slices.Sorted(maps.Keys(db.logged)) {
		if base, number := splitID(id); db.files[base] == nil || int64(number) >= db.files[base].Size/int64(db.size) {
			if err := show(id); err != nil {
				return err
			}
		}
	}
	return nil
}

// examine says what a page holds and how many of its bytes are free, or what is wrong with it.
func examine(pg page) (what string, free int, err error) {
	what = kindName(pg.kind())
	switch _, known := pageNames[pg.kind()]; {
	case !known:
		return what, 0, fmt.Errorf("its type, %d, is unknown", pg.kind())
	case pg.kind() == pageUnused || pg.kind() == pageFree:
		return what, len(pg), nil
	}
	switch pg.kind() {
	case pageCatalog, pageData:
		count, err := pg.slots()
		live, used := 0, slottedHeader+count*slotSize
		for slot := 0; slot < count && err == nil; slot++ {
			var record []byte
			record, _, err = pg.record(slot)
			if record != nil {
				live++
				used += len(record)
			}
		}
		if err == nil && used > len(pg) {
			err = fmt.Errorf("its records overlap: they add up to %d bytes", used)
		}
		return fmt.Sprintf("%s, %d of %d slots live", what, live, count), max(len(pg)-used, 0), err
	case pageTree:
		entries, err := pg.entries(nil)
		used := atEntries
		for _, e := range entries {
			used += 10 + len(e.key)
		}
		what += " inner node"
		if pg[atLeafFlag] != 0 {
			what = fmt.Sprintf("B-tree leaf, next %d", pg.u32(atNextLeaf))
		}
		return fmt.Sprintf("%s, %d keys", what, pg.u16(atKeyCount)), max(len(pg)-used, 0), err
	case pageDictionary:
		count := pg.u16(atNameCount)
		return fmt.Sprintf("%s, %d names", what, count), max(pg.u16(atNamesStart)-atNameOffsets-2*count, 0), nil
	case pageOverflow:
		return fmt.Sprintf("%s, next %d", what, pg.u32(atSlottedNext)), 0, nil
	case pageTimeSeries:
		what = fmt.Sprintf("%s, %d documents", what, pg.u32(atSeriesCount))
	case pageHeader:
		what = fmt.Sprintf("%s, version %d, pages of %d bytes", what, pg[atVersion], len(pg))
	}
	return what, min(pg.u16(atFreeBytes), len(pg)), nil
}

func (db *Database) checkPages() (problems []*stream.Problem, err error) {
	err = db.eachPage(func(id uint32, pg page) {
		_, _, err := examine(pg)
		switch _, number := splitID(id); {
		case len(problems) >= 1000:
		case err != nil && pg.kind() != pageTree: // a collection's tree is checked with it, and other trees are not read
			problems = append(problems, db.problem(id, "%v", err))
		case pg.u32(0) != id && pg.u32(0) != number && pg.kind() != pageFree && !isZero(pg[:generalHeader]):
			problems = append(problems, db.warning(id, "it says that it is page %d", pg.u32(0)))
		}
	})
	return problems, err
}

// checkTree checks the inner nodes under the catalog's root.
func (r *collectionReader) checkTree() error {
	_, leaf, err := r.db.edgeLeaf(r.root, true)
	if p := stream.AsProblem(err, 0); p != nil {
		return r.report(p)
	} else if err != nil {
		return err
	} else if leaf.u32(atNextLeaf) != 0 { // changes made through such a root leave the inner nodes in any state
		return r.report(r.db.warning(r.root, "the root in the catalog is stale: the leaves go on past it, and BLite may miss documents by id"))
	}
	var seen pageSet
	for level := []uint32{r.root}; len(level) > 0; {
		var below []uint32
		for _, id := range level {
			pg, err := r.db.readAs(id, pageTree)
			var entries []treeEntry
			if err == nil && !seen.add(id) {
				err = r.db.problem(id, "the tree leads here twice")
			} else if err == nil && pg[atLeafFlag] == 0 {
				entries, err = pg.entries(nil)
				if err != nil {
					err = r.db.problem(id, "%v", err)
				}
			}
			if p := stream.AsProblem(err, 0); p != nil {
				return r.report(p)
			} else if err != nil {
				return err
			}
			for _, e := range entries {
				below = append(below, e.page)
			}
		}
		level = below
	}
	return nil
}

// PageUse is how many pages of one type a database has, and how much of them is free.
type PageUse struct {
	Type      string `json:"type"`
	Pages     int64  `json:"pages"`
	FreeBytes int64  `json:"free_bytes"`
}

// Use is what a database's files hold, once the log is applied.
type Use struct {
	PageSize    int       `json:"page_size"`
	Pages       int64     `json:"pages"`
	FreeBytes   int64     `json:"free_bytes"`
	LogBytes    int64     `json:"log_bytes"`
	LoggedPages int       `json:"logged_pages"`
	Types       []PageUse `json:"types"`
}

// Use counts the pages.
func (db *Database) Use() (*Use, error) {
	use := &Use{PageSize: db.size, LoggedPages: len(db.logged)}
	if db.log != nil {
		use.LogBytes = db.log.Size
	}
	var types [256]PageUse
	err := db.eachPage(func(_ uint32, pg page) {
		_, free, _ := examine(pg)
		types[pg.kind()].Pages++
		types[pg.kind()].FreeBytes += int64(free)
	})
	for kind, t := range types {
		t.Type = kindName(byte(kind))
		if t.Pages > 0 {
			use.Types = append(use.Types, t)
			use.Pages += t.Pages
			use.FreeBytes += t.FreeBytes
		}
	}
	return use, err
}

// Container labels the pages of each file as they are on disk, and then the
// records of the log. Offsets run on from one file to the next.
func (db *Database) Container(emit func(hexdump.Span) error) error {
	var base int64
	shifted := func(s hexdump.Span) error {
		s.Offset += base
		return emit(s)
	}
	pg := make(page, db.size)
	for _, first := range slices.Sorted(maps.Keys(db.files)) {
		file := db.files[first]
		out, name := stream.Labeller{In: file.At, Emit: shifted}, filepath.Base(file.Name)
		blank := 0
		for number := uint32(0); out.Err == nil; number++ {
			n, _ := file.At.ReadAt(pg, int64(number)*int64(db.size)) // a short read ends the pages
			_, logged := db.logged[first+number]
			if n == len(pg) && !logged && isZero(pg) {
				blank++
				continue
			}
			if blank > 0 {
				out.Add(blank*db.size, hexdump.Data, 0, name, fmt.Sprintf("%s pages %d to %d: unused", name, int(number)-blank, number-1))
			}
			blank = 0
			if n < len(pg) {
				break
			}
			kind := hexdump.Data
			what, _, err := examine(pg)
			if logged {
				what += " (the log has a newer image)"
			} else if err != nil {
				kind = hexdump.Error
				what = what + ": " + err.Error()
			}
			out.Add(db.size, kind, 0, name, fmt.Sprintf("%s page %d: %s", name, number, what))
		}
		if rest := file.Size - out.Offset; rest > 0 {
			out.Add(int(rest), hexdump.Error, 0, name, "expected a whole page")
		}
		base += file.Size
		if out.Err != nil {
			return out.Err
		}
	}
	if db.log == nil {
		return nil
	}
	out, name := stream.Labeller{In: db.log.At, Emit: shifted}, filepath.Base(db.log.Name)
	err := db.readLog(func(rec logRecord) {
		what := [...]string{logBegin: "begin", logWrite: "write", logCommit: "commit", logAbort: "abort (ignored)"}[rec.kind]
		if _, number := splitID(rec.page); rec.kind == logWrite && db.logged[rec.page] == rec.at+logRecordSize {
			what += fmt.Sprintf(" page %d, applied", number)
		} else if rec.kind == logWrite {
			what += fmt.Sprintf(" page %d, superseded or not committed", number)
		}
		out.Add(rec.size, hexdump.Header, 0, name, fmt.Sprintf("%s byte %d: transaction %d, %s", name, rec.at, rec.transaction, what))
	}, func(gap logGap) {
		kind := hexdump.Unparsed
		if gap.damage {
			kind = hexdump.Error
		}
		out.Add(int(gap.end-gap.start), kind, 0, name, fmt.Sprintf("%s byte %d: no whole record", name, gap.start))
	})
	return cmp.Or(err, out.Err)
}
