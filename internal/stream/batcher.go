package stream

import "github.com/cbson/cbson/pkg/codec"

// Batcher makes chunks for a source that has one document at a time.
type Batcher struct {
	Sink   Sink
	Format *codec.Format
	Origin Origin

	open   *Chunk
	offset int64
}

// Add copies a document, whose size has been checked. Offsets count in all that have been added.
func (b *Batcher) Add(c *Collection, doc []byte) (err error) {
	if b.open != nil && (b.open.Collection != c || len(b.open.Data)+len(doc) > ChunkSize) {
		err = b.Flush()
	}
	if err == nil && b.open == nil {
		b.open, err = b.Sink.Chunk()
	}
	if err != nil {
		return err
	}
	chunk := b.open
	if chunk.Count == 0 {
		chunk.Collection, chunk.Origin = c, b.Origin
		chunk.Format, chunk.Offset = b.Format, b.offset
	}
	chunk.Data = append(chunk.Data, doc...)
	chunk.Count++
	b.offset += int64(len(doc))
	return nil
}

// Flush sends what has been added. It must come before any other use of the sink.
func (b *Batcher) Flush() error {
	if b.open == nil {
		return nil
	}
	b.open = nil
	return b.Sink.Send()
}

// End says that a collection has no more documents.
func (b *Batcher) End(c *Collection) error {
	if err := b.Flush(); err != nil || c.View {
		return err
	}
	return SendLast(b.Sink, c)
}
