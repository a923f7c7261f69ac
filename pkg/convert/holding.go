package convert

import "slices"

// holding keeps the documents that a batch's stages gave, when those have to be
// counted before the job may see them. The stages still run side by side: only the
// adding up is done in turn.
type holding struct {
	docs []heldDocument
	// bytes has a copy of all that the documents point to outside the chunk.
	// When it grows, earlier documents keep its old array.
	bytes []byte
	count int
}

type heldDocument struct {
	Document
	counts bool
	// problems is how many the batch had when this document came.
	problems int
}

func (h *holding) keep(b []byte) []byte {
	h.bytes = append(h.bytes, b...)
	return slices.Clip(h.bytes[len(h.bytes)-len(b):])
}

func (h *holding) add(d *Document, counts bool, problems int) {
	held := heldDocument{Document: *d, counts: counts, problems: problems}
	switch sameBytes := len(h.docs) > 0 && h.docs[len(h.docs)-1].Number == d.Number && d.Number > 0; {
	case sameBytes: // one stored document has given several
		held.Stored = h.docs[len(h.docs)-1].Stored
	case !d.storedInChunk:
		held.Stored = h.keep(d.Stored)
	}
	if !d.inChunk {
		held.value = h.keep(d.value)
	}
	h.docs = append(h.docs, held)
	if counts {
		h.count++
	}
}

// release waits for the batch's turn to count, and runs the job on the documents that are wanted.
func (w *worker) release() {
	b, h := w.batch, &w.held
	remaining := <-b.turn
	wasOpen := remaining.left > 0
	skip, take := remaining.advance(h.count)
	b.next <- remaining

	// What the source or a stage found wrong is put back in its place, unless that is past the limit.
	problems, err := slices.Clone(b.problems), b.err
	b.problems, b.err = b.problems[:0], nil
	restored := 0
	for i := 0; i < len(h.docs) && wasOpen && b.err == nil && (take > 0 || remaining.left > 0); i++ {
		held := &h.docs[i]
		b.problems = append(b.problems, problems[restored:held.problems]...)
		restored = held.problems
		if held.counts && skip > 0 {
			skip--
			continue
		}
		if held.counts {
			take--
		}
		w.doc = held.Document
		if err := w.perform(); err != nil {
			w.fail(err)
		}
	}
	switch {
	case b.err != nil:
	case remaining.left > 0:
		b.problems = append(b.problems, problems[restored:]...)
		b.err = err
	default:
		b.err = errEnough
	}
	*h = holding{docs: h.docs[:0], bytes: h.bytes[:0]}
}
