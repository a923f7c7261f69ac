package cbson

import (
	"cmp"
	"errors"
	"math"
	"sync"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/format/cbson/column"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/pkg/codec"
)

// plainMark, in the last byte of a row's size, says that the row is plain BSON.
const plainMark = 0x80

// largeDocument is more than any block of several documents has.
const largeDocument = 8 << 20

// job is a block on its way from BSON to a frame.
type job struct {
	block block
	docs  []byte
	home  chan []byte // where the worker returns the buffer of docs
	key   string      // of the collection
	// Blocks are encoded side by side, but new names get their ids in block order:
	// a worker waits for turn before it adds one, and closes named when it has added all.
	turn, named chan struct{}

	fields  []codec.Field // the dictionary, up to and with this block
	frame   []byte        // its header is left blank
	crc     uint32        // of the frame's payload
	bsonCRC uint32
	summary []byte
	columns []column.Info
	// mismatch says why the block is rows although columns were asked for, if their check failed.
	mismatch error
	err      error
}

// shared is what only the worker whose turn it is may change.
type shared struct {
	sync.RWMutex // for the dictionary, which the others read
	dictionary   *codec.Dictionary
	written      []int64 // documents, for each collection
	// forLarge has the encoders for large documents, or nil for each that has not been needed. Any worker may take one.
	forLarge chan *blockEncoder
	// These have the buffers for documents that are not in use. A worker returns one before its block is written.
	buffers, largeBuffers chan []byte
}

type blockEncoder struct {
	options *Options
	shared  *shared
	job     *job
	codec   codec.Encoder
	*compressors
	differ *differ
	names  *codec.Names // as of the job's block
	// rows are those of the job if hasRows is set, and otherwise scratch.
	rows    []byte
	hasRows bool
	trial   []byte
}

func newBlockEncoder(o *Options, state *shared, c *compressors) *blockEncoder {
	e := &blockEncoder{options: o, shared: state, compressors: c}
	e.codec.Format, e.codec.ID = codec.Format{InlineNames: true, MaxDepth: o.Limits.MaxDepth, MaxSize: o.Limits.MaxSize}, e.assign
	if o.Layout == Columns && e.columns == nil {
		e.columns = column.NewEncoder(o.Method, o.Level)
	}
	return e
}

// work returns the worker's function.
func (e *blockEncoder) work() func(*job) {
	encode := e.encodeAnySize
	if e.options.Base != nil {
		e.differ = &differ{Base: e.options.Base}
		encode = e.encodeChanges
	}
	return func(j *job) {
		encode(j)
		j.home <- j.docs[:0]
		j.docs = nil
	}
}

// encodeAnySize leaves a very large document to one of a few encoders, so that the buffers of the others stay small.
func (e *blockEncoder) encodeAnySize(j *job) {
	if len(j.docs) <= largeDocument {
		e.encode(j)
		return
	}
	<-j.turn // or a later block could take the encoder, and wait with it for this one
	large := <-e.shared.forLarge
	if large == nil {
		large = newBlockEncoder(e.options, e.shared, &compressors{})
	}
	large.encode(j)
	e.shared.forLarge <- large
}

func (e *blockEncoder) assign(name []byte, t codec.Type) uint16 {
	e.shared.RLock()
	id, known := e.shared.dictionary.ID(name)
	full := e.shared.dictionary.Full()
	e.shared.RUnlock()
	if known || full || len(name) > codec.MaxNameSize {
		return id
	}
	<-e.job.turn
	e.shared.Lock()
	defer e.shared.Unlock()
	return e.shared.dictionary.Add(name, t)
}

// lookup returns the id of a name as of this block. Later blocks may have added more.
func (e *blockEncoder) lookup(name []byte) uint16 {
	e.shared.RLock()
	defer e.shared.RUnlock()
	if id, ok := e.shared.dictionary.ID(name); ok && len(e.job.fields) > 0 && id <= e.job.fields[len(e.job.fields)-1].ID {
		return id
	}
	return 0
}

func (e *blockEncoder) encode(j *job) {
	e.job = j
	j.columns, j.mismatch, j.err = nil, nil, nil
	b := &j.block
	e.hasRows = false
	shredded := e.shred(j)
	if !shredded || !e.nameColumns(b) {
		j.err = e.makeRows(j)
	}
	<-j.turn
	j.fields = e.shared.dictionary.Fields()
	b.first = cmp.Or(b.first, e.shared.written[b.collection]+1)
	e.names = e.shared.dictionary.Names()
	e.shared.written[b.collection] += int64(b.count)
	close(j.named)
	if j.err != nil {
		return
	}

	// These come first, while the documents are in the cache.
	var bounds summary
	if alone := b.first == 1 && b.last; b.count > 0 && !alone {
		bounds = summaryOf(j.docs)
	}
	j.bsonCRC = checksum(j.docs)

	b.method = e.options.Method
	if b.count == 0 {
		b.method = pack.None
	}
	if !shredded || !e.asColumns(j) {
		j.err = e.makeRows(j)
		e.asRows(j)
	}
	j.crc = checksum(j.frame[frameHeaderSize:])
	j.summary = bounds.append(j.summary[:0], len(j.frame)/200)
}

// shred takes the documents apart, if they are to be columns and are sound. What is wrong with others is for makeRows to say.
func (e *blockEncoder) shred(j *job) bool {
	if e.columns == nil || len(j.docs) == 0 {
		return false
	}
	if !e.options.Valid {
		limits := e.options.Limits
		limits.AllowInvalidUTF8 = true
		for doc := range stream.Split(j.docs) {
			if limits.Validate(doc) != nil {
				return false
			}
		}
	}
	j.block.count = e.columns.Shred(j.docs)
	return j.block.count > 0
}

// nameColumns gives the shredded names their ids, as making rows would, and reports whether it could.
func (e *blockEncoder) nameColumns(b *block) bool {
	b.idWidth = 1
	return e.columns.Names(func(name []byte, t codec.Type) {
		if e.assign(name, t) > math.MaxUint8 {
			b.idWidth = 2
		}
	})
}

// makeRows checks the documents, gives their names ids, and fills e.rows, unless that has been done.
func (e *blockEncoder) makeRows(j *job) error {
	if e.hasRows {
		return nil
	}
	j.block.idWidth = 1
	err := e.transcode(j)
	if errors.Is(err, codec.ErrNoID) {
		j.block.idWidth = 2
		err = e.transcode(j)
	}
	e.hasRows = err == nil
	return err
}

func (e *blockEncoder) transcode(j *job) error {
	e.codec.Format.IDWidth = j.block.idWidth
	rows, limit := e.rows[:0], bson.MaxSize(&e.options.Limits)
	if cap(rows) < len(j.docs)+len(j.docs)/16 {
		rows = room.Dense(rows, len(j.docs)+len(j.docs)/8+16)
	}
	j.block.count = 0
	for docs := j.docs; len(docs) > 0; j.block.count++ {
		doc, start := docs[:stream.Size(docs)], len(rows)
		var err error
		rows, err = e.codec.Append(rows, doc)
		if err != nil && !errors.Is(err, codec.ErrArrayKey) {
			return err
		}
		if err != nil || len(rows)-start > limit {
			reshape.Names(doc, func(name []byte, t codec.Type) bool { e.assign(name, t); return true })
			rows = append(rows[:start], doc...)
			rows[start+3] |= plainMark
		}
		docs = docs[len(doc):]
	}
	e.rows = rows
	return nil
}

func (j *job) begin(layout Layout, rawSize int) []byte {
	j.block.layout, j.block.rawSize = layout, rawSize
	return j.block.appendHeader(append(j.frame[:0], make([]byte, frameHeaderSize)...))
}

// rowLevel is one step faster than its name for zstd. Rows are the layout for speed: the
// library's default level makes them a few percent smaller and takes a third longer.
func (e *blockEncoder) rowLevel() pack.Level {
	switch level := e.options.Level; {
	case e.options.Method != pack.Zstd || e.options.Layout == Columns || level == pack.Best:
		return level
	case level == pack.Fast:
		return pack.Fastest
	}
	return pack.Fast
}

func (e *blockEncoder) asRows(j *job) {
	header := len(j.begin(Rows, len(e.rows)))
	j.frame = e.packer.Append(j.begin(Rows, len(e.rows)), e.rows, j.block.method, e.rowLevel())
	if len(j.frame)-header >= len(e.rows) && j.block.method != pack.None {
		j.block.method = pack.None
		j.frame = append(j.begin(Rows, len(e.rows)), e.rows...)
	}
}

// asColumns makes the frame of columns, and reports whether they are to be kept.
func (e *blockEncoder) asColumns(j *job) bool {
	start := j.begin(Columns, len(j.docs))
	out, ok := e.columns.Append(start, e.lookup)
	if !ok {
		return false
	}
	j.frame = out
	data := out[len(start):]
	if !e.beatsRows(j, len(data)) {
		return false
	}
	if !e.options.Unchecked {
		j.mismatch = e.check(j, data)
	}
	if j.mismatch != nil {
		return false
	}
	if e.options.Observe != nil {
		j.columns = e.columns.Info()
	}
	return true
}

// beatsRows reports whether columns of a size are smaller than the rows would be.
func (e *blockEncoder) beatsRows(j *job, size int) bool {
	// Rows compress about as BSON does, and are made only if pieces of that come near the columns.
	// Text has the stronger compression in columns, so where it is most of them they need no margin.
	const piece = 128 << 10
	margin, packed := 0.75, 0
	if 8*e.columns.TextSize() > 7*size {
		margin = 1.005
	}
	for i, sixth := range []int{3, 1, 5} {
		if len(j.docs) <= 2*piece*(i+1) {
			break
		}
		e.trial = e.packer.Append(e.trial[:0], j.docs[len(j.docs)/6*sixth:][:piece], j.block.method, pack.Fast)
		packed += len(e.trial)
		if float64(size) < margin*float64(packed)/float64(piece*(i+1))*float64(len(j.docs)) {
			return true
		}
	}
	if e.makeRows(j) != nil {
		return false
	}
	e.trial = e.packer.Append(e.trial[:0], e.rows, j.block.method, e.options.Level)
	return size < min(len(e.trial), len(e.rows))
}

// check holds a block's columns to its documents. It takes the room of the rows.
func (e *blockEncoder) check(j *job, data []byte) (err error) {
	if e.options.tamper != nil {
		e.options.tamper(data)
	}
	e.hasRows = false
	e.rows, err = e.columns.Check(e.rows, data, column.Block{Count: j.block.count, Size: len(j.docs), Method: j.block.method, Names: e.names})
	return err
}
