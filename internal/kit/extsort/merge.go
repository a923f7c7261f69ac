package extsort

import (
	"bufio"
	"bytes"
	"cmp"
	"container/heap"
	"encoding/binary"
	"io"
	"slices"
)

// run is a sorted part of the file, read up to the payload of its next record.
type run struct {
	r           *bufio.Reader
	number      int
	key         []byte
	payloadSize uint64
}

func (r *run) read(dst []byte, size uint64) ([]byte, error) {
	dst = slices.Grow(dst[:0], int(size))[:size]
	_, err := io.ReadFull(r.r, dst)
	return dst, err
}

func (r *run) next() error {
	keySize, err := binary.ReadUvarint(r.r)
	if err == nil {
		r.payloadSize, err = binary.ReadUvarint(r.r)
	}
	if err == nil {
		r.key, err = r.read(r.key, keySize)
	}
	return err
}

func (s *Sorter) merge(visit func(key, payload []byte) error) error {
	var open runs
	var start int64
	for i, end := range s.ends {
		r := &run{number: i, r: bufio.NewReaderSize(io.NewSectionReader(s.file, start, end-start), min(s.Memory/2/len(s.ends), 256<<10))}
		if err := r.next(); err == nil {
			heap.Push(&open, r)
		} else if err != io.EOF {
			return err
		}
		start = end
	}
	var payload []byte
	for len(open) > 0 {
		var err error
		payload, err = open[0].read(payload, open[0].payloadSize)
		if err == nil {
			err = visit(open[0].key, payload)
		}
		if err != nil {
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

type runs []*run

func (h runs) Len() int      { return len(h) }
func (h runs) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *runs) Push(r any)   { *h = append(*h, r.(*run)) }

func (h runs) Less(i, j int) bool {
	return cmp.Or(bytes.Compare(h[i].key, h[j].key), h[i].number-h[j].number) < 0
}

func (h *runs) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
