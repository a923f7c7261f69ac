package cbson

import (
	"cmp"
	"errors"
	"slices"
	"sort"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// The documents of a block of changes are fetched in one descent of the chain. Each file serves what it
// has itself, notes its patches, and passes the rest on as runs of its base. When a document is found, all
// its patches are applied at once, so only its last version is kept, however many and large the others were.

// mostPendingPatches is how many bytes of patches may wait for their documents. A block that has more is fetched in parts.
const mostPendingPatches = 16 << 20

var errTooManyPatches = errors.New("too many patches are pending")

// fetcher resolves blocks of changes. It is one worker's, and all its buffers are its own.
type fetcher struct {
	decoder  *blockDecoder
	unpacker pack.Unpacker
	payload  []byte

	// These describe the block that is being resolved.
	reader *Reader
	key    string
	block  *block
	top    unpacked
	// tolerant says that a document which cannot be had is left out, where it would otherwise fail the block.
	tolerant bool

	// found has the documents in the order of their finding, and slots says where each of the block's is.
	found []byte
	slots []slot
	// wants is what the current file is asked for, and deeper what it asks of its base.
	wants, deeper []want
	// doubtful is set once the descent has passed a base that is not proved.
	doubtful   bool
	pending    []pendingPatch
	patchBytes []byte
	// versions hold a document between its patches.
	versions [2][]byte

	// sizes are those of the documents that were returned last: ownSizes, or the decoder's.
	sizes, ownSizes []int32
	// cost is that of the last block: see cost.go.
	cost int64
	// loss is why its first document that was left out could not be had.
	loss *stream.Problem
	// failedInBase says that its error is about a file under it, and so names its own place.
	failedInBase bool
}

// slot is one document of the block that is being resolved.
type slot struct {
	// start and size are its place in found. size is 0 until it is found.
	start, size uint32
	// patch is 1 more than the index in pending of the first patch to apply, or 0 if there is none.
	patch    int32
	doubtful bool
}

// want is a run of documents of a collection, and the slot of the first.
type want struct {
	from        int64
	count, slot int32
}

func (w want) after(count int32) want {
	return want{w.from + int64(count), w.count - count, w.slot + count}
}

// pendingPatch is a part of patchBytes. next is as slot.patch: a patch from a later file.
type pendingPatch struct {
	start, end int
	next       int32
}

// resolve returns the documents of a block of changes, checked, in the memory of dst.
// If tolerant is set it gives those that can be proved, and f.slots and f.loss tell of the others.
func (f *fetcher) resolve(dst []byte, r *Reader, names *codec.Names, key string, b *block, tolerant bool) ([]byte, error) {
	f.reader = r
	f.key = key
	f.block = b
	f.tolerant = tolerant
	f.loss = nil
	f.failedInBase = false
	if err := f.unpack(&f.top, r, names, b, func(size int) []byte { return withRoom(f.top.docs, size) }); err != nil {
		return dst, err
	}
	f.cost = f.top.cost
	if err := f.fetchAll(); err != nil {
		f.failedInBase = true
		return dst, err
	}
	if f.loss == nil {
		dst = f.gather(dst)
		err := f.top.changes.sum.check(dst)
		if err == nil || !slices.ContainsFunc(f.slots, func(s slot) bool { return s.doubtful }) {
			return dst, err
		}
		if err := f.lose(r.doubt()); err != nil {
			f.failedInBase = true
			return dst, err
		}
	}
	for i, s := range f.slots {
		if s.doubtful {
			f.slots[i] = slot{}
		}
	}
	return f.gather(dst), nil
}

// doubt returns what is wrong with the first base under the file that is not proved.
func (r *Reader) doubt() *stream.Problem {
	for r.baseProblem == nil && r.base != nil {
		r = r.base.Reader
	}
	return cmp.Or(r.baseProblem, r.in.Origin().Locate(stream.Problemf(-1, "it has changes, and names no base")))
}

func (f *fetcher) gather(dst []byte) []byte {
	dst = slices.Grow(withRoom(dst, len(f.found)), len(f.found))
	f.ownSizes = f.ownSizes[:0]
	for _, s := range f.slots {
		if s.size > 0 {
			dst = append(dst, f.found[s.start:][:s.size]...)
			f.ownSizes = append(f.ownSizes, int32(s.size))
		}
	}
	f.sizes = f.ownSizes
	return dst
}

// lose notes why some documents cannot be had, and returns that unless the others are still wanted.
func (f *fetcher) lose(cause error) error {
	p := stream.AsProblem(cause, 0)
	if p == nil || !f.tolerant {
		return cause
	}
	f.loss = cmp.Or(f.loss, p)
	return nil
}

// fetchAll fills the slots, in as many parts as it takes to keep the pending patches few.
func (f *fetcher) fetchAll() error {
	total := int32(f.block.count)
	f.found = withRoom(f.found, f.block.bsonSize)
	f.slots = slices.Grow(f.slots[:0], int(total))[:total]
	for done, part := int32(0), total; done < total; {
		part = min(part, total-done)
		clear(f.slots[done:][:part])
		foundBefore := len(f.found)
		switch err := f.descend(want{from: int64(done), count: part, slot: done}); err {
		case nil:
			done += part
		case errTooManyPatches:
			f.found = f.found[:foundBefore]
			part = (part + 1) / 2
		default:
			return err
		}
	}
	return nil
}

// descend fetches some documents of the top block, whose numbers count in that block.
func (f *fetcher) descend(part want) error {
	f.deeper = f.deeper[:0]
	f.pending = f.pending[:0]
	f.patchBytes = f.patchBytes[:0]
	f.doubtful = false
	var cursor int
	if err := f.serve(&f.top, part, &cursor); err != nil {
		return err
	}
	for above := f.reader; len(f.deeper) > 0; above = above.base.Reader {
		const pendingSize = 24
		if part.count > 1 && len(f.patchBytes)+pendingSize*len(f.pending) > mostPendingPatches {
			return errTooManyPatches
		}
		if above.base == nil {
			return f.lose(above.doubt())
		}
		f.doubtful = f.doubtful || above.proof == unproved
		f.wants, f.deeper = f.deeper, f.wants[:0]
		if err := f.serveFromBase(above); err != nil {
			return err
		}
	}
	return nil
}

// serveFromBase takes the wants to the blocks of a file's base.
func (f *fetcher) serveFromBase(above *Reader) error {
	slices.SortFunc(f.wants, func(a, b want) int { return cmp.Compare(a.from, b.from) })
	taken := reach{from: f.wants[0].from}
	for _, w := range f.wants {
		taken.to = max(taken.to, w.from+int64(w.count))
	}
	taken = taken.widened(f.block)

	blocks := above.base.blocks[f.key]
	for rest := f.wants; len(rest) > 0; {
		i := sort.Search(len(blocks), func(i int) bool { return blocks[i].next() > rest[0].from })
		var err error
		switch {
		case i == len(blocks):
			return f.lose(above.ofBase(above.base.lacks(rest[0].from)))
		case blocks[i].has(rest[0].from):
			err = f.serveFromBlock(above, blocks[i], rest, taken)
			rest = wantsFrom(rest, blocks[i].next())
		default:
			err = f.lose(above.ofBase(above.base.lacks(rest[0].from)))
			rest = wantsFrom(rest, blocks[i].first)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (file *chainFile) lacks(document int64) *stream.Problem {
	return file.in.Origin().Locate(stream.Problemf(-1, "it lacks document %d of the collection", document+1))
}

// wantsFrom cuts from sorted wants all documents before a number. It changes them in place, and they stay sorted.
func wantsFrom(wants []want, number int64) []want {
	kept := sort.Search(len(wants), func(i int) bool { return wants[i].from >= number })
	for _, w := range slices.Backward(wants[:kept]) {
		if before := number - w.from; before < int64(w.count) {
			kept--
			wants[kept] = w.after(int32(before))
		}
	}
	return wants[kept:]
}

// serveFromBlock serves as much of some sorted wants as lies in a block. None starts before it.
func (f *fetcher) serveFromBlock(above *Reader, e numbered, wants []want, taken reach) error {
	file := above.base
	held := f.reader.chain.cache.hold(cacheKey{file: file, at: e.at}, e.count, func(u *unpacked) error { return f.load(u, file, e) })
	defer f.reader.chain.cache.release(held, taken.within(e))
	if held.err != nil {
		return f.lose(above.ofBase(held.err))
	}
	f.cost += taken.share(held.cost, e)
	var cursor int
	for _, w := range wants {
		if w.from >= e.next() {
			break
		}
		w.count = int32(min(int64(w.count), e.next()-w.from))
		w.from -= e.first
		if err := f.serve(&held.unpacked, w, &cursor); err != nil {
			return err
		}
	}
	return nil
}

// serve finishes the wanted documents that a block has itself, and asks its base for the others.
// w.from counts in the block. cursor is the edit at which the last want ended, as the next is most often near.
func (f *fetcher) serve(u *unpacked, w want, cursor *int) error {
	edits := u.changes.edits
	if len(edits) == 0 {
		return f.finishAll(u, w)
	}
	i := *cursor
	if int64(edits[i].first) > w.from {
		i = sort.Search(i, func(i int) bool { return int64(edits[i].first) > w.from }) - 1
	}
	for w.count > 0 {
		e := &edits[i]
		skipped := int32(w.from) - e.first
		if skipped >= e.count {
			i++
			continue
		}
		f.cost += costPerStep
		part := want{from: e.from + int64(skipped), count: min(w.count, e.count-skipped), slot: w.slot}
		w = w.after(part.count)
		switch e.kind {
		case editNew:
			if err := f.finishAll(u, part); err != nil {
				return err
			}
		case editPatch:
			f.notePatch(part.slot, u.changes.patchOf(e))
			f.askBase(part)
		default:
			f.askBase(part)
		}
	}
	*cursor = i
	return nil
}

// askBase adds a want, as a part of the one before if it can. So patches alone do not split a run.
func (f *fetcher) askBase(w want) {
	if n := len(f.deeper); n > 0 {
		if last := &f.deeper[n-1]; last.from+int64(last.count) == w.from && last.slot+last.count == w.slot {
			last.count += w.count
			return
		}
	}
	f.deeper = append(f.deeper, w)
}

// notePatch copies a patch, as its block may leave the cache. It comes before those that are noted, which are of later files.
func (f *fetcher) notePatch(slot int32, patch []byte) {
	start := len(f.patchBytes)
	f.patchBytes = append(f.patchBytes, patch...)
	f.pending = append(f.pending, pendingPatch{start: start, end: len(f.patchBytes), next: f.slots[slot].patch})
	f.slots[slot].patch = int32(len(f.pending))
}

// finishAll puts a run of a block's own documents into their slots, each with its patches applied.
func (f *fetcher) finishAll(u *unpacked, w want) error {
	for i := range w.count {
		s := &f.slots[w.slot+i]
		doc := u.document(int(w.from) + int(i))
		if s.patch != 0 {
			doc = f.patched(doc, s.patch)
		}
		if doc == nil || len(f.found)+len(doc) > f.block.bsonSize {
			if err := f.lose(f.misfit()); err != nil {
				return err
			}
			continue
		}
		*s = slot{start: uint32(len(f.found)), size: uint32(len(doc)), doubtful: f.doubtful}
		f.found = append(f.found, doc...)
	}
	return nil
}

// misfit says why a document came out of its patches wrong.
func (f *fetcher) misfit() *stream.Problem {
	switch {
	case f.loss != nil:
		return f.loss
	case f.doubtful:
		return f.reader.doubt()
	}
	cause := errors.New("its changes do not fit the documents of its base")
	return f.reader.in.Origin().Locate(frameProblem(-1, f.block.describe(), cause))
}

// patched returns a document after a list of patches, valid until the next call, or nil if one does not fit.
func (f *fetcher) patched(doc []byte, first int32) []byte {
	depth := max(f.reader.chain.limits.MaxDepth, codec.DefaultMaxDepth)
	for next, turn := first, 0; next != 0; turn = 1 - turn {
		p := f.pending[next-1]
		patch := pack.Cursor{Rest: f.patchBytes[p.start:p.end]}
		f.cost += patchCost(doc)
		f.versions[turn] = applyPatch(f.versions[turn][:0], doc, &patch, depth)
		if !patch.Done() {
			return nil
		}
		doc = f.versions[turn]
		next = p.next
	}
	return doc
}
