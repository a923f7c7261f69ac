// Package extsort sorts records by their keys, on disk when they do not fit in
// memory. Records with equal keys keep their order.
//
// Records gather in one of two buffers. A full one is sorted and written to the
// file as a run while the other fills, and the runs are merged in one pass.
package extsort

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/tempfile"
)

// Sorter gathers records. Close must be called.
type Sorter struct {
	// Memory is about how many bytes it may hold, up to 2 GiB.
	Memory int
	// Keep, if positive, says that only so many of the first records are wanted.
	Keep int64

	filling, spare buffer
	bound          []byte

	// spilled is set while a run is being written, whose goroutine then owns spare, file and ends.
	spilled chan error
	file    *tempfile.File
	ends    []int64 // of each run in the file
}

type buffer struct {
	data    []byte // records: the lengths of key and payload as varints, and then both
	entries []entry
}

type entry struct {
	// head is eight bytes of the key, which spare most comparisons a look at it.
	head        uint64
	start, size uint32
}

const entrySize = 16

// AppendRecord appends a record in the form that [Sorter.AddRecords] takes.
func AppendRecord(dst, key, payload []byte) []byte {
	return append(append(pack.AppendInts(dst, len(key), len(payload)), key...), payload...)
}

func split(records []byte) (key, payload []byte, size int) {
	keySize, first := binary.Uvarint(records)
	payloadSize, second := binary.Uvarint(records[first:])
	rest := records[first+second:]
	return rest[:keySize], rest[keySize:][:payloadSize], first + second + int(keySize+payloadSize)
}

func (b *buffer) record(e entry) []byte { return b.data[e.start:][:e.size] }

func (b *buffer) key(e entry) []byte {
	key, _, _ := split(b.record(e))
	return key
}

// sort puts the entries in order, and drops those past keep.
func (b *buffer) sort(keep int64) {
	if len(b.entries) == 0 {
		return
	}
	shared := b.key(b.entries[0])
	for _, e := range b.entries {
		for key := b.key(e); !bytes.HasPrefix(key, shared); {
			shared = shared[:len(shared)-1]
		}
	}
	for i, e := range b.entries {
		var head [8]byte
		copy(head[:], b.key(e)[len(shared):])
		b.entries[i].head = binary.BigEndian.Uint64(head[:])
	}
	slices.SortFunc(b.entries, func(x, y entry) int {
		if x.head != y.head {
			return cmp.Compare(x.head, y.head)
		}
		return cmp.Or(bytes.Compare(b.key(x), b.key(y)), cmp.Compare(x.start, y.start))
	})
	if keep > 0 && keep < int64(len(b.entries)) {
		b.entries = b.entries[:keep]
	}
}

func (b *buffer) size() int { return len(b.data) + entrySize*len(b.entries) }

func (b *buffer) reset() { b.data, b.entries = b.data[:0], b.entries[:0] }

// Add copies a record.
func (s *Sorter) Add(key, payload []byte) error {
	if s.bound != nil && bytes.Compare(key, s.bound) >= 0 {
		return nil
	}
	b, size := &s.filling, len(key)+len(payload)+2*binary.MaxVarintLen32
	var err error
	switch {
	case s.Keep > 0 && int64(len(b.entries))-s.Keep > s.Keep:
		err = s.trim()
	case b.size() > 0 && b.size()+size > s.Memory/2:
		err = s.spill()
	}
	if len(b.data)+size > cap(b.data) && len(b.data) > s.Memory/32 { // append would grow it in steps, each a copy
		b.data = append(make([]byte, 0, max(s.Memory/2, len(b.data)+size)), b.data...)
	}
	start := len(b.data)
	b.data = AppendRecord(b.data, key, payload)
	b.entries = append(b.entries, entry{start: uint32(start), size: uint32(len(b.data) - start)})
	return err
}

// AddRecords adds records that stand back to back.
func (s *Sorter) AddRecords(records []byte) error {
	for len(records) > 0 {
		key, payload, size := split(records)
		if err := s.Add(key, payload); err != nil {
			return err
		}
		records = records[size:]
	}
	return nil
}

// Bound returns a key from which on no later record is kept, or nil. It is the caller's.
func (s *Sorter) Bound() []byte { return s.bound }

// trim drops the records that are known not to be among the first.
func (s *Sorter) trim() error {
	err := s.wait()
	s.filling.sort(s.Keep)
	kept := &s.spare
	kept.reset()
	for _, e := range s.filling.entries {
		kept.entries = append(kept.entries, entry{start: uint32(len(kept.data)), size: e.size})
		kept.data = append(kept.data, s.filling.record(e)...)
	}
	s.bound = append([]byte{}, kept.key(kept.entries[len(kept.entries)-1])...)
	s.filling, s.spare = s.spare, s.filling
	return err
}

func (s *Sorter) wait() (err error) {
	if s.spilled != nil {
		err = <-s.spilled
		s.spilled = nil
	}
	return err
}

func (s *Sorter) spill() error {
	if err := s.wait(); err != nil {
		return err
	}
	s.filling, s.spare = s.spare, s.filling
	s.filling.reset()
	spilled := make(chan error, 1)
	s.spilled = spilled
	go func() { spilled <- s.writeRun(&s.spare) }()
	return nil
}

func (s *Sorter) writeRun(b *buffer) (err error) {
	var end int64
	if len(s.ends) > 0 {
		end = s.ends[len(s.ends)-1]
	} else {
		s.file, err = tempfile.New()
	}
	if err != nil {
		return err
	}
	b.sort(s.Keep)
	w := bufio.NewWriterSize(s.file, 256<<10)
	for _, e := range b.entries {
		_, _ = w.Write(b.record(e)) // Flush returns the error
		end += int64(e.size)
	}
	s.ends = append(s.ends, end)
	return w.Flush()
}

// Each shows visit the records in order, each valid until the next. With Keep, it may show more than that.
func (s *Sorter) Each(visit func(key, payload []byte) error) error {
	if err := s.wait(); err != nil {
		return err
	}
	if len(s.ends) > 0 {
		if err := s.writeRun(&s.filling); err != nil {
			return err
		}
		s.filling, s.spare = buffer{}, buffer{}
		return s.merge(visit)
	}
	s.filling.sort(s.Keep)
	for _, e := range s.filling.entries {
		key, payload, _ := split(s.filling.record(e))
		if err := visit(key, payload); err != nil {
			return err
		}
	}
	return nil
}

// Close removes the sorter's file.
func (s *Sorter) Close() {
	_ = s.wait() // neither the run
	if s.file != nil {
		_ = s.file.Close() // nor the file is wanted
	}
}
