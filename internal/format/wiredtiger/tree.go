package wiredtiger

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/stream"
)

// tree is one reading of a file's entries, in order of their keys.
//
// The caller's goroutine walks the inner pages, and reads the blocks of leaves into batches.
// Workers check, unpack and parse those, and one more goroutine gives them to visit.
type tree struct {
	*file
	// checkpoint is nil if there is none, so that all leaves have to be searched for.
	checkpoint *checkpoint
	jobs       int
	// search says to look for the leaves under an inner page that is damaged.
	search bool
	// visit is given each entry, whatever its window, and the generation of its page. A deleted subtree is one entry too.
	visit func(e *entry, generation uint64) error
	// damaged is given each problem in its place among the entries. If it returns nil, the reading goes on.
	damaged func(*stream.Problem) error

	pool   *ordered.Pool[batch]
	open   *batch
	loader loader
	// seen has a bit for each unit of the file at which a block of the tree starts.
	seen []uint64
	// found has the result of the search, once that has been made, and exact says that it has no freed block.
	found           []leaf
	searched, exact bool
}

// batch is some steps of the walk, each a leaf, a problem or a deleted subtree.
type batch struct {
	steps  []step
	blocks []byte // of the leaves, back to back
	// pages has them unpacked. When it grows, earlier entries keep its old array.
	pages   []byte
	entries entries
	size    int
}

type step struct {
	leaf
	deleted *entry
	err     error
	// end is that of its entries in the batch's.
	end int
}

const maxHeight = 40

func (t *tree) run() error {
	jobs := int(min(int64(t.jobs), t.Size>>20+1))
	t.pool = ordered.Start(jobs, jobs+2, func() func(*batch) {
		l := &loader{}
		return func(b *batch) { t.parseLeaves(l, b) }
	}, t.deliver)
	t.seen = make([]uint64, t.Size/t.unit/64+1)
	var err error
	if t.checkpoint == nil {
		err = t.addFound(keyRange{})
	} else if t.checkpoint.root.size > 0 {
		err = t.walk(t.checkpoint.root, keyRange{}, 0)
	}
	t.submit()
	return cmp.Or(t.pool.Wait(), err)
}

func (t *tree) submit() {
	if t.open != nil {
		t.open = nil
		t.pool.Submit()
	}
}

func (t *tree) add(s step) (err error) {
	if t.open == nil {
		t.open, err = t.pool.Item()
		if err != nil {
			return err
		}
		t.open.steps, t.open.blocks, t.open.size = t.open.steps[:0], t.open.blocks[:0], 0
	}
	b := t.open
	if start := len(b.blocks); s.size > 0 && s.err == nil {
		b.blocks, s.err = t.read(b.blocks, s.address)
		if s.err == nil {
			b.size += max(int(s.size), page(b.blocks[start:]).pageSize())
		}
	}
	b.steps = append(b.steps, s)
	if b.size >= stream.ChunkSize || len(b.steps) >= 1024 {
		t.submit()
	}
	return nil
}

// enter returns an error for a block that the tree has led to before.
func (t *tree) enter(a address, height int) error {
	if unit := a.offset / t.unit; a.offset < t.Size {
		if t.seen[unit/64]>>(unit%64)&1 != 0 || height > maxHeight {
			return t.problem(a.offset, "the tree has a loop: it leads to this block again, or is over %d levels high", maxHeight)
		}
		t.seen[unit/64] |= 1 << (unit % 64)
	}
	return nil
}

func (t *tree) children(a address, height int) (_ []entry, generation uint64, err error) {
	if err := t.enter(a, height); err != nil {
		return nil, 0, err
	}
	p, err := t.load(&t.loader, nil, a)
	if err != nil {
		return nil, 0, err
	}
	if p.kind() != pageInner {
		return nil, 0, t.problem(a.offset, "expected an inner page of the tree, found one of type %d", p.kind())
	}
	var e entries
	err = t.parse(&e, &t.loader, p, a)
	for i := 0; i < len(e.list) && err == nil; i++ {
		if !e.list[i].isChild() || i > 1 && bytes.Compare(e.list[i-1].key, e.list[i].key) >= 0 {
			err = t.problem(a.offset, "key %d of the inner page has no child, or is out of order", i+1)
		}
	}
	return e.list, p.generation(), err
}

func (t *tree) walk(a address, r keyRange, height int) error {
	children, generation, err := t.children(a, height)
	if err != nil {
		return t.lostInner(err, r)
	}
	for i := range children {
		child, own := &children[i], r
		if i > 0 { // the first key says nothing
			own.from = child.key
		}
		if i+1 < len(children) {
			own.to = children[i+1].key
		}
		c := cursor{rest: child.data}
		switch at := c.address(t.unit); {
		case child.kind == cellDeletedChild:
			err = t.add(step{deleted: child, leaf: leaf{generation: generation}})
		case at.size == 0:
			err = t.lostInner(t.problem(a.offset, "the address of child %d is malformed", i+1), own)
		case child.kind == cellInnerChild:
			err = t.walk(at, own, height+1)
		default:
			err = t.add(step{leaf: leaf{address: at, keyRange: own}, err: t.enter(at, 0)})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *tree) lostInner(cause error, r keyRange) error {
	p := stream.AsProblem(cause, 0)
	if p == nil || !t.search || errors.Is(p, errUnreadable) {
		return t.add(step{err: cause})
	}
	if err := t.addFound(r); err != nil {
		return err
	}
	p.Message += fmt.Sprintf("; a search found %s under it, among which may be documents that were ", human.Plural(len(within(t.found, r)), "page"))
	p.Message += map[bool]string{true: "removed by a truncation", false: "deleted"}[t.exact]
	return t.add(step{err: p})
}

func (t *tree) addFound(r keyRange) (err error) {
	if !t.searched {
		inUse := func(int64) bool { return true }
		if t.checkpoint != nil {
			inUse, t.exact = t.inUse(t.checkpoint)
		}
		t.found, err = t.searchLeaves(inUse)
		t.searched = true
	}
	for _, l := range within(t.found, r) {
		if err == nil {
			err = t.add(step{leaf: l})
		}
	}
	return err
}

func (t *tree) parseLeaves(l *loader, b *batch) {
	b.pages = b.pages[:0]
	b.entries.reset()
	blocks := b.blocks
	for i := range b.steps {
		s := &b.steps[i]
		if s.size > 0 && s.err == nil {
			s.err = t.parseLeaf(l, b, s, blocks[:s.size])
			blocks = blocks[s.size:]
		}
		s.end = len(b.entries.list)
	}
}

func (t *tree) parseLeaf(l *loader, b *batch, s *step, block page) (err error) {
	start, first := len(b.pages), len(b.entries.list)
	b.pages, err = t.unpack(&l.unpacker, b.pages, block, s.address)
	if err != nil {
		return err
	}
	p := page(b.pages[start:])
	if p.kind() != pageLeaf {
		return t.problem(s.offset, "expected a leaf of the tree, found a page of type %d", p.kind())
	}
	s.generation = p.generation()
	err = t.parse(&b.entries, l, p, s.address)
	list := b.entries.list[first:]
	for i := range list {
		if atEnd := i == 0 || i == len(list)-1; i > 0 && bytes.Compare(list[i-1].key, list[i].key) >= 0 || atEnd && !s.found && !s.has(list[i].key) {
			b.entries.list = b.entries.list[:first]
			return t.problem(s.offset, "key %d of the leaf is out of order", i+1)
		}
	}
	return err
}

func (t *tree) deliver(b *batch) (err error) {
	next := 0
	for i := 0; i < len(b.steps) && err == nil; i++ {
		s := &b.steps[i]
		err = t.survive(s.err)
		if s.deleted != nil {
			err = t.visit(s.deleted, s.generation)
		}
		for ; next < s.end && err == nil; next++ {
			if e := &b.entries.list[next]; !s.found || s.has(e.key) {
				err = t.visit(e, s.generation)
			}
		}
	}
	return err
}

// survive returns an error unless it is damage that the reading goes on after.
func (t *tree) survive(err error) error {
	if err == nil {
		return nil
	}
	if p := stream.AsProblem(err, 0); p != nil && !errors.Is(p, errUnreadable) {
		return t.damaged(p)
	}
	return err
}
