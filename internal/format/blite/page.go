// Package blite reads and writes the files of BLite, an embedded .NET database.
//
//	page 0 ─▶ dictionary pages ─▶ …           names and their ids
//	page 1 ─▶ catalog pages ─▶ …              a record for each collection
//	            └▶ B-tree root ─▶ leaf ─▶ …   each entry: key, page, slot
//	                               └▶ data page ─▶ overflow pages, or a time-series page
//
// Committed page images in the write-ahead log replace the file's. Nothing has a
// checksum, so every offset, count and link is checked before it is followed.
package blite

import (
	"encoding/binary"
	"fmt"
)

// The types of page.
const (
	pageUnused     = 0
	pageHeader     = 1
	pageCatalog    = 2
	pageData       = 3
	pageTree       = 4
	pageOverflow   = 6
	pageDictionary = 7
	pageFree       = 10
	pageTimeSeries = 12
	pageKeyValue   = 13
)

var pageNames = map[byte]string{
	pageUnused: "unused", pageHeader: "header", pageCatalog: "catalog", pageData: "data", pageTree: "B-tree",
	pageOverflow: "overflow", pageDictionary: "dictionary", 8: "schema", 9: "vector index", pageFree: "free",
	11: "spatial index", pageTimeSeries: "time series", pageKeyValue: "key-value",
}

// Offsets in a page.
const (
	atType = 4

	// The general header.
	atFreeBytes      = 5
	atNext           = 7
	atDictionaryRoot = 23
	atKeyValueRoot   = 27
	atVersion        = 31
	generalHeader    = 32

	// The slotted header, of catalog, data and overflow pages.
	atSlotCount   = 8
	atSlotsEnd    = 10
	atRecordStart = 12
	atSlottedNext = 14
	slottedHeader = 24
	slotSize      = 8

	atNameCount   = 32
	atNamesStart  = 34
	atNameOffsets = 36

	atNodeID       = 32
	atLeafFlag     = 36
	atKeyCount     = 37
	atNextLeaf     = 43
	atPreviousLeaf = 47
	atEntries      = 52

	atSeriesCount = 40
	seriesHeader  = 48
)

// The flags of a slot.
const (
	slotDeleted    = 1
	slotOverflow   = 2
	slotCompressed = 4
)

const (
	firstCatalogPage = 1
	firstNameID      = 101
	maxKeysPerNode   = 64
	// recordMargin is what a page has to have beside a document for BLite to keep that in one piece.
	recordMargin = 136
	maxDocument  = 16 << 20
)

// page is the bytes of one page, at least minPageSize of them.
type page []byte

const minPageSize = 256

func (p page) u16(at int) int    { return int(binary.LittleEndian.Uint16(p[at:])) }
func (p page) u32(at int) uint32 { return binary.LittleEndian.Uint32(p[at:]) }
func (p page) kind() byte        { return p[atType] }

func (p page) put16(at, n int)        { binary.LittleEndian.PutUint16(p[at:], uint16(n)) }
func (p page) put32(at int, n uint32) { binary.LittleEndian.PutUint32(p[at:], n) }

func kindName(kind byte) string {
	if name, ok := pageNames[kind]; ok {
		return name
	}
	return fmt.Sprint("type ", kind)
}

// slots returns how many slots a slotted page has.
func (p page) slots() (int, error) {
	count := p.u16(atSlotCount)
	if slottedHeader+count*slotSize > len(p) {
		return 0, fmt.Errorf("%d slots do not fit the page", count)
	}
	return count, nil
}

// record returns what a slot holds, or nil if it is deleted.
func (p page) record(slot int) (record []byte, flags uint32, err error) {
	count, err := p.slots()
	if err != nil {
		return nil, 0, err
	} else if slot >= count {
		return nil, 0, fmt.Errorf("the page has only %d slots", count)
	}
	at := slottedHeader + slot*slotSize
	start, length, flags := p.u16(at), p.u16(at+2), p.u32(at+4)
	switch {
	case flags&slotDeleted != 0:
		return nil, flags, nil
	case flags&slotCompressed != 0:
		return nil, flags, fmt.Errorf("slot %d is marked compressed, which no release of BLite writes", slot)
	case start < slottedHeader+count*slotSize || start+length > len(p):
		return nil, 0, fmt.Errorf("slot %d has bytes %d to %d, which are outside the page's records", slot, start, start+length)
	}
	return p[start : start+length], flags, nil
}

// treeEntry is a key of a node: in a leaf with its document's place, in an inner node with its child.
type treeEntry struct {
	key  []byte
	page uint32
	slot int
}

// entries appends the entries of a B-tree node. An inner node's first has no key.
func (p page) entries(dst []treeEntry) ([]treeEntry, error) {
	at, tail := atEntries, 6
	if p[atLeafFlag] == 0 {
		dst = append(dst, treeEntry{page: p.u32(at)})
		at += 4
		tail = 4
	}
	for i := range p.u16(atKeyCount) {
		if at+4+tail > len(p) || int64(p.u32(at)) > int64(len(p)-at-4-tail) {
			return dst, fmt.Errorf("key %d of %d does not fit the page", i+1, p.u16(atKeyCount))
		}
		end := at + 4 + int(p.u32(at))
		e := treeEntry{key: p[at+4 : end], page: p.u32(end)}
		if tail == 6 {
			e.slot = p.u16(end + 4)
		}
		dst = append(dst, e)
		at = end + tail
	}
	return dst, nil
}

// Looks reports whether these first bytes of a file are a database's. peek gives at least so many, or all.
func Looks(peek func(int) []byte) bool {
	head := peek(8)
	if len(head) < 8 || string(head[:5]) != "\x00\x00\x00\x00\x01" {
		return false
	}
	size := pageSize(head)
	head = peek(size + 5)
	return size >= minPageSize && len(head) >= size+5 && string(head[size:size+5]) == "\x01\x00\x00\x00\x02"
}

// EncryptedMagic starts an encrypted database and its log.
const EncryptedMagic = "ECLB"

func pageSize(head []byte) int { return page(head).u16(atFreeBytes) + generalHeader }
