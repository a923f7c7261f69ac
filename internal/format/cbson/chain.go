package cbson

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// chain is what an increment shares with all the files that it rests on.
type chain struct {
	limits codec.Format
	jobs   int
	cache  blockCache
}

func newChain(o *stream.Options) *chain {
	c := &chain{limits: o.Format, jobs: max(o.Jobs, 1)}
	c.cache.budget = (c.jobs + 2) * cachePerBlock
	c.cache.entries = map[cacheKey]*cached{}
	return c
}

// chainFile is a file of a chain, ready to give any of its documents.
type chainFile struct {
	*Reader
	// blocks has those with documents, by the key of their collection. Damage may have left gaps.
	blocks map[string][]numbered
	// identities has the file's own, unless its index is lost, and those of the files that it replaced.
	identities []Identity
	// snapshot, if set, has the documents, so that the file is not read.
	snapshot *snapshot
}

// numbered is a block with its place in its collection and in its file.
type numbered struct {
	entry
	// first is the number of its first document, from 0.
	first int64
	// at is where its frame is. That differs from the offset that the frame states if bytes before it were lost.
	at int64
}

// next returns the number of the document after the block.
func (b *numbered) next() int64 { return b.first + int64(b.count) }

func (b *numbered) has(document int64) bool { return b.first <= document && document < b.next() }

func keyOf(c *stream.Collection) string { return c.DB + "\x00" + c.Name }

// asChainFile loads what it takes to read a seekable file in any order.
func (r *Reader) asChainFile() (*chainFile, error) {
	if r.found != nil {
		return r.salvagedChainFile(), nil
	}
	x, err := r.loadIndex()
	if err != nil {
		return nil, err
	}
	if err := r.addIndexNames(&r.dictionary, x); err != nil {
		return nil, err
	}
	r.names = r.dictionary.Names()
	return &chainFile{Reader: r, blocks: r.numberBlocks(x), identities: r.identities(x)}, nil
}

func (r *Reader) identities(x *index) []Identity {
	if x == nil {
		return r.replaced
	}
	return append([]Identity{x.identity()}, r.replaced...)
}

func (r *Reader) numberBlocks(x *index) map[string][]numbered {
	blocks := map[string][]numbered{}
	counts := make([]int64, len(r.catalog.Collections))
	for _, e := range x.entries {
		if e.collection < len(counts) && e.count > 0 {
			key := keyOf(r.catalog.Collections[e.collection])
			blocks[key] = append(blocks[key], numbered{entry: e, first: counts[e.collection], at: e.offset})
			counts[e.collection] += int64(e.count)
		}
	}
	return blocks
}

func (r *Reader) salvagedChainFile() *chainFile {
	r.names = r.dictionary.Names()
	file := &chainFile{Reader: r, blocks: map[string][]numbered{}, identities: r.identities(r.found.index)}
	for _, f := range r.found.blocks {
		if f.block.collection < len(r.catalog.Collections) && f.block.count > 0 {
			key := keyOf(r.catalog.Collections[f.block.collection])
			file.blocks[key] = append(file.blocks[key], numbered{entry: entry{f.frame, f.block.extent}, first: f.block.first - 1, at: f.at})
		}
	}
	return file
}

// Bases returns the names of the files that this one rests on, the nearest first.
func (r *Reader) Bases() (names []string) {
	for file := r.base; file != nil; file = file.base {
		names = append(names, file.in.Name)
	}
	return names
}

var errInBase = errors.New("the base cannot be read")

// ofBase says of a problem that it is in a file that this one needs.
func (r *Reader) ofBase(err error) error {
	p := stream.AsProblem(err, 0)
	if p == nil || errors.Is(p, errInBase) {
		return err
	}
	own := *p
	own.Message += fmt.Sprintf("; %s needs this file as its base, %s", r.in.Name, r.link.name)
	own.Kind = errors.Join(errInBase, p.Kind)
	if own.Hint == stream.SalvageHint {
		own.Hint = r.hintForBase("--find-base names another copy")
	}
	return &own
}

func (r *Reader) hintForBase(hint string) string {
	if r.salvages {
		return hint
	}
	return hint + "; " + stream.SalvageHint
}

// hashedBlock is a block on its way through the hashing of a file's content.
type hashedBlock struct {
	key    string
	number int // among the blocks of its collection
	docs   []byte
	// cost is that of reading it: see cost.go.
	cost    int64
	anchors []uint64
	err     error
}

// content returns the hash of the documents of those collections that a catalog has too.
// If base is set, it learns of each block on the way.
func (file *chainFile) content(of *stream.Catalog, base *Base) (sum [sha256.Size]byte, _ error) {
	hash := sha256.New()
	newWorker := func() func(*hashedBlock) {
		var f fetcher
		return func(b *hashedBlock) {
			block := file.blocks[b.key][b.number]
			b.docs, b.err = f.wholeBlock(withRoom(b.docs, block.bsonSize), file, b.key, block)
			b.cost = f.cost
			if base != nil && b.err == nil {
				b.anchors = base.appendAnchors(b.anchors[:0], b.key, b.docs)
			}
		}
	}
	pool := ordered.Start(file.chain.jobs, file.chain.jobs+1, newWorker, func(b *hashedBlock) error {
		if b.err != nil {
			return b.err
		}
		if b.number == 0 {
			hash.Write(pack.AppendBytes(make([]byte, 4), b.key)) // no document has a size of 0
		}
		hash.Write(b.docs)
		if base != nil {
			base.learn(b)
		}
		return nil
	})
	for _, c := range of.Collections {
		for number := range file.blocks[keyOf(c)] {
			if b, err := pool.Item(); err == nil {
				b.key = keyOf(c)
				b.number = number
				pool.Submit()
			}
		}
	}
	err := pool.Wait()
	return [sha256.Size]byte(hash.Sum(nil)), err
}

// checkFrames checks every frame of the file, whether an increment needs it or not.
func (file *chainFile) checkFrames() error {
	if file.snapshot != nil || file.found != nil { // it has been checked, or its damage reported
		return nil
	}
	options := &stream.Options{Format: file.chain.limits}
	again, err := Open(file.in.From(0), options)
	if err != nil {
		return err
	}
	return again.readInOrder(&noSink{}, options)
}

// checkBases checks the frames of each file under this one, and the content of the first.
func (r *Reader) checkBases(sink stream.Sink) error {
	var errs []error
	for above := r; above.base != nil; above = above.base.Reader {
		errs = append(errs, above.ofBase(above.base.checkFrames()))
	}
	if cmp.Or(errs...) == nil && r.proof == byIdentity && len(r.chainProblems) == 0 {
		content, err := r.base.content(r.catalog, nil)
		if err == nil && content != r.link.content {
			err = &stream.Problem{File: r.base.in.Name, Offset: -1, Message: "its documents do not match their hash"}
		}
		errs = append(errs, r.ofBase(err))
	}
	for _, err := range errs {
		if p := stream.AsProblem(err, 0); p != nil {
			err = sink.Report(p)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// noSink wants no documents, and stops at any problem.
type noSink struct{ chunk stream.Chunk }

func (*noSink) Wants(*stream.Collection) bool                    { return false }
func (*noSink) Pass(*stream.Collection, int, bool) (bool, error) { return true, nil }
func (s *noSink) Chunk() (*stream.Chunk, error)                  { return &s.chunk, nil }
func (*noSink) Send() error                                      { return nil }
func (*noSink) Report(p *stream.Problem) error                   { return p }
