package cbson

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// The payloads of the frames, each written beside how it is read.

var errMalformed = errors.New("its fields do not add up")

// slack is how much larger than the document limit a catalog or a block may be.
const slack = 64 << 20

func appendPacked(dst, raw []byte, p *pack.Packer, m pack.Method) []byte {
	packed := p.Append(nil, raw, m, pack.Default)
	if len(packed) >= len(raw) {
		packed, m = raw, pack.None
	}
	return append(pack.AppendInts(append(dst, byte(m)), len(raw)), packed...)
}

func readPacked(b []byte, limit int) (pack.Cursor, error) {
	return unpackWith(new(pack.Unpacker), nil, b, limit)
}

func unpackWith(u *pack.Unpacker, dst, b []byte, limit int) (pack.Cursor, error) {
	c := pack.Cursor{Rest: b}
	m, size := pack.Method(c.Byte()), c.Int(math.MaxInt)
	if c.Bad {
		return c, errMalformed
	} else if size > limit {
		return c, tooLarge(size, limit)
	}
	raw, err := u.Append(dst, c.Rest, m, size)
	return pack.Cursor{Rest: raw}, err
}

func tooLarge(size, limit int) error {
	return fmt.Errorf("it declares %d bytes, and the limit is %d: %w", size, limit, codec.ErrTooLarge)
}

// The flags of a collection.
const (
	hasMetadata = 1 << iota
	isView
	hasBuckets
	wasDumped
)

// The tags of a catalog's records. A reader skips a tag that it does not know.
const (
	tagFeature = iota + 1
	tagCollection
	tagArchiveHeader
	tagPrelude
	tagDeprecated
	tagBase
	tagReplaced
)

func flag(set bool, bit int) int {
	if set {
		return bit
	}
	return 0
}

func encodeCatalog(cat *stream.Catalog, base *Base, replaced []Identity) []byte {
	var out []byte
	record := func(tag int, body []byte) { out = pack.AppendBytes(pack.AppendInts(out, tag), body) }
	if base != nil {
		record(tagFeature, []byte(incrementFeature))
		record(tagBase, base.link.encode())
	}
	for _, identity := range replaced {
		record(tagReplaced, identity[:])
	}
	for _, c := range cat.Collections {
		body := pack.AppendInts(nil, flag(c.Metadata != nil, hasMetadata)|flag(c.View, isView)|flag(c.Buckets, hasBuckets)|flag(c.Dumped, wasDumped))
		body = pack.AppendBytes(pack.AppendBytes(pack.AppendBytes(body, c.DB), c.Name), c.FileName)
		record(tagCollection, append(body, c.Metadata...))
	}
	if cat.ArchiveHeader != nil {
		record(tagArchiveHeader, cat.ArchiveHeader)
	}
	if cat.Prelude != nil {
		record(tagPrelude, append(pack.AppendBytes(nil, cat.PreludeDB), cat.Prelude...))
	}
	for _, name := range cat.Deprecated {
		record(tagDeprecated, []byte(name))
	}
	return out
}

// errUnknown marks what is sound but needs a newer release.
var errUnknown = errors.New("unknown to this release")

// decodeCatalog also notes the base that the catalog names, and the files that this one replaced.
func (r *Reader) decodeCatalog(payload []byte) (*stream.Catalog, error) {
	limit := r.limit
	c, err := readPacked(payload, limit)
	if err != nil {
		return nil, err
	}
	cat := &stream.Catalog{}
	for len(c.Rest) > 0 {
		tag, body := c.Uint(), pack.Cursor{Rest: c.Bytes()}
		switch tag {
		case tagFeature:
			if string(body.Rest) != incrementFeature {
				return nil, fmt.Errorf("it requires the feature %q, which is %w", body.Rest, errUnknown)
			}
		case tagBase:
			r.link, err = parseLink(body.Rest)
			if err != nil {
				return nil, err
			}
		case tagReplaced:
			if len(body.Rest) != len(Identity{}) {
				return nil, errMalformed
			}
			r.replaced = append(r.replaced, Identity(body.Rest))
		case tagCollection:
			flags := body.Uint()
			coll := &stream.Collection{DB: string(body.Bytes()), Name: string(body.Bytes()), FileName: string(body.Bytes())}
			coll.View = flags&isView != 0
			coll.Buckets = flags&hasBuckets != 0
			coll.Dumped = flags&wasDumped != 0
			if flags&hasMetadata != 0 {
				coll.Metadata = body.Rest
			}
			cat.Collections = append(cat.Collections, coll)
		case tagArchiveHeader:
			cat.ArchiveHeader = body.Rest
		case tagPrelude:
			cat.PreludeDB = string(body.Bytes())
			cat.Prelude = body.Rest
		case tagDeprecated:
			cat.Deprecated = append(cat.Deprecated, string(body.Rest))
		}
		if c.Bad || body.Bad || len(cat.Collections)+len(cat.Deprecated) > limit/128 {
			return nil, errMalformed
		}
	}
	return cat, nil
}

func encodeNames(version int, fields []codec.Field) []byte {
	out := pack.AppendInts(nil, version, len(fields))
	var last uint16
	for _, f := range fields {
		out = append(pack.AppendInts(out, f.ID-last), byte(f.Type), byte(len(f.Name)))
		last = f.ID
	}
	for _, f := range fields {
		out = append(out, f.Name...)
	}
	return out
}

func addNames(s *codec.Dictionary, payload []byte) error {
	c, err := readPacked(payload, (math.MaxUint16+1)*(codec.MaxNameSize+5))
	if err != nil {
		return err
	}
	s.Version = c.Int(math.MaxInt32)
	fields := make([]codec.Field, c.Int(min(math.MaxUint16, len(c.Rest))))
	sizes, id := make([]byte, len(fields)), 0
	for i := range fields {
		id += c.Int(math.MaxUint16 - id)
		fields[i].ID, fields[i].Type, sizes[i] = uint16(id), codec.Type(c.Byte()), c.Byte()
	}
	for i := range fields {
		fields[i].Name = string(c.Take(int(sizes[i])))
	}
	if !c.Done() {
		return errMalformed
	}
	for _, f := range fields {
		if err := s.Put(f); err != nil {
			return err
		}
	}
	return nil
}

// Layout is how a block holds its documents.
type Layout byte

// The layouts.
const (
	Rows Layout = iota
	Columns
	// Changes says which documents of the base a block has, and how they differ.
	Changes
)

func (l Layout) String() string {
	if l > Changes {
		return fmt.Sprint("layout ", byte(l))
	}
	return [...]string{"rows", "columns", "changes"}[l]
}

// extent is what both a block and its index entry say of it.
type extent struct {
	collection int
	count      int
	bsonSize   int
	rawSize    int // of the rows before compression; of columns, bsonSize
}

func (e *extent) append(dst []byte) []byte {
	return pack.AppendInts(dst, e.collection, e.count, e.bsonSize, e.rawSize)
}

func readExtent(c *pack.Cursor) extent {
	return extent{collection: c.Int(math.MaxInt32), count: c.Int(math.MaxInt32), bsonSize: c.Int(math.MaxInt), rawSize: c.Int(math.MaxInt)}
}

// block is the payload of a block frame.
type block struct {
	extent
	first   int64 // the number of its first document in the collection
	last    bool
	layout  Layout
	idWidth int
	method  pack.Method
	data    []byte
	// sum is from the frame before the block's.
	sum bsonSum
}

func (b *block) appendHeader(dst []byte) []byte {
	return append(pack.AppendInts(b.append(dst), b.first), byte(flag(b.last, 1)), byte(b.layout), byte(b.idWidth), byte(b.method))
}

func parseBlock(payload []byte, limit int) (block, error) {
	c := pack.Cursor{Rest: payload}
	b := block{extent: readExtent(&c), first: int64(c.Int(1 << 60)), last: c.Byte()&1 != 0}
	b.layout = Layout(c.Byte())
	b.idWidth = int(c.Byte())
	b.method = pack.Method(c.Byte())
	b.data = c.Rest
	switch {
	case c.Bad || b.count > b.bsonSize/5 || b.rawSize/2 > b.bsonSize:
		return b, errMalformed
	case b.bsonSize > limit:
		return b, tooLarge(b.bsonSize, limit)
	case b.layout > Changes:
		return b, fmt.Errorf("%v is %w", b.layout, errUnknown)
	case b.method > pack.S2:
		return b, fmt.Errorf("compression %v is %w", b.method, errUnknown)
	case b.idWidth != 1 && b.idWidth != 2:
		return b, fmt.Errorf("an id width of %d is %w", b.idWidth, errUnknown)
	}
	return b, nil
}

// bsonSum is the checksum of a block's documents as BSON. Blocks that the first release wrote have none.
type bsonSum struct {
	known bool
	crc   uint32
}

func parseSum(payload []byte) bsonSum {
	if len(payload) < 4 {
		return bsonSum{}
	}
	return bsonSum{known: true, crc: binary.LittleEndian.Uint32(payload)}
}

func (s bsonSum) check(docs []byte) error {
	if !s.known {
		return nil
	}
	return s.compare(checksum(docs))
}

func (s bsonSum) compare(found uint32) error {
	if s.known && found != s.crc {
		return fmt.Errorf("its documents are not those that were written: expected checksum %08x, found %08x", s.crc, found)
	}
	return nil
}

// entry is a block in the index.
type entry struct {
	frame
	extent
}

// index is the payload of the index frame.
type index struct {
	catalog, names []byte // payloads
	entries        []entry
}

func (x *index) encode() []byte {
	out := pack.AppendBytes(pack.AppendBytes(nil, x.catalog), x.names)
	var end int64
	for i := range x.entries {
		e := &x.entries[i]
		out = binary.LittleEndian.AppendUint32(pack.AppendInts(out, e.offset-end, int64(e.length)), e.crc)
		out = e.extent.append(out)
		end = e.end()
	}
	return out
}

// parseIndex reads the index that stands at offset.
func parseIndex(payload []byte, offset int64) (*index, error) {
	c := pack.Cursor{Rest: payload}
	x := &index{catalog: c.Bytes(), names: c.Bytes()}
	for end := int64(0); len(c.Rest) > 0; {
		e := entry{frame: frame{kind: kindBlock, offset: end + int64(c.Int(1<<48)), length: c.Int(math.MaxUint32), crc: c.Uint32()}}
		e.extent, end = readExtent(&c), e.end()
		x.entries = append(x.entries, e)
		if end > offset || e.bsonSize > math.MaxUint32 || e.rawSize > math.MaxUint32 {
			c.Fail()
		}
	}
	if c.Bad {
		return nil, errMalformed
	}
	return x, nil
}
