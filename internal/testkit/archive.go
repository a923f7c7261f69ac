package testkit

import (
	"fmt"
	"hash/crc64"
	"slices"
)

// Segment is documents of the collection db.Name.
type Segment struct {
	Name string
	Docs []byte
}

// Archive returns a mongodump archive with these segments in this order, however
// many collections that leaves open at once. It owes nothing to our own writer.
func Archive(segments ...Segment) []byte {
	terminator := Hex("ffffffff")
	last, crcs := map[string]int{}, map[string]uint64{}
	var names, body []byte
	for i, s := range segments {
		if _, seen := last[s.Name]; !seen {
			names = append(names, BSON(fmt.Sprintf(`{db: "db", collection: %q, metadata: "", size: 0, type: ""}`, s.Name))...)
		}
		last[s.Name] = i
	}
	header := func(name string, end bool, crc uint64) []byte {
		return BSON(fmt.Sprintf(`{db: "db", collection: %q, EOF: %t, CRC: Long("%d")}`, name, end, int64(crc)))
	}
	for i, s := range segments {
		crcs[s.Name] = crc64.Update(crcs[s.Name], crc64.MakeTable(crc64.ECMA), s.Docs)
		body = append(body, slices.Concat(header(s.Name, false, 0), s.Docs, terminator)...)
		if last[s.Name] == i {
			body = append(body, slices.Concat(header(s.Name, true, crcs[s.Name]), terminator)...)
		}
	}
	start := BSON(fmt.Sprintf(`{concurrent_collections: %d, version: "0.1", server_version: "7.0.1", tool_version: "100.9.0"}`, len(last)))
	return slices.Concat(Hex("6de29981"), start, names, terminator, body)
}
