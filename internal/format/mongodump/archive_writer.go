package mongodump

import (
	"bufio"
	"cmp"
	"encoding/json"
	"io"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// ArchiveWriter writes an archive. Collections interleave as their documents come.
type ArchiveWriter struct {
	buffer  *bufio.Writer
	out     *output
	members map[*stream.Collection]*member
	order   []*member
	open    *member // whose segment is not yet terminated
	err     error
}

// prelude is the content of prelude.json.
type prelude struct{ ServerVersion, ToolVersion string }

// record builds one of the archive's own documents from names and values.
func record(fields ...any) []byte {
	doc, start := codec.BeginDocument(nil)
	for i := 0; i < len(fields); i += 2 {
		name, _ := fields[i].(string)
		switch v := fields[i+1].(type) {
		case string:
			doc = codec.AppendString(codec.AppendKey(doc, codec.TypeString, name), v)
		case bool:
			doc = codec.AppendBool(codec.AppendKey(doc, codec.TypeBool, name), v)
		case int:
			doc = codec.AppendInt32(codec.AppendKey(doc, codec.TypeInt32, name), int32(v))
		case uint64:
			doc = codec.AppendInt64(codec.AppendKey(doc, codec.TypeInt64, name), int64(v))
		}
	}
	return codec.EndDocument(doc, start)
}

// NewArchiveWriter starts an archive of a catalog. Close must be called.
func NewArchiveWriter(w io.Writer, cat *stream.Catalog, compress bool, jobs int) *ArchiveWriter {
	a := &ArchiveWriter{buffer: bufio.NewWriterSize(w, 64<<10), members: map[*stream.Collection]*member{}}
	a.out = newOutput(compress, jobs, func(_ string, data []byte) error {
		_, err := a.buffer.Write(data)
		return err
	})
	header := cat.ArchiveHeader
	if recordFormat.Validate(header) != nil {
		var p prelude
		_ = json.Unmarshal(cat.Prelude, &p) // without a version, mongorestore only warns
		fields := []any{"concurrent_collections", 4, "version", "0.1", "server_version", p.ServerVersion, "tool_version", ownTool}
		if cat.Prelude != nil {
			fields = append(fields, preludeField, string(cat.Prelude), preludeDBField, cat.PreludeDB)
		}
		header = record(fields...)
	}
	a.add([]byte(Magic), header)
	for _, c := range cat.Collections {
		metadata, kind := ExportedMetadata(c), ""
		switch {
		case c.Buckets:
			kind = typeTimeSeries
		case c.View && cat.ArchiveHeader != nil: // in a folder, it may only have lost its file
			kind = typeView
		case metadata != nil:
			kind = ParseMetadata(metadata).Type
		}
		m := &member{Collection: c}
		a.members[c], a.order = m, append(a.order, m)
		a.add(record("db", c.DB, "collection", c.Name, "metadata", string(metadata), "size", 0, "type", kind))
	}
	a.add([]byte(terminator))
	return a
}

func (a *ArchiveWriter) add(parts ...[]byte) {
	for _, part := range parts {
		if a.err == nil {
			a.err = a.out.add("", part)
		}
	}
}

func (a *ArchiveWriter) begin(m *member, end bool) {
	if a.open != nil {
		a.add([]byte(terminator))
	}
	var crc uint64
	if a.open = m; end {
		crc = m.crc
	}
	a.add(record("db", m.DB, "collection", m.DataName(), "EOF", end, "CRC", crc))
}

// Write adds documents to a collection, and ends it if last is set.
func (a *ArchiveWriter) Write(c *stream.Collection, docs []byte, last bool) error {
	m := a.members[c]
	if m.ended && len(docs) > 0 {
		return stream.Problemf(-1, "%s has documents after its end", c.Namespace())
	}
	if len(docs) > 0 {
		if a.open != m {
			a.begin(m, false)
		}
		a.add(docs)
		m.crc = updateCRC(m.crc, docs)
	}
	if last && !m.ended {
		a.begin(m, true)
		m.ended = true
	}
	return a.err
}

// Close ends the archive, unless complete is false: then no reader will take it for whole.
func (a *ArchiveWriter) Close(complete bool) error {
	for i := 0; i < len(a.order) && complete; i++ {
		_ = a.Write(a.order[i].Collection, nil, true) // a keeps the error
	}
	if a.open != nil && complete {
		a.add([]byte(terminator))
	}
	return cmp.Or(a.err, a.out.close(), a.buffer.Flush())
}
