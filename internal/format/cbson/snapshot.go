package cbson

import (
	"bytes"
	"cmp"
	"io"
	"path"
	"slices"
	"sync"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/tempfile"
	"github.com/cbson/cbson/internal/unwrap"
)

// snapshotMemory is how much of a snapshot is kept in memory, compressed. The rest goes to a temporary file.
const snapshotMemory = 12 << 20

// Snapshots lets the files of one folder be read one after another, each only once. The documents of
// a file are recorded as it is read, and stand in for it and all under it when the next file needs its base.
// The zero value is ready, nil records nothing, and Close must be called.
type Snapshots struct {
	// Name is that of the file to be opened next, or empty if that is not to be recorded.
	Name string

	recording *snapshot
	// kept has two at most, as files that were written at the same time share a base.
	kept []*snapshot
}

// snapshot is the documents of a file, block by block.
type snapshot struct {
	name   string
	reader *Reader
	// file stands in for the file as a base, once the snapshot is kept.
	file *chainFile

	mu       sync.Mutex
	blocks   map[int64]recorded // by the offset of their frame
	inMemory int
	overflow *tempfile.File
	err      error
}

// recorded is the documents of a block, compressed: in data, or else in the overflow.
type recorded struct {
	data         []byte
	offset, size int64
}

func (s *Snapshots) start(r *Reader) *snapshot {
	if s == nil || s.Name == "" {
		return nil
	}
	s.Discard()
	s.recording = &snapshot{name: path.Base(s.Name), reader: r, blocks: map[int64]recorded{}}
	return s.recording
}

// Keep says that the file that was opened last has been read and found sound. It is kept unless some blocks were passed over.
func (s *Snapshots) Keep() {
	taken := s.recording
	if taken == nil || !taken.finish() {
		s.Discard()
		return
	}
	s.recording = nil
	s.kept = append(s.kept, taken)
	if len(s.kept) > 2 {
		s.kept[0].close()
		s.kept = slices.Delete(s.kept, 0, 1)
	}
}

// Discard drops what has been recorded of the file that was opened last.
func (s *Snapshots) Discard() {
	if s.recording != nil {
		s.recording.close()
		s.recording = nil
	}
}

// Close releases all snapshots.
func (s *Snapshots) Close() {
	s.Discard()
	for _, kept := range s.kept {
		kept.close()
	}
	s.kept = nil
}

// find returns what stands in for the file of a name, as a part of a chain, or nil.
func (s *Snapshots) find(name string, c *chain) *chainFile {
	if s == nil {
		return nil
	}
	for _, kept := range s.kept {
		if kept.name == name {
			kept.file.chain = c
			return kept.file
		}
	}
	return nil
}

// record keeps a copy of a block's documents. A failure only means that the file will be read again.
func (s *snapshot) record(at int64, docs []byte, scratch *[]byte) {
	*scratch = new(pack.Packer).Append((*scratch)[:0], docs, pack.S2, pack.Fast)
	packed := *scratch
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.inMemory+len(packed) <= snapshotMemory {
		s.inMemory += len(packed)
		s.blocks[at] = recorded{data: bytes.Clone(packed)}
		return
	}
	if s.overflow == nil && s.err == nil {
		s.overflow, s.err = tempfile.New()
	}
	if s.err == nil {
		s.blocks[at] = recorded{offset: s.overflow.Written(), size: int64(len(packed))}
		_, s.err = s.overflow.Write(packed)
	}
}

// finish makes the stand-in, and reports whether every block has been recorded.
func (s *snapshot) finish() bool {
	r := s.reader
	s.reader = nil // with it goes its whole chain
	if s.err != nil || r.index == nil {
		return false
	}
	for _, e := range r.index.entries {
		if _, found := s.blocks[e.offset]; !found && e.count > 0 {
			return false
		}
	}
	standIn := &Reader{in: &unwrap.Stream{Name: r.in.Name, Size: r.in.Size}, catalog: r.catalog}
	s.file = &chainFile{Reader: standIn, blocks: r.numberBlocks(r.index), identities: r.identities(r.index), snapshot: s}
	return true
}

// documents returns those of a block, in the memory of dst, and sets f.sizes.
func (s *snapshot) documents(dst []byte, e numbered, f *fetcher) (_ []byte, err error) {
	block := s.blocks[e.at]
	packed := block.data
	if packed == nil {
		f.payload, err = unwrap.Append(f.payload[:0], io.NewSectionReader(s.overflow, block.offset, block.size), int(block.size))
		packed = f.payload
	}
	docs, unpackErr := f.unpacker.Append(dst[:0], packed, pack.S2, e.bsonSize)
	f.ownSizes = appendSizes(f.ownSizes[:0], docs)
	f.sizes = f.ownSizes
	return docs, cmp.Or(err, unpackErr)
}

func (s *snapshot) close() {
	if s.overflow != nil {
		_ = s.overflow.Close() // its content is not wanted
	}
}
