package mongodump

import (
	"cmp"
	"hash/maphash"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// Damage can take a segment's header with it, and then nothing says whose the
// documents after it are. They go to a collection only on evidence, and
// otherwise to one of their own.
const lostDB, lostName = "salvaged", "lost+found"

// piece is one thing that a search found.
type piece struct {
	start, end int64
	member     *member
	damage     *stream.Problem
	record     *segment // an end record

	// For documents that follow damage:
	orphan    bool
	shape     uint64  // of the first
	before    *member // whose segment the damage began in
	following *member // whose header comes next
}

// searcher sorts what a bson.Searcher finds.
type searcher struct {
	*Archive
	current     *member
	orphans     bool // the documents that come now have no known collection
	atHeader    bool
	inPrelude   bool
	interleaved *bool // once it is known
	seed        maphash.Seed
	// shapes has, for each list of top-level names, the collections that it was seen in.
	shapes map[uint64]map[*member]bool
}

const maxShapes = 1 << 16

func (a *Archive) search(o *stream.Options) error {
	if err := a.in.Spool(); stream.AsProblem(err, 0) != nil {
		a.pieces = append(a.pieces, piece{damage: stream.AsProblem(err, 0)})
	} else if err != nil {
		return err
	}
	s := searcher{Archive: a, atHeader: true, inPrelude: true, seed: maphash.MakeSeed(), shapes: map[uint64]map[*member]bool{}}
	runs := bson.NewSearcher(a.in, o.Format)
	runs.Separator = []byte(terminator)
	at := int64(0)
	if a.in.HasPrefix(Magic) {
		at = int64(len(Magic))
	}
	for at < a.in.Size && runs.Err() == nil {
		run := runs.Next(at, s.document)
		at = run.End
		if run.Cause == nil {
			continue
		}
		a.pieces = append(a.pieces, piece{damage: run.Skipped(), member: s.current})
		// A terminator and a header need more room than this, so less cannot hide them.
		const smallestHeader = 48
		if s.atHeader || !run.Bridged && run.End-run.Start >= smallestHeader {
			s.orphans = true
		}
		s.atHeader = false
	}
	s.adopt()
	return runs.Err()
}

func (s *searcher) document(at int64, doc []byte) {
	if len(doc) == len(terminator) {
		s.atHeader, s.inPrelude = true, false
		return
	}
	if seg, ok := parseSegment(doc); ok && (s.atHeader || s.orphans && has(doc, "CRC", codec.TypeInt64)) {
		s.header(at, seg)
		return
	}
	if s.inPrelude && s.catalog.ArchiveHeader == nil && has(doc, "server_version", codec.TypeString) {
		s.setHeader(append([]byte(nil), doc...))
		return
	}
	if s.inPrelude && has(doc, "metadata", codec.TypeString) && s.declare(doc) {
		return
	}

	s.orphans = s.orphans || s.atHeader || s.current == nil
	s.atHeader = false
	last := &piece{}
	if len(s.pieces) > 0 {
		last = &s.pieces[len(s.pieces)-1]
	}
	fresh := last.end != at || last.damage != nil || last.record != nil
	var shape uint64
	for it := codec.Elements(doc); it.Next(); {
		shape = shape*31 + maphash.Bytes(s.seed, it.Name)
	}
	switch {
	case !fresh:
		last.end += int64(len(doc))
	case s.orphans:
		s.pieces = append(s.pieces, piece{start: at, end: at + int64(len(doc)), orphan: true, shape: shape, before: s.current})
	default:
		s.pieces = append(s.pieces, piece{start: at, end: at + int64(len(doc)), member: s.current})
	}
	if !s.orphans && (s.shapes[shape] != nil || len(s.shapes) < maxShapes) {
		if s.shapes[shape] == nil {
			s.shapes[shape] = map[*member]bool{}
		}
		s.shapes[shape][s.current], s.current.started = true, true
	}
}

func (s *searcher) header(at int64, seg segment) {
	m := s.find(seg)
	if m == nil {
		m = s.add(&stream.Collection{DB: seg.db, Name: seg.name})
	}
	for i := len(s.pieces) - 1; s.orphans && i >= 0 && (s.pieces[i].damage != nil || s.pieces[i].orphan && s.pieces[i].following == nil); i-- {
		s.pieces[i].following = m
	}
	s.current = m
	s.orphans = false
	s.atHeader = false
	s.inPrelude = false
	if seg.end {
		s.pieces = append(s.pieces, piece{start: at, end: at, member: m, record: &seg})
		s.current = nil
	}
}

// adopt finds a collection for each run of orphans.
func (s *searcher) adopt() {
	var lost *member
	ended := map[*member]bool{}
	for i := range s.pieces {
		p := &s.pieces[i]
		if p.record != nil {
			ended[p.member] = true
		}
		if !p.orphan {
			continue
		}
		var alike []*member
		for m := range s.shapes[p.shape] {
			if !ended[m] {
				alike = append(alike, m)
			}
		}
		// A collection that ends right after these, with a CRC but no documents, must have had them.
		endsNext := i+1 < len(s.pieces) && s.pieces[i+1].record != nil && s.pieces[i+1].record.crc != 0
		switch {
		case len(s.members) == 1:
			p.member = s.members[0]
		case endsNext && !p.following.started && len(alike) == 0:
			p.member = p.following
		case len(alike) == 1:
			p.member = alike[0]
		case p.before != nil && p.before == p.following && s.sequential():
			p.member = p.before
		case endsNext && s.sequential():
			p.member = p.following
		default:
			if lost == nil {
				lost = s.add(&stream.Collection{DB: lostDB, Name: lostName})
				lost.ended = true
			}
			p.member = lost
		}
	}
}

// sequential reports whether the collections that are whole come one after another.
func (s *searcher) sequential() bool {
	if s.interleaved == nil {
		s.interleaved = new(false)
		var open *member
		for _, p := range s.pieces {
			switch {
			case p.damage != nil, p.record != nil && p.member == open:
				open = nil
			case p.record == nil && !p.orphan:
				*s.interleaved = *s.interleaved || open != nil && open != p.member
				open = p.member
			}
		}
	}
	return !*s.interleaved
}

func (a *Archive) readSalvaged(framer *bson.Framer) error {
	runs, sink := bson.NewSearcher(a.in, framer.Options.Format), framer.Sink
	lastUse := map[*member]int{}
	for i, p := range a.pieces {
		lastUse[p.member] = i
	}
	damaged := false
	for i, p := range a.pieces {
		var err error
		switch m := p.member; {
		case p.damage != nil:
			damaged = true
			if m != nil {
				p.damage.Namespace = m.Namespace()
			}
			err = sink.Report(a.in.Origin().Locate(p.damage))
		case p.record != nil && lastUse[m] == i:
			if damaged { // the loss has been reported, and no CRC can match after it
				p.record.crc = m.crc
			}
			err = a.end(m, *p.record, p.start, sink)
		case p.record == nil:
			if m.DB == lostDB && m.Name == lostName {
				err = sink.Report(a.in.Origin().Locate(stream.Problemf(p.start, "the documents up to byte %d lost the name of their collection, and are in %s", p.end-1, m.Namespace())))
			}
			err = cmp.Or(err, framer.SendRun(runs, m.Collection, p.start, p.end, m.seen))
		}
		if err != nil {
			return err
		}
	}
	return a.checkEnded()
}
