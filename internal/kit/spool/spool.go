// Package spool keeps queues of bytes: in memory up to a budget that they share,
// and beyond it in one temporary file.
package spool

import (
	"bytes"
	"slices"

	"github.com/cbson/cbson/internal/kit/tempfile"
)

// Spool is what queues share. Close must be called.
type Spool struct {
	// Memory is how many bytes the queues may hold in memory.
	Memory int

	inMemory int
	onDisk   int64 // bytes still queued
	file     *tempfile.File
	end      int64
}

// Queue is pieces of bytes, first in, first out. The zero value is empty.
type Queue struct{ pieces []piece }

type piece struct {
	data        []byte // nil if it is in the file
	offset      int64
	size, taken int
}

// Empty reports whether nothing is queued.
func (q *Queue) Empty() bool { return len(q.pieces) == 0 }

// Push copies data, unless it is empty, to the end of a queue.
func (s *Spool) Push(q *Queue, data []byte) (err error) {
	switch {
	case len(data) == 0:
		return nil
	case s.inMemory+len(data) <= s.Memory:
		q.pieces = append(q.pieces, piece{data: bytes.Clone(data), size: len(data)})
		s.inMemory += len(data)
		return nil
	case s.file == nil:
		s.file, err = tempfile.New()
		if err != nil {
			return err
		}
	case s.onDisk == 0:
		s.end = 0
	}
	q.pieces = append(q.pieces, piece{offset: s.end, size: len(data)})
	_, err = s.file.WriteAt(data, s.end)
	s.end += int64(len(data))
	s.onDisk += int64(len(data))
	return err
}

// Pop appends to dst the first piece of a queue that is not empty, or at most so many of its bytes.
func (s *Spool) Pop(dst []byte, q *Queue, most int) (_ []byte, err error) {
	p := &q.pieces[0]
	size := min(p.size-p.taken, most)
	if p.data != nil {
		dst = append(dst, p.data[p.taken:][:size]...)
	} else {
		dst = slices.Grow(dst, size)[:len(dst)+size]
		_, err = s.file.ReadAt(dst[len(dst)-size:], p.offset+int64(p.taken))
		s.onDisk -= int64(size)
	}
	p.taken += size
	if p.taken == p.size {
		s.inMemory -= len(p.data)
		q.pieces[0], q.pieces = piece{}, q.pieces[1:]
	}
	return dst, err
}

// Close removes the file.
func (s *Spool) Close() {
	if s.file != nil {
		_ = s.file.Close() // its content is not wanted
	}
}
