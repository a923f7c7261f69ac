package cbson

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// salvaged is what a search of a damaged file found.
type salvaged struct {
	blocks   []foundFrame
	index    *index // nil if it is lost
	problems []*stream.Problem
}

// foundFrame is a frame that matches its checksums. It is at the offset that it
// states, unless bytes before it were lost or added.
type foundFrame struct {
	frame
	at    int64
	block block // without its data
}

func (f foundFrame) shift() int64 { return f.at - f.offset }

// walk shows visit each frame that has a sound header, and says whether its
// payload is sound too. It searches only where there is no such header.
func (r *Reader) walk(visit func(at int64, f frame, payload []byte, sound bool) error) error {
	var payload []byte
	retries := r.in.Size // bytes that may be read twice, which keeps the search linear
	for in := r.in.From(0); ; {
		head := in.Peek(frameHeaderSize)
		if len(head) < frameHeaderSize {
			return in.Err()
		}
		f, ok := parseFrame(head)
		if !ok || f.length > 2*r.limit && f.kind != kindIndex {
			if skip := bytes.Index(head[1:], []byte(frameSync)); skip >= 0 {
				in.Skip(1 + skip)
			} else {
				in.Skip(len(head) - len(frameSync))
			}
			continue
		}
		at := in.Offset()
		in.Skip(frameHeaderSize)
		payload, _ = unwrap.Append(payload[:0], in, f.length)
		sound := len(payload) == f.length && checksum(payload) == f.crc
		if err := visit(at, f, payload, sound); err != nil {
			return err
		}
		if _, follows := parseFrame(in.Peek(frameHeaderSize)); !sound && !follows && retries > 0 {
			// Bytes may be missing from this frame, so that the next starts inside it.
			in = r.in.From(at + frameHeaderSize)
			retries -= int64(len(payload))
		}
	}
}

func (r *Reader) search(soundHeader bool) error {
	r.found = &salvaged{}
	if err := r.in.Spool(); err != nil {
		p := stream.AsProblem(err, 0)
		if p == nil {
			return err
		}
		r.found.problems = append(r.found.problems, p)
	}
	r.in.ZeroDamagedChunks()
	var frames []foundFrame
	sums := map[int64]bsonSum{} // by where their blocks are
	err := r.walk(func(at int64, f frame, payload []byte, sound bool) error {
		found := foundFrame{frame: f, at: at}
		if sound && f.kind == kindSum {
			sums[at+frameHeaderSize+int64(f.length)] = parseSum(payload)
		}
		if sound && f.kind == kindBlock {
			found.block, _ = parseBlock(payload, r.limit) // it is parsed again when it is sent
			found.block.data = nil
			// Where frames were lost or moved, the one before a block need not be its own.
			if before := len(frames) - 1; before >= 0 && frames[before].end() == f.offset {
				found.block.sum = sums[at]
			}
		}
		if sound {
			frames = append(frames, found)
		}
		return nil
	})
	if err != nil {
		return err
	}

	// An index at the very end knows the blocks for certain. Otherwise they go by their offsets.
	var x *index
	for _, f := range frames[max(len(frames)-2, 0):] {
		if f.kind == kindIndex && (f.shift() == 0 || r.in.Size-f.shift()-f.end() <= endFrameSize) {
			x, _ = parseIndex(r.payloadOf(f, nil), f.offset)
		}
	}
	r.found.index = x
	frames = ownFrames(frames, x)
	if err := r.recoverHead(frames, x); err != nil {
		return err
	}
	r.reportGaps(frames, x, soundHeader)
	return nil
}

func (r *Reader) payloadOf(f foundFrame, dst []byte) []byte {
	dst, _ = unwrap.Append(dst, r.in.From(f.at+frameHeaderSize), f.length) // its checksum is checked again before use
	return dst
}

// ownFrames drops the frames that are not this file's: repeats, and those of a
// .cbson file stored in a document. It returns the rest in the order written.
func ownFrames(frames []foundFrame, x *index) []foundFrame {
	listed := map[frame]bool{}
	if x != nil {
		for _, e := range x.entries {
			listed[e.frame] = true
		}
	}
	lastWithShift := map[int64]int{}
	for i, f := range frames {
		lastWithShift[f.shift()] = i
	}
	var own []foundFrame
	var shift, end int64
	for i, f := range frames {
		// A frame that is shifted counts only if the shift lasts.
		inLine := f.offset >= end && (f.shift() == shift || lastWithShift[shift] < i || len(own) == 0 && f.shift() == 0)
		if x != nil && f.kind == kindBlock {
			if !listed[f.frame] {
				continue
			}
			delete(listed, f.frame)
		} else if !inLine {
			continue
		}
		own = append(own, f)
		if inLine {
			shift = f.shift()
			end = f.end()
		}
	}
	slices.SortStableFunc(own, func(a, b foundFrame) int { return cmp.Compare(a.offset, b.offset) })
	return own
}

// recoverHead finds the catalog and the dictionary in either of their places.
func (r *Reader) recoverHead(frames []foundFrame, x *index) error {
	var err error
	if x != nil {
		r.catalog, err = r.decodeCatalog(x.catalog)
		err = errors.Join(err, addNames(&r.dictionary, x.names))
	}
	collections := 0
	for _, f := range frames {
		switch {
		case f.kind == kindBlock:
			r.found.blocks = append(r.found.blocks, f)
			collections = max(collections, min(f.block.collection+1, len(frames)+1<<16))
		case f.kind == kindCatalog && x == nil && r.catalog == nil:
			r.catalog, err = r.decodeCatalog(r.payloadOf(f, nil))
		case f.kind == kindNames && x == nil:
			err = addNames(&r.dictionary, r.payloadOf(f, nil))
		case kindName[f.kind] == "" && !f.optional():
			return r.unexpected(f.frame)
		}
		if err != nil {
			break
		}
	}
	if err != nil {
		return r.in.Origin().Locate(frameProblem(-1, "the catalog or the dictionary", err))
	}
	if r.catalog == nil {
		r.catalog = &stream.Catalog{}
		for i := range collections {
			r.catalog.Collections = append(r.catalog.Collections, &stream.Collection{DB: "salvaged", Name: fmt.Sprint("collection", i+1)})
		}
		r.note(stream.Problemf(-1, "both copies of the catalog are lost, so the collections have numbers for names and no metadata"))
	}
	return nil
}

func (r *Reader) note(p *stream.Problem) {
	r.found.problems = append(r.found.problems, r.in.Origin().Locate(p))
}

func (r *Reader) reportGaps(frames []foundFrame, x *index, soundHeader bool) {
	byPlace := slices.SortedFunc(slices.Values(frames), func(a, b foundFrame) int { return cmp.Compare(a.at, b.at) })
	var at, shift int64
	if soundHeader {
		at = int64(fileHeaderSize)
	}
	for _, f := range append(byPlace, foundFrame{at: r.in.Size}) {
		if f.at > at {
			r.note(&stream.Problem{Offset: at, Message: stream.Skipped(at, f.at, "they are no whole frame")})
		} else if f.kind != 0 && f.shift() != shift {
			r.note(stream.Problemf(f.at, "the %s frame here was written at byte %d: frames have been lost, repeated or moved", f.name(), f.offset))
		}
		at = f.at + frameHeaderSize + int64(f.length)
		shift = f.shift()
	}
	if len(frames) == 0 || frames[len(frames)-1].kind != kindEnd {
		r.note(stream.Problemf(r.in.Size, "the file has no end frame: whatever came after this is lost"))
	}
	if x == nil {
		return
	}
	kept := map[frame]bool{}
	for _, f := range r.found.blocks {
		kept[f.frame] = true
	}
	for _, e := range x.entries {
		if !kept[e.frame] {
			r.note(r.describeLoss(stream.Problemf(e.offset, "a block is lost"), x, e.offset))
		}
	}
}

func (r *Reader) readSalvaged(sink stream.Sink, o *stream.Options) error {
	if o.Shards > 0 {
		return stream.Hinted("leave out --shard or --salvage", "salvage reads a whole file, not a shard")
	}
	for _, p := range r.found.problems {
		if err := sink.Report(p); err != nil {
			return err
		}
	}
	var position int64
	for _, f := range r.found.blocks {
		chunk, err := sink.Chunk()
		if err != nil {
			return err
		}
		chunk.Data = r.payloadOf(f, chunk.Data)
		if checksum(chunk.Data) != f.crc {
			return fmt.Errorf("%s changed or failed while it was read", r.in.Name)
		}
		b, err := r.parseBlock(f.frame, chunk.Data)
		if p := stream.AsProblem(err, 0); p != nil {
			err = sink.Report(p)
		} else {
			b.sum = f.block.sum
			err = r.send(sink, o, f.at, &b, position)
			position += int64(b.rawSize)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
