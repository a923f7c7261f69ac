package wiredtiger

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/klauspost/compress/zlib"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// magic starts a file, with version 1.0 of the block manager.
const magic = "\x41\xd8\x01\x00\x01\x00\x00\x00"

const (
	headerSize = 40
	// plainSize is how much of a block is never compressed, and what a checksum of only its start covers.
	plainSize   = 64
	defaultUnit = 4096
)

// The types of page that are used here.
const (
	pageExtents  = 1
	pageOverflow = 5
	pageInner    = 6
	pageLeaf     = 7
)

// The flags of a page.
const (
	isCompressed   = 0x01
	isEncrypted    = 0x08
	datesTruncates = 0x20 // a deleted child's cell says when
)

// page is a block, or the page that it unpacks to. Both start with the same header:
//
//	0        8            16          20        24     25      27        28           32         36
//	| unused | generation | page size | entries | type | flags | version | block size | checksum | checksum covers all
type page []byte

func (p page) generation() uint64 { return binary.LittleEndian.Uint64(p[8:]) }
func (p page) pageSize() int      { return int(binary.LittleEndian.Uint32(p[16:])) }
func (p page) entries() int       { return int(binary.LittleEndian.Uint32(p[20:])) }
func (p page) kind() byte         { return p[24] }
func (p page) has(flag byte) bool { return p[25]&flag != 0 }
func (p page) version() byte      { return p[27] }
func (p page) blockSize() int64   { return int64(binary.LittleEndian.Uint32(p[28:])) }
func (p page) checksum() uint32   { return binary.LittleEndian.Uint32(p[32:]) }
func (p page) wholeChecked() bool { return p[36]&1 != 0 }

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	noChecksum = make([]byte, 4)
)

// checksumWithout returns that of some bytes, with zeros for the four at which it is stored.
func checksumWithout(b []byte, at int) uint32 {
	return crc32.Update(crc32.Update(crc32.Checksum(b[:at], castagnoli), castagnoli, noChecksum), castagnoli, b[at+4:])
}

// file is one open table. Close must be called.
type file struct {
	*unwrap.Stream
	// unit is what blocks are multiples of.
	unit int64
	// limit is on the size of a block and of a page.
	limit int
}

// errUnreadable marks what is no damage, so that salvage cannot help.
var errUnreadable = errors.New("not supported")

func (f *file) problem(at int64, format string, args ...any) *stream.Problem {
	return f.Origin().Locate(stream.WithHint(stream.Problemf(at, format, args...), stream.SalvageHint))
}

func (f *file) refusal(at int64, hint, format string, args ...any) *stream.Problem {
	p := stream.WithHint(f.problem(at, format, args...), hint)
	p.Kind = errUnreadable
	return p
}

const (
	encryptedHint = "start the server with its key, and run mongodump"
	newerHint     = "a newer release of cbson may read it"
)

// read appends a block, unchecked.
func (f *file) read(dst []byte, a address) ([]byte, error) {
	switch {
	case a.size > int64(f.limit):
		return dst, stream.WithHint(f.problem(a.offset, "expected a block of at most %d bytes, found one of %d", f.limit, a.size), stream.SizeHint)
	case a.size < plainSize || a.offset+a.size > f.Size:
		return dst, f.problem(min(a.offset, f.Size), "the file is cut short: it has %d bytes, and a block of %d belongs at byte %d", f.Size, a.size, a.offset)
	}
	dst = slices.Grow(dst, int(a.size))
	block := dst[len(dst):][:a.size]
	if n, err := f.At.ReadAt(block, a.offset); n < len(block) {
		return dst, err
	}
	return dst[:len(dst)+len(block)], nil
}

// verify checks that a block is whole, and the one that an address names.
func (f *file) verify(block page, a address) error {
	covered := block
	if !block.wholeChecked() {
		covered = block[:plainSize]
	}
	switch found := checksumWithout(covered, 32); {
	case found != block.checksum() || block.blockSize() != a.size && found == a.checksum:
		return f.problem(a.offset, "the block (bytes %d to %d) is damaged: expected checksum %08x, found %08x", a.offset, a.offset+a.size-1, a.checksum, found)
	case found != a.checksum:
		return f.problem(a.offset, "the block here is another than the checkpoint's, as when files are copied while the server runs: expected checksum %08x, found %08x", a.checksum, found)
	case block.has(isEncrypted):
		return f.refusal(a.offset, encryptedHint, "the file is encrypted")
	case block.version() > 1:
		return f.refusal(a.offset, newerHint, "the page has version %d, and this release reads up to version 1", block.version())
	}
	return nil
}

// unpacker decompresses. The zero value is ready; it is not safe for concurrent use.
type unpacker struct {
	pack.Unpacker
	zlib io.ReadCloser
}

// unpack checks a block, and appends its page.
func (f *file) unpack(u *unpacker, dst []byte, block page, a address) ([]byte, error) {
	if err := f.verify(block, a); err != nil {
		return dst, err
	}
	size := block.pageSize()
	switch {
	case size > f.limit:
		return dst, stream.WithHint(f.problem(a.offset, "expected a page of at most %d bytes, found one of %d", f.limit, size), stream.SizeHint)
	case !block.has(isCompressed) && size >= headerSize && size <= len(block):
		return append(dst, block[:size]...), nil
	case !block.has(isCompressed) || size <= plainSize:
		return dst, f.problem(a.offset, "a page of %d bytes does not fit its block", size)
	}
	out, err := u.append(append(dst, block[:plainSize]...), block[plainSize:], size-plainSize)
	if err != nil {
		return dst, f.problem(a.offset, "the page cannot be decompressed: %v", err)
	}
	return out, nil
}

// append tells the compressor by its bytes, as a file by itself may not name it: snappy and zstd come after their length.
func (u *unpacker) append(dst, packed []byte, size int) (_ []byte, err error) {
	if len(packed) >= 8 && binary.LittleEndian.Uint64(packed) <= uint64(len(packed)-8) {
		packed = packed[8:][:binary.LittleEndian.Uint64(packed)]
		if bytes.HasPrefix(packed, []byte("\x28\xb5\x2f\xfd")) {
			return u.Append(dst, packed, pack.Zstd, size)
		}
		return u.Append(dst, packed, pack.S2, size) // which reads snappy
	}
	if again, ok := u.zlib.(zlib.Resetter); ok {
		err = again.Reset(bytes.NewReader(packed), nil)
	} else {
		u.zlib, err = zlib.NewReader(bytes.NewReader(packed))
	}
	if err != nil {
		u.zlib = nil
		return dst, fmt.Errorf("it is not snappy, zstd or zlib: %w", err)
	}
	out, err := unwrap.Append(dst, u.zlib, size+1) // only the read past the end checks the sum
	if len(out) != len(dst)+size || err != io.EOF {
		return dst, errors.New("zlib: the data is damaged")
	}
	return out, nil
}

// loader reads one page at a time.
type loader struct {
	unpacker
	block []byte
}

// load appends the page at an address.
func (f *file) load(l *loader, dst []byte, a address) (_ page, err error) {
	l.block, err = f.read(l.block[:0], a)
	if err != nil {
		return dst, err
	}
	return f.unpack(&l.unpacker, dst, l.block, a)
}

// overflow returns the key or value that a cell has only the address of, in the memory of dst.
func (f *file) overflow(l *loader, dst, cookie []byte) ([]byte, error) {
	c := cursor{rest: cookie}
	a := c.address(f.unit)
	p, err := f.load(l, dst[:0], a)
	if err != nil {
		return nil, err
	}
	if p.kind() != pageOverflow || p.entries() > len(p)-headerSize {
		return nil, f.problem(a.offset, "expected a page with one large value, found one of type %d", p.kind())
	}
	return p[:copy(p, p[headerSize:][:p.entries()])], nil
}
