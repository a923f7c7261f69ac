package cbson

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// Reader is a .cbson file as a source.
type Reader struct {
	in         *unwrap.Stream
	limit      int // on what a frame declares
	catalog    *stream.Catalog
	dictionary codec.Dictionary
	// seen is what the index has to say.
	seen  index
	index *index // once loaded
	// summaries has that of each block by its offset, if they are to be used or checked.
	summaries map[int64][]byte
	found     *salvaged
	stored    map[*stream.Collection]int64 // once it is asked for
	salvages  bool

	// link is set for an increment. base is what Attach has found for it, and proof how that is known to be right.
	link  *link
	base  *chainFile
	proof proof
	// baseProblem says why base is nil or not proved. chainProblems has all that is known to be wrong under this file.
	baseProblem   *stream.Problem
	chainProblems []*stream.Problem
	chain         *chain
	// replaced are the files whose place this one has taken.
	replaced []Identity
	// names are those of a file that is a base.
	names *codec.Names
	// recording, if set, is given the documents as they are read.
	recording *snapshot

	// Layout and Method say whether any block read so far is columns, or compressed.
	Layout Layout
	Method pack.Method
}

// Open reads a file's header and catalog. With salvage, it searches the whole file.
func Open(in *unwrap.Stream, o *stream.Options) (*Reader, error) {
	r := &Reader{in: in, limit: bson.MaxSize(&o.Format) + slack, salvages: o.Salvage, chain: newChain(o)}
	p, damage := checkFileHeader(in.Peek(fileHeaderSize))
	switch {
	case o.Salvage && (p == nil || damage):
		return r, r.search(p == nil)
	case p != nil && in.Err() != nil:
		return nil, in.Err()
	case p != nil && damage:
		return nil, r.damaged(p)
	case p != nil:
		return nil, in.Origin().Locate(p)
	}
	in.Skip(fileHeaderSize)
	for {
		f, payload, err := r.next(in, nil)
		switch {
		case err != nil:
			return nil, err
		case f.kind == kindCatalog:
			r.seen.catalog = payload
			r.catalog, err = r.decodeCatalog(payload)
			if err != nil {
				return nil, r.unusable(f, err)
			}
			return r, nil
		case !f.optional():
			return nil, r.unexpected(f)
		}
	}
}

// Catalog implements stream.Source.
func (r *Reader) Catalog() *stream.Catalog { return r.catalog }

// Dictionary returns the dictionary as far as it has been read: all of it after Read.
// That of an increment has only the names of its new documents, so it gives nil.
func (r *Reader) Dictionary() *codec.Dictionary {
	if r.link != nil {
		return nil
	}
	return &r.dictionary
}

func (r *Reader) damaged(p *stream.Problem) *stream.Problem {
	return r.in.Origin().Locate(stream.WithHint(p, stream.SalvageHint))
}

func (r *Reader) unusable(f frame, err error) *stream.Problem {
	return r.in.Origin().Locate(frameProblem(f.offset, "the "+f.name()+" frame", err))
}

func (r *Reader) unexpected(f frame) *stream.Problem {
	if _, known := kindName[f.kind]; known {
		return r.damaged(stream.Problemf(f.offset, "the %s frame does not belong here", f.name()))
	}
	return r.unusable(f, fmt.Errorf("it is required, and %w", errUnknown))
}

// errChecksum marks a frame whose header is sound, so that the next can be found.
var errChecksum = errors.New("checksum mismatch")

func checksumProblem(at int64, f frame, found uint32) *stream.Problem {
	last := at + frameHeaderSize + int64(f.length) - 1
	p := stream.Problemf(at, "the %s frame (bytes %d to %d) is damaged: expected checksum %08x, found %08x", f.name(), at, last, f.crc, found)
	p.Kind = errChecksum
	return p
}

// next reads the frame that comes next in a stream, and appends its payload to dst.
func (r *Reader) next(in *unwrap.Stream, dst []byte) (frame, []byte, error) {
	at := in.Offset()
	head := in.Peek(frameHeaderSize)
	f, ok := parseFrame(head)
	var p *stream.Problem
	switch {
	case len(head) < frameHeaderSize:
		p = stream.Problemf(at+int64(len(head)), "the file is cut short: expected more frames, up to an index and an end")
	case !ok:
		p = stream.Problemf(at, "expected a frame header that matches its checksum, found % x", head[:frameHeaderSize])
	case f.offset != at:
		p = stream.Problemf(at, "the %s frame here was written at byte %d: frames have been lost, repeated or moved", f.name(), f.offset)
	case f.length > 2*r.limit && f.kind != kindIndex:
		return f, nil, r.unusable(f, tooLarge(f.length, 2*r.limit))
	default:
		in.Skip(frameHeaderSize)
		if f.length > cap(dst) { // in few steps, as buffers are used again
			dst = room.Dense(dst, 1<<bits.Len(uint(min(f.length, 1<<20))))
		}
		dst, _ = unwrap.Append(dst, in, f.length)
		if len(dst) < f.length {
			p = stream.Problemf(in.Offset(), "the file is cut short: the %s frame at byte %d lacks %d bytes", f.name(), at, f.length-len(dst))
		} else if crc := checksum(dst); crc != f.crc {
			p = checksumProblem(at, f, crc)
		}
	}
	if p != nil {
		return f, dst, cmp.Or(in.Err(), error(r.damaged(p)))
	}
	return f, dst, nil
}

// Read implements stream.Source.
func (r *Reader) Read(sink stream.Sink, o *stream.Options) error {
	if err := r.reportChain(sink, o); err != nil {
		return err
	}
	if r.found != nil {
		return r.readSalvaged(sink, o)
	}
	if r.in.At == nil && o.Shards > 0 {
		return stream.Usagef("a shard needs the file's index, which a pipe or a compressed file cannot reach")
	}
	if r.in.At != nil && (o.Sieve != nil || o.Check) {
		if err := r.useSummaries(sink, o); err != nil {
			return err
		}
	}
	if r.in.At != nil && ((o.Selective || r.summaries != nil || o.Tally || r.wantsSomeFirst(o)) && !o.Check || o.Shards > 0) {
		// Without a sound index, reading in order gives what is whole and then the error.
		if x, err := r.loadIndex(); err == nil {
			return r.readIndexed(x, sink, o)
		} else if o.Shards > 0 {
			return err
		}
	}
	return r.readInOrder(sink, o)
}

// progress is how far a reading in order has come.
type progress struct {
	position int64   // in the unpacked blocks
	counts   []int64 // documents, for each collection
	damaged  bool    // a block has been lost
	sum      bsonSum // of the next block
}

func (r *Reader) readInOrder(sink stream.Sink, o *stream.Options) error {
	at := progress{counts: make([]int64, len(r.catalog.Collections))}
	for {
		chunk, err := sink.Chunk()
		if err != nil {
			return err
		}
		f, payload, err := r.next(r.in, chunk.Data[:0])
		chunk.Data = payload
		var sum bsonSum
		switch {
		case errors.Is(err, errChecksum) && f.kind == kindBlock:
			at.damaged = true
			err = sink.Report(r.identify(stream.AsProblem(err, 0), f))
		case errors.Is(err, errChecksum) && f.optional():
			err = sink.Report(stream.AsProblem(err, 0))
		case err != nil:
		case f.kind == kindNames:
			err = addNames(&r.dictionary, payload)
			if err != nil {
				err = r.unusable(f, err)
			}
		case f.kind == kindSum:
			sum = parseSum(payload)
		case f.kind == kindBlock:
			err = r.sendNext(sink, o, &at, f, payload)
		case f.kind == kindIndex:
			return r.checkEnd(f, payload, !at.damaged)
		case !f.optional():
			return r.unexpected(f)
		}
		if err != nil {
			return err
		}
		at.sum = sum
	}
}

func (r *Reader) sendNext(sink stream.Sink, o *stream.Options, at *progress, f frame, payload []byte) error {
	b, err := r.parseBlock(f, payload)
	if err != nil {
		return err
	}
	if next := at.counts[b.collection] + 1; !at.damaged && b.first != next {
		return r.unusable(f, fmt.Errorf("expected document %d to come first, found %d", next, b.first))
	}
	b.sum = at.sum
	position := at.position
	at.position += int64(b.rawSize)
	at.counts[b.collection] += int64(b.count)
	r.seen.entries = append(r.seen.entries, entry{f, b.extent})
	if passed, err := r.pass(sink, b.extent, false); err != nil || passed {
		return err
	}
	if o.Tally && !r.catalog.Collections[b.collection].HoldsOplog() {
		return r.tally(sink, b.extent)
	}
	return r.send(sink, o, f.offset, &b, position)
}

// identify adds to the report of a damaged block what the index knows of it.
func (r *Reader) identify(p *stream.Problem, f frame) *stream.Problem {
	if r.in.At == nil {
		return p
	}
	x, err := r.loadIndex()
	if err != nil {
		return p
	}
	return r.describeLoss(p, x, f.offset)
}

func (r *Reader) describeLoss(p *stream.Problem, x *index, offset int64) *stream.Problem {
	i := slices.IndexFunc(x.entries, func(e entry) bool { return e.offset == offset })
	if i < 0 || x.entries[i].collection >= len(r.catalog.Collections) {
		return p
	}
	lost := x.entries[i]
	p.Namespace = r.catalog.Collections[lost.collection].Namespace()
	p.Document = 1
	for _, e := range x.entries[:i] {
		if e.collection == lost.collection {
			p.Document += int64(e.count)
		}
	}
	p.Message += fmt.Sprintf("; it holds %d documents", lost.count)
	return p
}

func (r *Reader) parseBlock(f frame, payload []byte) (block, error) {
	b, err := parseBlock(payload, r.limit)
	if err == nil && b.collection >= len(r.catalog.Collections) {
		err = fmt.Errorf("it is of collection %d, and the catalog has %d", b.collection+1, len(r.catalog.Collections))
	}
	if err != nil {
		return b, r.unusable(f, err)
	}
	r.Layout = min(max(r.Layout, b.layout), Columns)
	r.Method = max(r.Method, b.method)
	return b, nil
}

func (r *Reader) pass(sink stream.Sink, e extent, force bool) (bool, error) {
	if e.count == 0 { // it only marks an end
		return !sink.Wants(r.catalog.Collections[e.collection]) || force, nil
	}
	return sink.Pass(r.catalog.Collections[e.collection], e.count, force)
}

// tally sends a chunk that only stands for a block.
func (r *Reader) tally(sink stream.Sink, e extent) error {
	chunk, err := sink.Chunk()
	if err != nil || e.count == 0 {
		return err
	}
	chunk.Collection = r.catalog.Collections[e.collection]
	chunk.Count = e.count
	chunk.Size = max(e.bsonSize, 1)
	return sink.Send()
}

// StoredSize implements stream.Sized.
func (r *Reader) StoredSize(c *stream.Collection) (size int64, known bool) {
	if r.stored == nil {
		r.stored = map[*stream.Collection]int64{}
		for _, e := range cmp.Or(r.index, &r.seen).entries {
			if e.collection < len(r.catalog.Collections) && e.count > 0 {
				r.stored[r.catalog.Collections[e.collection]] += frameHeaderSize + int64(e.length)
			}
		}
	}
	return r.stored[c], r.found == nil && (len(r.in.Layers) == 0 || slices.Equal(r.in.Layers, []string{unwrap.AgeLayer}))
}

// send sends the block that is in the sink's current chunk.
func (r *Reader) send(sink stream.Sink, o *stream.Options, at int64, b *block, position int64) error {
	chunk, err := sink.Chunk()
	if err != nil {
		return err
	}
	sent := stream.Reuse[sentBlock](&chunk.State)
	*sent = sentBlock{block: *b, at: at, file: r.in.Origin(), formats: formatsOf(b, r.dictionary.Names(), o.Format), bson: sent.bson}
	if b.layout == Changes {
		sent.reader = r
		sent.key = keyOf(r.catalog.Collections[b.collection])
		sent.tolerant = o.Salvage || o.Check
	}
	sent.recording = r.recording
	if o.Fields != nil {
		sent.fields = o.Fields(r.catalog.Collections[b.collection])
	}
	if o.Sieve != nil {
		sent.sieve = o.Sieve(r.catalog.Collections[b.collection])
		sent.counts = o.Counts
	}
	if o.Check {
		sent.summary, _ = parseSummary(r.summaries[at]) // useSummaries has read it
	}
	chunk.Collection, chunk.Origin = r.catalog.Collections[b.collection], stream.Origin{File: r.in.Name, OffsetIn: offsetIn}
	chunk.Count = b.count
	chunk.Weight = b.bsonSize
	chunk.First = b.first
	chunk.Last = b.last
	chunk.Offset = position
	chunk.Unpack = unpackBlock
	return sink.Send()
}

// checkEnd checks the index against all that came before it, and what comes after.
func (r *Reader) checkEnd(f frame, payload []byte, whole bool) error {
	x, err := parseIndex(payload, f.offset)
	var again codec.Dictionary
	switch {
	case err != nil:
	case !bytes.Equal(x.catalog, r.seen.catalog):
		err = errors.New("its catalog differs from the file's")
	case addNames(&again, x.names) != nil || !slices.Equal(again.Fields(), r.dictionary.Fields()):
		err = errors.New("its dictionary differs from the file's")
	case whole && !slices.Equal(x.entries, r.seen.entries):
		err = fmt.Errorf("its %d blocks are not the %d in the file", len(x.entries), len(r.seen.entries))
	}
	if err != nil {
		return r.unusable(f, err)
	}
	r.dictionary.Version = again.Version
	end, payload, err := r.next(r.in, nil)
	switch {
	case err != nil:
		return err
	case end.kind != kindEnd || len(payload) != 8 || binary.LittleEndian.Uint64(payload) != uint64(f.offset):
		return r.damaged(stream.Problemf(end.offset, "expected an end frame that leads to the index, found a %s frame", end.name()))
	case len(r.in.Peek(1)) > 0:
		return r.damaged(stream.Problemf(r.in.Offset(), "expected nothing after the end frame, found more bytes"))
	}
	return r.in.Err()
}
