package diff

import (
	"bytes"
	"encoding/binary"

	"github.com/zeebo/xxh3"

	"github.com/cbson/cbson/internal/kit/extsort"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/convert"
)

// Tally counts how a collection of B differs from that of A.
type Tally struct {
	// Kind is "count".
	Kind      string `json:"kind"`
	Namespace string `json:"namespace"`
	Added     int64  `json:"added"`
	Removed   int64  `json:"removed"`
	Changed   int64  `json:"changed"`
	Message   string `json:"message"`
}

// tailSize is that of the end of a key: the hash of the document, and its side.
const tailSize = 16 + 1

// CompareByID is Compare for documents in any order. It sorts those of both inputs together, by
// collection, _id and content. One without an _id is known by its content alone.
func CompareByID(open Opener, most int, whole bool) (*Result, error) {
	a, b, err := open(false)
	if err != nil {
		return nil, err
	}
	defer a.Close()
	defer b.Close()
	m := &merger{pairs: match(a, b), most: most}
	m.tallies = make([]Tally, len(m.pairs))
	sorter := extsort.Sorter{Memory: 40 << 20}
	defer sorter.Close()
	for side, in := range []*convert.Input{a, b} {
		if err := in.Run(convert.Job{Sink: m.sinkTo(&sorter, side)}); err != nil {
			return nil, err
		}
	}
	if err := sorter.Each(m.take); err != nil {
		return nil, err
	}
	m.endContent()
	m.endID()
	var tallies []Tally
	for i, t := range m.tallies {
		m.pairs[i].differing = t.Added + t.Removed + t.Changed
		t.Kind, t.Namespace = "count", m.pairs[i].namespace
		t.Message = human.Count(t.Added) + " added, " + human.Count(t.Removed) + " removed, " + human.Count(t.Changed) + " changed"
		if m.pairs[i].differing > 0 {
			tallies = append(tallies, t)
		}
	}
	result := sumUp(m.pairs, compareCatalogs(a, b, whole), a.Summary().Documents, most)
	result.Tallies = tallies
	return result, nil
}

// merger goes through the sorted documents. Equal ones cancel out, and of what is left under one _id, one of each side make a change.
type merger struct {
	pairs   []*pair
	tallies []Tally
	most    int

	key, doc []byte // of the last document, without its side
	surplus  int64  // of that document in A over B
	left     [2][]byte
}

// sinkTo makes the keys itself: those of a block of small documents would take several times its room.
func (m *merger) sinkTo(sorter *extsort.Sorter, side int) func(*convert.Collection, []byte, bool) error {
	numbers := map[*convert.Collection]uint32{}
	for i, p := range m.pairs {
		numbers[p.sides[side]] = uint32(i)
	}
	var key []byte
	return func(c *convert.Collection, docs []byte, _ bool) error {
		key = binary.BigEndian.AppendUint32(key[:0], numbers[c])
		for doc := range stream.Split(docs) {
			hash := xxh3.Hash128(doc).Bytes()
			if id := value.Document(doc).Field("_id"); id.Type == value.Missing {
				key = append(append(key[:4], 0), hash[:]...)
			} else {
				key = value.AppendKey(key[:4], id)
			}
			key = append(append(key, hash[:]...), byte(side))
			if err := sorter.Add(key, doc); err != nil {
				return err
			}
		}
		return nil
	}
}

func (m *merger) take(key, doc []byte) error {
	if content := key[:len(key)-1]; !bytes.Equal(content, m.key) || !bytes.Equal(doc, m.doc) {
		m.endContent()
		if id := key[:len(key)-tailSize]; !bytes.HasPrefix(m.key, id) {
			m.endID()
		}
		m.key = append(m.key[:0], content...)
		m.doc = append(m.doc[:0], doc...)
	}
	m.surplus += 1 - 2*int64(key[len(key)-1])
	return nil
}

func (m *merger) endContent() {
	side, count := 0, m.surplus
	if count < 0 {
		side, count = 1, -count
	}
	for ; count > 0; count-- {
		if len(m.left[side]) > 0 {
			m.unmatched(side, m.left[side])
		}
		m.left[side] = append(m.left[side][:0], m.doc...)
	}
	m.surplus = 0
}

func (m *merger) endID() {
	switch a, b := m.left[0], m.left[1]; {
	case len(a) > 0 && len(b) > 0:
		p, tally := m.current()
		tally.Changed++
		if len(p.found) < m.most {
			p.add("field", 0, a, compareFields(nil, "", a, b))
		}
	case len(a) > 0:
		m.unmatched(0, a)
	case len(b) > 0:
		m.unmatched(1, b)
	}
	m.left[0], m.left[1] = m.left[0][:0], m.left[1][:0]
}

func (m *merger) current() (*pair, *Tally) {
	number := binary.BigEndian.Uint32(m.key)
	return m.pairs[number], &m.tallies[number]
}

func (m *merger) unmatched(side int, doc []byte) {
	p, tally := m.current()
	*[...]*int64{&tally.Removed, &tally.Added}[side]++
	switch {
	case len(p.found) >= m.most:
	case side == 0:
		p.add("removed", 0, doc, []field{{note: "the document is only in A", a: showDocument(doc)}})
	default:
		p.add("added", 0, doc, []field{{note: "the document is only in B", b: showDocument(doc)}})
	}
}
