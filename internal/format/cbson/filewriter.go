package cbson

import (
	"encoding/binary"
	"io"
	"slices"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// fileWriter puts the frames in order. It keeps its first error.
type fileWriter struct {
	w       io.Writer
	method  pack.Method
	packer  *pack.Packer
	observe func(BlockInfo)
	offset  int64
	err     error

	catalog  *stream.Catalog
	warnings []*stream.Problem

	index     index
	summaries []byte        // counted, one for each block
	fields    []codec.Field // written so far
	version   int
	raised    bool
}

func (f *fileWriter) write(b []byte) {
	if f.err == nil {
		_, f.err = f.w.Write(b)
		f.offset += int64(len(b))
	}
}

func (f *fileWriter) frame(kind byte, payload []byte) {
	h := frame{kind: kind, offset: f.offset, length: len(payload), crc: checksum(payload)}
	f.write(append(h.append(nil), payload...))
}

func (f *fileWriter) packed(raw []byte) []byte { return appendPacked(nil, raw, f.packer, f.method) }

func (f *fileWriter) start(cat *stream.Catalog, o *Options, fields []codec.Field, limit int) {
	raw := encodeCatalog(cat, o.Base, o.Replaced)
	if len(raw) > limit || len(cat.Collections)+len(cat.Deprecated) > limit/128 {
		f.err = stream.WithHint(stream.Problemf(-1, "the %d collections and their metadata are more than a file may hold", len(cat.Collections)), stream.SizeHint)
	}
	f.index.catalog = f.packed(raw)
	f.write(fileHeader(Version))
	f.frame(kindCatalog, f.index.catalog)
	f.fields = fields
	if len(fields) > 0 {
		f.version = max(f.version, 1)
		f.frame(kindNames, f.packed(encodeNames(f.version, fields)))
	}
}

func (f *fileWriter) block(j *job) error {
	if j.err != nil {
		return j.err
	}
	start := f.offset
	if len(j.fields) > len(f.fields) {
		if !f.raised { // new names raise the version once, however many blocks bring them
			f.version++
			f.raised = true
		}
		f.frame(kindNames, f.packed(encodeNames(f.version, j.fields[len(f.fields):])))
		f.fields = j.fields
	}
	if j.mismatch != nil {
		p := stream.Warningf("the columns of %d documents failed their check (%v), so those are stored as rows; nothing is lost", j.block.count, j.mismatch)
		p.Namespace = f.catalog.Collections[j.block.collection].Namespace()
		p.Document = j.block.first
		f.warnings = append(f.warnings, stream.WithHint(p, "this is a fault in cbson: please report it"))
	}
	if j.block.count > 0 && j.block.layout != Changes {
		f.frame(kindSum, binary.LittleEndian.AppendUint32(nil, j.bsonCRC))
	}
	h := frame{kind: kindBlock, offset: f.offset, length: len(j.frame) - frameHeaderSize, crc: j.crc}
	h.append(j.frame[:0])
	f.write(j.frame)
	f.index.entries = append(f.index.entries, entry{h, j.block.extent})
	f.summaries = pack.AppendBytes(f.summaries, j.summary)
	if f.observe != nil {
		f.observe(BlockInfo{Collection: j.block.collection, Size: int(f.offset - start), Columns: slices.Clone(j.columns)})
	}
	return f.err
}

func (f *fileWriter) finish() error {
	if blocks := len(f.index.entries); len(f.summaries) > blocks && len(f.summaries) <= slack && blocks <= slack/32 {
		f.frame(kindSummaries, f.packed(f.summaries))
	}
	at := f.offset
	f.index.names = f.packed(encodeNames(f.version, f.fields))
	f.frame(kindIndex, f.index.encode())
	f.frame(kindEnd, binary.LittleEndian.AppendUint64(nil, uint64(at)))
	return f.err
}
