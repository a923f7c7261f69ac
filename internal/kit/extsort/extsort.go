// Package extsort sorts byte strings, on disk when they do not fit in memory.
package extsort

import (
	"bufio"
	"bytes"
	"container/heap"
	"encoding/binary"
	"io"
	"slices"

	"github.com/cbson/cbson/internal/kit/tempfile"
)

// MaxRecord is the longest record.
const MaxRecord = 1<<16 - 1

// Sorter gathers records. Close must be called.
type Sorter struct {
	// Memory is about how many bytes it may hold, up to 2 GiB.
	Memory int

	data   []byte   // each record after its 2-byte length
	starts []uint32 // of the records in data
	file   tempfile.File
	runs   []int64 // where each sorted run in the file ends
}

func (s *Sorter) record(start uint32) []byte {
	return s.data[start+2:][:binary.LittleEndian.Uint16(s.data[start:])]
}

// Add copies a record.
func (s *Sorter) Add(record []byte) error {
	if len(s.data)+4*len(s.starts) > s.Memory {
		if err := s.spill(); err != nil {
			return err
		}
	}
	s.starts = append(s.starts, uint32(len(s.data)))
	s.data = append(binary.LittleEndian.AppendUint16(s.data, uint16(len(record))), record...)
	return nil
}

func (s *Sorter) sort() {
	slices.SortFunc(s.starts, func(a, b uint32) int { return bytes.Compare(s.record(a), s.record(b)) })
}

func (s *Sorter) spill() (err error) {
	end := int64(len(s.data))
	if len(s.runs) > 0 {
		end += s.runs[len(s.runs)-1]
	} else {
		s.file, err = tempfile.New()
	}
	if err != nil {
		return err
	}
	s.sort()
	w := bufio.NewWriterSize(s.file, 256<<10)
	for _, start := range s.starts {
		_, _ = w.Write(s.data[start:][:2+len(s.record(start))]) // Flush returns the error
	}
	s.data = s.data[:0]
	s.starts = s.starts[:0]
	s.runs = append(s.runs, end)
	return w.Flush()
}

// Each shows visit the records in order, each valid until the next.
func (s *Sorter) Each(visit func([]byte) error) error {
	if len(s.runs) == 0 {
		s.sort()
		for _, start := range s.starts {
			if err := visit(s.record(start)); err != nil {
				return err
			}
		}
		return nil
	}
	if err := s.spill(); err != nil {
		return err
	}
	s.data, s.starts = nil, nil
	var open runs
	var start int64
	for _, end := range s.runs {
		r := &run{r: bufio.NewReaderSize(io.NewSectionReader(s.file, start, end-start), min(s.Memory/len(s.runs), 256<<10))}
		if err := r.next(); err == nil {
			heap.Push(&open, r)
		} else if err != io.EOF {
			return err
		}
		start = end
	}
	for len(open) > 0 {
		if err := visit(open[0].record); err != nil {
			return err
		}
		switch err := open[0].next(); err {
		case nil:
			heap.Fix(&open, 0)
		case io.EOF:
			heap.Pop(&open)
		default:
			return err
		}
	}
	return nil
}

// Close removes the sorter's file.
func (s *Sorter) Close() {
	if s.file.File != nil {
		_ = s.file.Close() // its content is not wanted
	}
}

type run struct {
	r      *bufio.Reader
	record []byte
}

func (r *run) next() error {
	r.record = slices.Grow(r.record[:0], 2)[:2]
	if _, err := io.ReadFull(r.r, r.record); err != nil {
		return err
	}
	size := int(binary.LittleEndian.Uint16(r.record))
	r.record = slices.Grow(r.record[:0], size)[:size]
	_, err := io.ReadFull(r.r, r.record)
	return err
}

type runs []*run

func (h runs) Len() int           { return len(h) }
func (h runs) Less(i, j int) bool { return bytes.Compare(h[i].record, h[j].record) < 0 }
func (h runs) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *runs) Push(r any)        { *h = append(*h, r.(*run)) }

func (h *runs) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
