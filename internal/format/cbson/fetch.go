package cbson

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"sync"

	"github.com/cbson/cbson/internal/format/cbson/column"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// The documents of a block of changes are fetched in one descent of the chain. Each file
// serves what it has itself, and passes the rest on as ranges of its base; patches are
// applied on the way back up. So no state between the two ends of a chain is ever built.

// unpacked is a block in memory. Nothing changes it.
type unpacked struct {
	docs   []byte
	starts []uint32 // of each document, and the end
	// edits are those of a block of changes, whose docs are only the new ones.
	edits []edit
	// table finds a document by its key, for a writer.
	table []uint32
	size  int
}

func (u *unpacked) document(i int) []byte { return u.docs[u.starts[i]:u.starts[i+1]] }

func (u *unpacked) index() {
	u.starts = append(u.starts, 0)
	for doc := range stream.Split(u.docs) {
		u.starts = append(u.starts, u.starts[len(u.starts)-1]+uint32(len(doc)))
	}
	u.size += cap(u.docs) + 4*cap(u.starts) + 48*cap(u.edits)
}

// shelf keeps the blocks of a chain that were used last, for all workers.
type shelf struct {
	limits codec.Format
	jobs   int

	mu    sync.Mutex
	items []*shelved // the latest last
}

type shelved struct {
	level  *level
	offset int64
	whole  bool // with the changes applied, and a table
	load   func() (*unpacked, error)
	size   int
}

func (s *shelf) get(l *level, offset int64, whole bool, load func() (*unpacked, error)) (*unpacked, error) {
	s.mu.Lock()
	item := &shelved{level: l, offset: offset, whole: whole, load: sync.OnceValues(load)}
	if i := slices.IndexFunc(s.items, func(own *shelved) bool { return own.level == l && own.offset == offset && own.whole == whole }); i >= 0 {
		item = s.items[i]
		s.items = slices.Delete(s.items, i, i+1)
	}
	s.items = append(s.items, item)
	s.mu.Unlock()

	u, err := item.load()
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		item.size = u.size
	}
	free, kept := (16+8*s.jobs)<<20, 0
	for kept < min(len(s.items), 512) && free >= 0 {
		kept++
		free -= s.items[len(s.items)-kept].size
	}
	s.items = slices.Delete(s.items, 0, len(s.items)-kept)
	return u, err
}

// fetcher is one worker's.
type fetcher struct {
	decoder  *blockDecoder
	unpacker pack.Unpacker
	payload  []byte
	// heap has the documents in the order of their finding, and places says where each is: its offset, and in the low half its size.
	heap   []byte
	places []uint64
	room   int
	// wants and patches are stacks, with a part for each file on the way down.
	wants   []want
	patches []pendingPatch
}

// want is some documents of a collection, and the first of their places.
type want struct {
	from         int64
	count, place int32
}

type pendingPatch struct {
	place int32
	patch []byte
}

// plainBlock returns the documents of a block of rows or columns.
func (f *fetcher) plainBlock(dst []byte, r *Reader, names *codec.Names, b *block) ([]byte, error) {
	if b.count == 0 {
		return dst, nil
	}
	if f.decoder == nil {
		f.decoder = &blockDecoder{}
	}
	sent := sentBlock{block: *b, formats: formatsOf(b, names, r.shelf.limits), bson: dst}
	err := f.decoder.unpackPlain(&sent, &stream.Chunk{}, func(*stream.Stored) bool { return false })
	if err == nil && len(sent.bson) != b.bsonSize {
		err = fmt.Errorf("a document in it is malformed, or past a limit: %w", codec.ErrTooLarge)
	}
	return sent.bson, err
}

// own unpacks what a block holds itself.
func (f *fetcher) own(r *Reader, names *codec.Names, b *block) (u *unpacked, err error) {
	u = &unpacked{}
	if b.layout == Changes {
		var c changes
		c, err = parseChanges(b, r.limit, &f.unpacker)
		if err != nil {
			return nil, err
		}
		u.edits = c.edits
		u.size = len(c.patches)
		b.sum = c.sum
		b = &c.fresh
	}
	docs := make([]byte, 0, min(b.bsonSize, largeDocument)+column.Overhang) // the shelf counts all that it has room for
	u.docs, err = f.plainBlock(docs, r, names, b)
	u.index()
	return u, err
}

// readBlock reads one of a file of the chain. Its data is valid until the next.
func (f *fetcher) readBlock(l *level, e numbered) (b block, err error) {
	var head frame
	head, f.payload, err = l.frameAt(e.offset, e.length, f.payload[:0])
	if err != nil {
		return b, err
	}
	b, err = parseBlock(f.payload, l.limit)
	if err != nil || (entry{head, b.extent}) != e.entry {
		return b, l.unusable(head, cmp.Or(err, errMalformed))
	}
	return b, nil
}

// wholeBlock returns all documents of a block of a file of the chain, in the memory of dst.
func (f *fetcher) wholeBlock(dst []byte, l *level, key string, e numbered) ([]byte, error) {
	b, err := f.readBlock(l, e)
	switch {
	case err != nil:
		return dst, err
	case b.layout == Changes:
		dst, err = f.apply(dst, l.Reader, l.names, key, &b)
	default:
		dst, err = f.plainBlock(dst, l.Reader, l.names, &b)
	}
	if err != nil && stream.AsProblem(err, 0) == nil {
		return dst, l.unusable(e.frame, err)
	}
	return dst, err
}

// apply appends the documents of a block of changes, and checks them.
func (f *fetcher) apply(dst []byte, r *Reader, names *codec.Names, key string, b *block) ([]byte, error) {
	if r.base == nil {
		return dst, fmt.Errorf("it has changes, and the file no base: %w", errMalformed)
	}
	u, err := f.own(r, names, b)
	if err != nil {
		return dst, err
	}
	f.heap = f.heap[:0]
	if cap(f.heap) < b.bsonSize+b.bsonSize/8 { // a document is there again for each patch
		f.heap = room.Dense(f.heap, 2*b.bsonSize)
	}
	f.wants = f.wants[:0]
	f.patches = f.patches[:0]
	f.places = slices.Grow(f.places[:0], b.count)[:b.count]
	f.room = 4*b.bsonSize + 2*r.limit
	f.serve(u, want{count: int32(b.count)})
	if err := f.descend(r, key, 0, 0); err != nil {
		return dst, err
	}
	if cap(dst)-len(dst) < b.bsonSize {
		dst = slices.Grow(dst, b.bsonSize+b.bsonSize/16) // the next may be a little larger
	}
	start := len(dst)
	for _, place := range f.places {
		if len(dst)-start <= b.bsonSize {
			dst = append(dst, f.heap[place>>32:][:uint32(place)]...)
		}
	}
	return dst, b.sum.check(dst[start:])
}

// serve places the documents of a block that it has itself, and asks for the others. from counts in the block.
func (f *fetcher) serve(u *unpacked, w want) {
	if u.edits == nil {
		f.keep(u, w)
		return
	}
	i := sort.Search(len(u.edits), func(i int) bool { return int64(u.edits[i].first) > w.from }) - 1
	for ; w.count > 0; i++ {
		e := &u.edits[i]
		skipped := w.from - int64(e.first)
		part := want{from: e.from + skipped, count: min(w.count, e.count-int32(skipped)), place: w.place}
		if e.kind == editNew {
			f.keep(u, part)
		} else {
			f.wants = append(f.wants, part)
		}
		if e.kind == editPatch {
			f.patches = append(f.patches, pendingPatch{w.place, e.patch})
		}
		w = w.after(part.count)
	}
}

func (w want) after(count int32) want {
	return want{w.from + int64(count), w.count - count, w.place + count}
}

func (f *fetcher) keep(u *unpacked, w want) {
	starts := u.starts[w.from:][:w.count+1]
	if len(f.heap) > f.room {
		return
	}
	shift := uint64(len(f.heap)) - uint64(starts[0])
	f.heap = append(f.heap, u.docs[starts[0]:starts[w.count]]...)
	for i := range w.count {
		f.places[w.place+i] = (shift+uint64(starts[i]))<<32 | uint64(starts[i+1]-starts[i])
	}
}

// descend gets from a file's base the wants past one mark, and then applies the patches past another.
func (f *fetcher) descend(r *Reader, key string, wantMark, patchMark int) error {
	wantEnd, patchEnd := len(f.wants), len(f.patches)
	if wantMark < wantEnd {
		if err := r.ofBase(f.serveAll(r.base, key, wantMark)); err != nil {
			return err
		}
		if err := f.descend(r.base.Reader, key, wantEnd, patchEnd); err != nil {
			return err
		}
	}
	for _, p := range f.patches[patchMark:patchEnd] {
		if len(f.heap) > f.room {
			break
		}
		patch, place, start := pack.Cursor{Rest: p.patch}, f.places[p.place], len(f.heap)
		f.heap = applyPatch(f.heap, f.heap[place>>32:][:uint32(place)], &patch, max(r.shelf.limits.MaxDepth, codec.DefaultMaxDepth))
		f.places[p.place] = uint64(start)<<32 | uint64(len(f.heap)-start)
		if !patch.Done() {
			return fmt.Errorf("a patch does not fit its document: %w", errMalformed)
		}
	}
	if len(f.heap) > f.room {
		return fmt.Errorf("its documents were far larger earlier in the chain: %w", codec.ErrTooLarge)
	}
	return nil
}

func (f *fetcher) serveAll(l *level, key string, mark int) error {
	wants, blocks := f.wants[mark:], l.blocks[key]
	slices.SortFunc(wants, func(a, b want) int { return cmp.Compare(a.from, b.from) })
	var u *unpacked
	var current numbered
	for _, w := range wants {
		for w.count > 0 {
			if u == nil || w.from < current.first || w.from >= current.first+int64(current.count) {
				i := sort.Search(len(blocks), func(i int) bool { return blocks[i].first+int64(blocks[i].count) > w.from })
				if i == len(blocks) {
					return l.in.Origin().Locate(stream.Problemf(-1, "it has no document %d in the collection", w.from+1))
				}
				current = blocks[i]
				var err error
				u, err = l.shelf.get(l, current.offset, false, func() (*unpacked, error) { return f.load(l, current) })
				if err != nil {
					return err
				}
			}
			count := int32(min(int64(w.count), current.first+int64(current.count)-w.from))
			f.serve(u, want{w.from - current.first, count, w.place})
			w = w.after(count)
		}
	}
	return nil
}

func (f *fetcher) load(l *level, e numbered) (*unpacked, error) {
	b, err := f.readBlock(l, e)
	if err != nil {
		return nil, err
	}
	if b.layout == Changes && l.base == nil {
		return nil, l.unusable(e.frame, errMalformed)
	}
	u, err := f.own(l.Reader, l.names, &b)
	if err != nil {
		return nil, l.unusable(e.frame, err)
	}
	return u, nil
}
