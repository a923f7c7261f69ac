package stream

import (
	"encoding/binary"
	"errors"
	"iter"

	"github.com/cbson/cbson/pkg/codec"
)

// ChunkSize is about how many bytes of documents a source puts in a chunk. It is
// small enough for a worker's input and output to stay in its core's cache.
const ChunkSize = 256 << 10

// ChunkRoom is the size of a buffer in which the last document of most chunks can be completed.
const ChunkRoom = ChunkSize + ChunkSize/8

// Options are what a source needs to know of the job.
type Options struct {
	// Format has the limits, and for bare streams the encoding.
	Format codec.Format
	// Jobs is the number of workers that a source may have of its own.
	Jobs int
	// Salvage asks to search for what is whole after damage.
	Salvage bool
	// Remains asks for bytes that cannot be framed as documents too.
	Remains bool
	// Check asks for every check of the container, needed for reading or not.
	Check bool
	// Fields, if set, returns the only paths needed of a collection, or nil for all. A source may give more.
	Fields func(*Collection) [][]string
	// Sieve, if set, returns what a collection's documents must pass, or nil. A source may leave out those that do not.
	Sieve func(*Collection) *Sieve
	// Counts says that those that are sure to pass need only be counted, in Chunk.Certain.
	Counts bool
	// Selective says that some documents are not wanted, so an index is worth using.
	Selective bool
	// Tally, if set, says that only sizes are wanted, and of the oplog its two ends. A source
	// that knows what a part holds without unpacking it may send a chunk with only Count and Size.
	Tally bool
	// First, if set, picks collections to send before the others, if the source can.
	First func(*Collection) bool
	// Shard is which of Shards parts to read, from 1; both are 0 for the whole.
	Shard, Shards int
}

// Source is an open input.
type Source interface {
	Catalog() *Catalog
	// Read frames the documents and sends them in order. It is called once.
	Read(Sink, *Options) error
}

// Sized is a source that knows how much room its collections take in the input.
type Sized interface {
	StoredSize(*Collection) (size int64, known bool)
}

// Reticent is a source with collections that are read only if they are asked for by name.
type Reticent interface {
	// Unlisted returns what a pattern must hold to name such a collection, and "" for any other.
	Unlisted(*Collection) (namedBy string)
}

// Sink takes a source's chunks. An error from any method means stop, and the
// source returns it.
type Sink interface {
	// Wants reports whether a collection is selected. Sending others does no harm.
	Wants(*Collection) bool
	// Pass reports whether none of a collection's next count documents are
	// wanted. If so, or if force is set, they count as sent.
	Pass(c *Collection, count int, force bool) (bool, error)
	// Chunk returns an empty chunk, the same one until Send.
	Chunk() (*Chunk, error)
	Send() error
	// Report takes a problem that the source can read on after.
	Report(*Problem) error
}

// Chunk is some documents of one collection, as the input has them.
type Chunk struct {
	Collection *Collection
	Origin
	Count int
	// Size is set if the chunk only stands for its documents: it is theirs as BSON. See Options.Tally.
	Size int
	// Weight is about how many bytes the documents take in memory, if that is more than Data.
	Weight int
	// Certain is how many documents Unpack has only counted. See Options.Counts.
	Certain int
	// First is the number of the first document, if the source knows better than a count.
	First int64
	// Last is set if the collection has no more documents.
	Last bool
	// Broken is set if the chunk stands for damage, which must not be skipped over.
	Broken bool
	// Data is the source's to fill; it keeps its capacity from earlier chunks.
	Data []byte
	// Offset is where Data starts.
	Offset int64
	Format *codec.Format
	// Unpack, if set, runs on a worker and yields the documents. Otherwise they
	// are in Data, back to back, and their sizes have been checked.
	Unpack func(c *Chunk, scratch *any, yield func(*Stored) bool) error
	// State is the source's too, and survives from earlier chunks.
	State any
}

// Origin names the file that documents come from, and what their offsets count in.
type Origin struct{ File, OffsetIn string }

// Locate fills in the file of a problem, and returns it.
func (o Origin) Locate(p *Problem) *Problem {
	if p.File == "" {
		p.File, p.OffsetIn = o.File, o.OffsetIn
	}
	return p
}

// Stored is one document as the input has it, not yet checked.
type Stored struct {
	Bytes  []byte
	Format *codec.Format
	Offset int64
	// Passed is how many documents of the chunk were left out since the one before.
	Passed int
	// Text is the length of the text that Bytes were parsed from, if they were.
	// They are valid then, and only their start has a place in the input.
	Text int
	// BSON, if set, is the document as plain BSON, and has been checked.
	BSON []byte
	// Kept is set if the document's plain form, BSON or else Bytes, is the chunk's
	// own, and so lasts until the chunk has been delivered.
	Kept bool
	// Wrapped is set if what the input has is the only value in Bytes.
	Wrapped bool
	// Remains is set if Bytes are no document, only what follows damage.
	Remains bool
	// Err is set if there is no document to be had. If it is a warning, there is.
	Err error
}

// Documents yields the documents of the chunk. scratch belongs to the worker, and what is yielded to the source.
func (c *Chunk) Documents(scratch *any, yield func(*Stored) bool) error {
	if c.Unpack != nil {
		return c.Unpack(c, scratch, yield)
	}
	stored := &Stored{Format: c.Format, Kept: true}
	for at := 0; at < len(c.Data); {
		end := at + Size(c.Data[at:])
		stored.Bytes = c.Data[at:end]
		stored.Offset = c.Offset + int64(at)
		if !yield(stored) {
			break
		}
		at = end
	}
	return nil
}

// Size returns the size that the document at the start of b declares.
func Size(b []byte) int { return int(int32(binary.LittleEndian.Uint32(b))) }

// Reuse returns the T that slot holds, putting a new one there if need be.
func Reuse[T any](slot *any) *T {
	t, ok := (*slot).(*T)
	if !ok {
		t = new(T)
		*slot = t
	}
	return t
}

// SendLast tells the sink that a collection has no more documents.
func SendLast(sink Sink, c *Collection) error {
	chunk, err := sink.Chunk()
	if err != nil {
		return err
	}
	chunk.Collection, chunk.Last = c, true
	return sink.Send()
}

// ErrEnded is what a source returns when it has sent or reported a problem that
// it cannot read on after.
var ErrEnded = errors.New("the rest of the input cannot be read")

// Single returns the Unpack of a chunk of one document.
func Single(s Stored) func(*Chunk, *any, func(*Stored) bool) error {
	return func(_ *Chunk, _ *any, yield func(*Stored) bool) error {
		yield(&s)
		return nil
	}
}

// Split returns the documents that stand back to back in b. Their sizes have been checked.
func Split(b []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for len(b) > 0 {
			size := Size(b)
			if !yield(b[:size]) {
				return
			}
			b = b[size:]
		}
	}
}

// SizeUpTo returns the size of the first documents of b that fit a limit, and of one at least if there is any.
func SizeUpTo(b []byte, limit int) (size int) {
	if len(b) <= limit {
		return len(b)
	}
	for size == 0 || size < len(b) && size+Size(b[size:]) <= limit {
		size += Size(b[size:])
	}
	return size
}
