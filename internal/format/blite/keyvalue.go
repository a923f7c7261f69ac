package blite

import (
	"fmt"

	"github.com/cbson/cbson/internal/stream"
)

// noteKeyValues warns of the entries of the key-value store, which are no documents and are not read.
func (db *Database) noteKeyValues() error {
	header, err := db.read(0)
	if err != nil || header.u32(atKeyValueRoot) == 0 {
		return err
	}
	// The root's values are the pages that hold the user's entries.
	var pages []uint32
	err = db.chain(header.u32(atKeyValueRoot), pageKeyValue, atNext, func(_ uint32, pg page) error {
		for _, value := range pg.liveValues() {
			if len(value) == 4 {
				pages = append(pages, value.u32(0))
			}
		}
		return nil
	})
	entries := 0
	for i := 0; i < len(pages) && err == nil; i++ {
		var pg page
		pg, err = db.readAs(pages[i], pageKeyValue)
		if err == nil {
			entries += len(pg.liveValues())
		}
	}
	what := fmt.Sprint("its ", entries, " entries are")
	switch {
	case stream.AsProblem(err, 0) != nil:
		what = "it is damaged, and its entries are"
	case err != nil || entries == 0:
		return err
	}
	p := stream.Warningf("the database has a key-value store; %s not documents, and are left out", what)
	p.File = db.files[0].Name
	p.Kind = errKeyValues
	p.Hint = "keep the database itself if you need them"
	db.problems = append(db.problems, p)
	return nil
}

var errKeyValues = fmt.Errorf("key-value store: %w", stream.ErrNotice)

// liveValues returns the values of a key-value page's entries, but for the deleted ones.
func (p page) liveValues() (values []page) {
	const slotSize = 10
	for i := range min(p.u16(atNameCount), (len(p)-atNameOffsets)/slotSize) {
		slot := p[atNameOffsets+i*slotSize:]
		start := min(slot.u16(0)+int(slot[2]), len(p))
		if slot[3]&slotDeleted == 0 {
			values = append(values, p[start:][:min(int(slot.u32(4)), len(p)-start)])
		}
	}
	return values
}
