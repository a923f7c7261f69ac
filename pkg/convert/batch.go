package convert

import (
	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/stream"
)

// batch is a chunk on its way through the pipeline, or a problem in its place in
// the order. Batches are recycled with their buffers, which bounds the memory.
type batch struct {
	// Chunk is the source's. Its bytes last until the batch has been delivered.
	stream.Chunk
	part  *part
	route *route
	// skip and take say which of the chunk's documents are wanted.
	skip, take int
	// turn and next are set if documents are counted after the stages. The worker
	// takes the window from turn, and passes what is left of it to next.
	turn, next chan window

	// out is the batch's own buffer, which the job appends to. view stands in for it
	// while it would only be a copy of the chunk's bytes; at most one is not empty.
	out, view []byte
	problems  []*Problem
	err       error // that ends the run
	documents int64
	bsonSize  int64
}

func (b *batch) reset() {
	*b = batch{Chunk: stream.Chunk{Data: b.Data[:0], State: b.State}, out: b.out[:0], problems: b.problems[:0]}
}

func (b *batch) output() []byte {
	if b.view != nil {
		return b.view
	}
	return b.out
}

// extendView adds a document that lies in the chunk's bytes to the view, if it comes right after that.
func (b *batch) extendView(doc []byte) bool {
	end := len(b.view)
	switch {
	case len(b.out) > 0:
		return false
	case end == 0:
		b.view = doc
	case end < cap(b.view) && &b.view[:end+1][end] == &doc[0]:
		b.view = b.view[:end+len(doc)]
	default:
		return false
	}
	return true
}

// makeRoom doubles out when it is nearly full. append would grow it in small steps, each a copy.
func (b *batch) makeRoom() {
	if len(b.out) > cap(b.out)-cap(b.out)/16 {
		b.out = room.Dense(b.out, 2*cap(b.out)+64<<10-len(b.out))
	}
}

// appendBSON is the work of a job that has none.
func appendBSON(out []byte, d *Document) ([]byte, error) {
	doc, err := d.BSON()
	if err != nil {
		return out, err
	}
	b := d.worker.batch
	if d.inChunk && b.extendView(doc) {
		return out, nil
	}
	out = append(out, b.view...)
	b.view = nil
	return append(out, doc...), nil
}
