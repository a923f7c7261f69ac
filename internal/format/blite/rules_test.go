package blite_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cbson/cbson/pkg/codec"
)

// rules checks a file against what BLite demands of a writer. It shares no code
// with the reader or the writer, and panics on an offset that is out of range.
type rules struct {
	file     []byte
	size     int
	names    map[uint16]bool
	overflow bool
	reached  map[[2]int]bool // page and slot
	faults   []error
}

func checkRules(file []byte, overflow bool) error {
	r := &rules{file: file, size: u16(file, 5) + 32, names: map[uint16]bool{}, overflow: overflow, reached: map[[2]int]bool{}}
	r.require(slices.Contains([]int{8192, 16384, 32768}, r.size) && len(file)%r.size == 0, "whole pages of a preset size")
	r.require(file[4] == 1 && file[31] == 1, "page 0 is a header of version 1")
	for id := range len(file) / r.size {
		r.require(u32(r.page(id), 0) == id && r.page(id)[4] != 0, "page %d has its id and type", id)
	}
	r.dictionary()
	seen := map[string]bool{}
	for id := 1; id != 0; id = u32(r.page(id), 14) {
		r.require(r.page(id)[4] == 2, "page %d is of the catalog", id)
		for _, record := range r.slots(id) {
			length, at := binary.Uvarint(record)
			name, rest := strings.ToLower(string(record[at:at+int(length)])), record[at+int(length):]
			r.require(!seen[name], "%s is in the catalog once", name)
			r.require(len(rest) == 23 && bytes.Equal(rest[4:14], make([]byte, 10)) && rest[22] == 0, "%s has no schema, indexes or items 3, 4 and 6", name)
			seen[name] = true
			r.tree(u32(rest, 0), int64(binary.LittleEndian.Uint64(rest[14:])))
		}
	}
	for id := range len(file) / r.size {
		if r.page(id)[4] == 3 {
			for slot := range r.slots(id) {
				r.require(r.reached[[2]int{id, slot}], "page %d, slot %d is in a tree", id, slot)
			}
		}
	}
	return errors.Join(r.faults[:min(len(r.faults), 5)]...)
}

func u16(b []byte, at int) int { return int(binary.LittleEndian.Uint16(b[at:])) }
func u32(b []byte, at int) int { return int(binary.LittleEndian.Uint32(b[at:])) }

func (r *rules) page(id int) []byte { return r.file[id*r.size:][:r.size] }

func (r *rules) require(ok bool, format string, args ...any) {
	if !ok {
		r.faults = append(r.faults, fmt.Errorf("broken rule: "+format, args...))
	}
}

func (r *rules) dictionary() {
	seen := map[string]bool{}
	r.require(u32(r.file, 23) != 0, "there is a dictionary")
	for id := u32(r.file, 23); id != 0; id = u32(r.page(id), 7) {
		page, start, last := r.page(id), r.size, ""
		for i := range u16(page, 32) {
			at := u16(page, 36+2*i)
			name := string(page[at+1:][:page[at]])
			key := uint16(u16(page, at+1+len(name)))
			r.require(name == strings.ToLower(name) && !seen[name] && (i == 0 || name > last), "%q is lower-case, unique and sorted", name)
			r.require(key >= 101 && !r.names[key], "%q has an id of its own, from 101", name)
			seen[name] = true
			r.names[key] = true
			start = min(start, at)
			last = name
		}
		r.require(page[4] == 7 && u16(page, 34) == start && start >= 36+2*u16(page, 32), "dictionary page %d says where its entries start", id)
	}
}

func (r *rules) slots(id int) (records [][]byte) {
	page, start := r.page(id), r.size
	for slot := range u16(page, 8) {
		at, length := u16(page, 24+8*slot), u16(page, 26+8*slot)
		r.require(at+length == start && u32(page, 28+8*slot)&^2 == 0, "page %d, slot %d is live and right below the one before", id, slot)
		records = append(records, page[at:at+length])
		start = at
	}
	r.require(u16(page, 10) == 24+8*len(records) && u16(page, 12) == start && start >= u16(page, 10), "page %d says where its slots end and its records start", id)
	return records
}

func (r *rules) tree(root int, counter int64) {
	var leaves, depths []int
	var keys [][]byte
	kinds := map[string]bool{}
	var walk func(id, depth int) (least []byte)
	walk = func(id, depth int) (least []byte) {
		page, at := r.page(id), 52
		leaf, count := page[36] != 0, u16(page, 37)
		r.require(page[4] == 4 && count <= 64 && (leaf || count >= 1), "node %d has from 1 to 64 keys", id)
		if leaf {
			leaves = append(leaves, id)
			depths = append(depths, depth)
		} else {
			least = walk(u32(page, at), depth+1)
			at += 4
		}
		for i := range count {
			key := page[at+4:][:u32(page, at)]
			at += 4 + len(key)
			if !leaf {
				before := keys[len(keys)-1]
				r.require(bytes.Compare(walk(u32(page, at), depth+1), key) >= 0 && bytes.Compare(before, key) < 0, "key %x divides the children of node %d", key, id)
				at += 4
				continue
			}
			r.require(key[0] == 2 && len(key) <= (r.size-52)/64-10, "key %x has the prefix and fits", key)
			r.require(len(keys) == 0 || bytes.Compare(keys[len(keys)-1], key) < 0, "key %x is unique and sorted", key)
			keys = append(keys, key)
			if i == 0 {
				least = key
			}
			kinds[r.document(u32(page, at), u16(page, at+4), key[1:], counter)] = true
			at += 6
		}
		return least
	}
	walk(root, 0)
	r.require(len(kinds) <= 1 && slices.Min(depths) == slices.Max(depths), "the tree at %d has one kind of id and one depth", root)
	linked := slices.Concat([]int{0}, leaves, []int{0})
	for i, id := range leaves {
		r.require(u32(r.page(id), 47) == linked[i] && u32(r.page(id), 43) == linked[i+2], "leaf %d is linked both ways", id)
	}
}

// document checks the document of a key, and returns the kind of its id.
func (r *rules) document(id, slot int, key []byte, counter int64) (kind string) {
	page := r.page(id)
	r.require(page[4] == 3 && !r.reached[[2]int{id, slot}], "page %d, slot %d is a document of one key", id, slot)
	r.reached[[2]int{id, slot}] = true
	doc := page[u16(page, 24+8*slot):][:u16(page, 26+8*slot)]
	if u32(page, 28+8*slot) == 2 {
		total, next := u32(doc, 0), u32(doc, 4)
		r.require(r.overflow && len(doc)-8 == r.size-136 && total <= 16<<20, "page %d, slot %d overflows as BLite does it", id, slot)
		for doc = slices.Clone(doc[8:]); len(doc) < total; next = u32(r.page(next), 14) {
			r.require(r.page(next)[4] == 6, "page %d is an overflow page", next)
			doc = append(doc, r.page(next)[24:][:min(r.size-24, total-len(doc))]...)
		}
	} else {
		r.require(len(doc) <= r.size-136, "page %d, slot %d fits a page", id, slot)
	}

	format := codec.Format{IDWidth: 2, Dialect: codec.BLite}
	r.require(format.Validate(doc) == nil, "page %d, slot %d is C-BSON", id, slot)
	r.values(format.Elements(doc), false)
	for it := format.Elements(doc); it.Next(); {
		var want []byte
		switch it.Type {
		case codec.TypeObjectID:
			want = it.Value
		case codec.TypeInt32:
			want = binary.BigEndian.AppendUint32(nil, uint32(it.Int32())+1<<31)
			r.require(!bytes.Equal(want, key) || int64(it.Int32()) <= counter, "the counter is at least %d", it.Int32())
		case codec.TypeInt64:
			want = binary.BigEndian.AppendUint64(nil, uint64(it.Int64())+1<<63)
			r.require(!bytes.Equal(want, key) || it.Int64() <= counter, "the counter is at least %d", it.Int64())
		case codec.TypeString:
			want = it.Text()
			if g, err := hex.DecodeString(strings.ReplaceAll(string(want), "-", "")); err == nil && len(g) == 16 {
				want = append([]byte{g[3], g[2], g[1], g[0], g[5], g[4], g[7], g[6]}, g[8:]...)
				kind = "Guid "
			}
		}
		if want != nil && bytes.Equal(want, key) {
			return kind + it.Type.String()
		}
		kind = ""
	}
	r.require(false, "page %d, slot %d has the id of its key", id, slot)
	return ""
}

func (r *rules) values(it codec.Iterator, array bool) {
	seen := map[uint16]bool{}
	for it.Next() {
		r.require(array && it.ID == uint16(it.Index) || !array && r.names[it.ID] && !seen[it.ID], "id %d is an index, or in the dictionary and used once", it.ID)
		seen[it.ID] = true
		switch it.Type {
		case codec.TypeDocument, codec.TypeArray:
			r.values(it.Children(), it.Type == codec.TypeArray)
		case codec.TypeDate:
			r.require(it.Int64() >= -62135596800000 && it.Int64() < 253402300800000, "date %d is in the years 1 to 9999", it.Int64())
		case codec.TypeBinary:
			r.require(it.Value[4] == 0, "binary has subtype 0")
		case codec.TypeDouble, codec.TypeString, codec.TypeBool, codec.TypeNull, codec.TypeInt32, codec.TypeInt64, codec.TypeObjectID, codec.TypeDecimal128:
		default:
			r.require(false, "BLite has the type %v", it.Type)
		}
	}
}
