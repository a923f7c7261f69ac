package diff

import (
	"bytes"
	"fmt"
	"iter"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/kit/spool"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

// pair is a collection of both inputs, or of one.
type pair struct {
	namespace string
	sides     [2]*convert.Collection
	settled   bool // its documents need no comparing

	// The documents of the side that is ahead wait in head, and then in queue.
	ahead  int
	head   []byte
	queue  spool.Queue
	counts [2]int64

	compared, differing int64
	found               []Difference
}

// reader gives an input's documents a run of one collection at a time.
type reader struct {
	next func() (*convert.Collection, []byte, bool)
	err  func() error
	done bool
	// waiting is how many of its bytes have not been compared.
	waiting int64
}

// compareStreams reads the side that has less waiting, so that inputs in the same order take no room.
func compareStreams(a, b *convert.Input, pairs []*pair, most int) error {
	var readers [2]reader
	byCollection := map[*convert.Collection]*pair{}
	for side, in := range []*convert.Input{a, b} {
		batches, err := in.Batches()
		next, stop := iter.Pull2(batches)
		defer stop()
		readers[side] = reader{next: next, err: err}
		for _, p := range pairs {
			byCollection[p.sides[side]] = p
		}
	}
	waiting := spool.Spool{Memory: 32 << 20}
	defer waiting.Close()
	for !readers[0].done || !readers[1].done {
		side := 0
		if readers[0].done || !readers[1].done && readers[1].waiting < readers[0].waiting {
			side = 1
		}
		c, docs, ok := readers[side].next()
		readers[side].done = !ok
		if !ok {
			if err := readers[side].err(); err != nil {
				return err
			}
		} else if p := byCollection[c]; !p.settled {
			if err := p.take(side, docs, &readers, &waiting, most); err != nil {
				return err
			}
		}
	}
	for _, p := range pairs {
		if err := p.compareCounts(&waiting); err != nil {
			return err
		}
	}
	return nil
}

// peek returns the first document that waits, or nil. It takes little more from
// the queue than is about to be compared, as every collection may have a head.
func (p *pair) peek(waiting *spool.Spool, coming int) (_ []byte, err error) {
	for len(p.head) < 4 || len(p.head) < stream.Size(p.head) {
		if p.queue.Empty() {
			return nil, nil
		}
		p.head, err = waiting.Pop(p.head, &p.queue, max(coming, len(p.head), 256))
		if err != nil {
			return nil, err
		}
	}
	return p.head[:stream.Size(p.head)], nil
}

func (p *pair) take(side int, docs []byte, readers *[2]reader, waiting *spool.Spool, most int) error {
	for range stream.Split(docs) {
		p.counts[side]++
	}
	for p.ahead != side && len(docs) > 0 {
		other, err := p.peek(waiting, len(docs))
		if err != nil {
			return err
		} else if other == nil {
			p.ahead = side
			break
		}
		var both [2][]byte
		both[side], both[1-side] = docs[:stream.Size(docs)], other
		docs = docs[len(both[side]):]
		p.head = p.head[len(other):]
		readers[1-side].waiting -= int64(len(other))
		p.compared++
		if !bytes.Equal(both[0], both[1]) {
			p.differing++
			if len(p.found) < most {
				p.add("field", p.compared, both[0], compareFields(nil, "", both[0], both[1]))
			}
		}
	}
	p.head = append([]byte(nil), p.head...) // which lets go of what has been compared
	// Once the other side has ended, only the first document without a partner is needed.
	if readers[1-side].done && (len(p.head) > 0 || !p.queue.Empty()) {
		return nil
	}
	readers[side].waiting += int64(len(docs))
	return waiting.Push(&p.queue, docs)
}

func (p *pair) compareCounts(waiting *spool.Spool) error {
	doc, err := p.peek(waiting, 0)
	if doc == nil {
		return err
	}
	f := field{note: fmt.Sprintf("A has %s and B has %s, so this one is only in %c", human.Plural(p.counts[0], "document"), human.Count(p.counts[1]), "AB"[p.ahead])}
	f.a = showDocument(doc)
	if p.ahead == 1 {
		f.a, f.b = "", f.a
	}
	p.add("count", p.compared+1, doc, []field{f})
	p.differing += p.counts[p.ahead] - p.compared
	p.head = nil
	return nil
}
