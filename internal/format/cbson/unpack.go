package cbson

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"unsafe"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// unpacked is a block of a chain in memory.
type unpacked struct {
	// docs are its documents, or of a block of changes only the new ones. starts has the offset of each, and the end.
	docs   []byte
	starts []uint32
	// changes has no edits unless it is a block of changes.
	changes changes
	// table finds a document by its _id, for a writer.
	table []uint32
	// cost is that of making it: see cost.go.
	cost int64
}

func (u *unpacked) document(i int) []byte { return u.docs[u.starts[i]:u.starts[i+1]] }

// setStarts takes the sizes of the documents.
func (u *unpacked) setStarts(sizes []int32) {
	u.starts = append(slices.Grow(u.starts[:0], len(sizes)+1), 0)
	var end uint32
	for _, size := range sizes {
		end += uint32(size)
		u.starts = append(u.starts, end)
	}
}

func (u *unpacked) memory() int {
	return cap(u.docs) + 4*cap(u.starts) + 4*cap(u.table) + int(unsafe.Sizeof(edit{}))*cap(u.changes.edits) + cap(u.changes.patches)
}

// readBlock reads a block of a file of the chain. Its data is valid until the next.
func (f *fetcher) readBlock(file *chainFile, e numbered) (b block, err error) {
	f.payload, err = unwrap.Append(f.payload[:0], file.in.Section(e.at+frameHeaderSize, int64(e.length)), e.length)
	if err != nil && err != io.EOF {
		return b, err
	}
	if crc := checksum(f.payload); crc != e.crc {
		return b, file.damaged(checksumProblem(e.at, e.frame, crc))
	}
	b, err = parseBlock(f.payload, file.limit)
	if err != nil || b.extent != e.extent {
		return b, file.unusable(e.frame, cmp.Or(err, errMalformed))
	}
	return b, nil
}

// decodePlain returns the documents of a block of rows or columns, in the memory of dst, and sets f.sizes.
func (f *fetcher) decodePlain(dst []byte, r *Reader, names *codec.Names, b *block) ([]byte, error) {
	f.sizes = nil
	if b.count == 0 {
		return dst[:0], nil
	}
	if f.decoder == nil {
		f.decoder = &blockDecoder{}
	}
	sent := sentBlock{block: *b, formats: formatsOf(b, names, r.chain.limits), bson: dst}
	err := f.decoder.unpackPlain(&sent, &stream.Chunk{}, func(*stream.Stored) bool { return false })
	if err == nil && len(sent.bson) != b.bsonSize {
		err = fmt.Errorf("a document in it is malformed, or past a limit: %w", codec.ErrTooLarge)
	}
	f.sizes = f.decoder.sizes
	return sent.bson, err
}

// unpack fills u with what a block holds itself. buffer gives room for so many bytes of documents.
func (f *fetcher) unpack(u *unpacked, r *Reader, names *codec.Names, b *block, buffer func(size int) []byte) (err error) {
	own := b
	if b.layout == Changes {
		if err := u.changes.parse(b, r.limit, &f.unpacker); err != nil {
			return err
		}
		own = &u.changes.fresh
	}
	u.docs, err = f.decodePlain(buffer(own.bsonSize), r, names, own)
	if err != nil {
		return err
	}
	u.changes.fresh.data = nil // it is the payload's, which is used again
	u.setStarts(f.sizes)
	u.cost = plainCost(own.extent) + costPerEdit*int64(len(u.changes.edits))
	return nil
}

// load fills u with what a block of a base holds itself.
func (f *fetcher) load(u *unpacked, file *chainFile, e numbered) (err error) {
	cache := &f.reader.chain.cache
	if file.snapshot != nil {
		u.docs, err = file.snapshot.documents(cache.buffer(e.bsonSize), e, f)
		u.setStarts(f.sizes)
		return err
	}
	b, err := f.readBlock(file, e)
	if err != nil {
		return err
	}
	if err := f.unpack(u, file.Reader, file.names, &b, cache.buffer); err != nil {
		return file.unusable(e.frame, err)
	}
	return nil
}

// wholeBlock returns all documents of a block of a file of the chain, in the memory of dst, and sets f.sizes and f.cost.
func (f *fetcher) wholeBlock(dst []byte, file *chainFile, key string, e numbered) ([]byte, error) {
	f.cost = plainCost(e.extent)
	f.failedInBase = false
	if file.snapshot != nil {
		return file.snapshot.documents(dst, e, f)
	}
	b, err := f.readBlock(file, e)
	switch {
	case err != nil:
		return dst, err
	case b.layout == Changes:
		dst, err = f.resolve(dst, file.Reader, file.names, key, &b, false)
	default:
		dst, err = f.decodePlain(dst, file.Reader, file.names, &b)
	}
	if err != nil && !f.failedInBase {
		return dst, file.unusable(e.frame, err)
	}
	return dst, err
}
