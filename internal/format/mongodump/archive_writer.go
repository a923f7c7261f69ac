package mongodump

import (
	"bufio"
	"cmp"
	"io"
	"math"
	"slices"

	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/internal/kit/spool"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// WriterOptions say how a folder or an archive is written.
type WriterOptions struct {
	Gzip bool
	Jobs int
	// Report, if set, is given a warning for each thing that mongorestore will not take.
	Report func(*stream.Problem)
}

// ArchiveWriter writes an archive. Collections interleave as their documents
// come, as far as mongorestore allows: it takes them in three phases, and only so
// many at once as the header says. Documents that come before their turn wait in a spool.
type ArchiveWriter struct {
	*export
	buffer *bufio.Writer
	out    *output
	err    error

	slots   map[*stream.Collection]*slot
	current *slot // whose segment is not yet terminated
	// open counts the collections that have begun and not ended, and unended those of each phase.
	open, maxOpen int
	unended       [phases]int
	waiting       []*slot
	spool         spool.Spool
	held          []byte // what was last taken from the spool
}

// The phases of an archive.
const (
	phaseFirst = iota
	phaseOrdinary
	phaseOplog
	phases
)

// slot is a collection on its way into the archive.
type slot struct {
	*exported
	dataName string
	phase    int
	crc      uint64
	queue    spool.Queue
	// complete is set once it has been given its last documents, which may still wait.
	waits, begun, complete bool
}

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

// exportedHeader returns the input's header, or a new one, with a server version that mongorestore parses.
func exportedHeader(cat *stream.Catalog) []byte {
	if recordFormat.Validate(cat.ArchiveHeader) != nil {
		version := restorableVersion(VersionsOf(cat).ServerVersion)
		fields := []any{"concurrent_collections", 4, "version", "0.1", "server_version", version, "tool_version", ownTool}
		if cat.Prelude != nil {
			fields = append(fields, preludeField, string(cat.Prelude), preludeDBField, cat.PreludeDB)
		}
		return record(fields...)
	}
	if version := text(cat.ArchiveHeader, "server_version"); version == restorableVersion(version) {
		return cat.ArchiveHeader
	}
	header, start := codec.BeginDocument(nil)
	for it := codec.Elements(cat.ArchiveHeader); it.Next(); {
		if string(it.Name) != "server_version" {
			header = append(codec.AppendKey(header, it.Type, it.Name), it.Value...)
		}
	}
	header = codec.AppendString(codec.AppendKey(header, codec.TypeString, "server_version"), noVersion)
	return codec.EndDocument(header, start)
}

// NewArchiveWriter starts an archive of a catalog. Close must be called unless it fails.
func NewArchiveWriter(w io.Writer, cat *stream.Catalog, o WriterOptions) (*ArchiveWriter, error) {
	x, err := newExport(cat, o.Report)
	if err != nil {
		return nil, err
	}
	a := &ArchiveWriter{export: x, buffer: bufio.NewWriterSize(w, 64<<10), slots: map[*stream.Collection]*slot{}, maxOpen: 1, spool: spool.Spool{Memory: 16 << 20}}
	a.out = newOutput(o.Gzip, o.Jobs, func(_ string, data []byte) error {
		_, err := a.buffer.Write(data)
		return err
	})
	header := exportedHeader(cat)
	if e, _ := codec.Lookup(header, "concurrent_collections"); e.Type == codec.TypeInt32 {
		a.maxOpen = max(int(e.Int32()), 1)
	}
	a.add([]byte(Magic), header)
	plainSeries := keepsSeriesNames(text(header, "server_version")) && !VersionsOf(cat).toolsPrefixSeries()
	for _, e := range x.collections {
		a.declare(e, plainSeries)
	}
	a.add([]byte(terminator))
	return a, nil
}

func (a *ArchiveWriter) declare(e *exported, plainSeries bool) {
	kind := ""
	switch {
	case e.Buckets:
		kind = typeTimeSeries
	case e.metadata != nil:
		kind = ParseMetadata(e.metadata).Type
	case e.View:
		kind = typeView
	}
	s := &slot{exported: e, dataName: e.Name, phase: phaseOrdinary}
	if kind == typeTimeSeries && !plainSeries {
		s.dataName = stream.BucketsPrefix + e.Name
	}
	if RestoredFirst(e.Collection) {
		s.phase = phaseFirst
	} else if e.HoldsOplog() {
		s.phase = phaseOplog
	}
	a.slots[e.Collection] = s
	a.unended[s.phase]++
	a.add(record("db", e.db, "collection", e.Name, "metadata", string(e.metadata), "size", 0, "type", kind))
}

func (a *ArchiveWriter) add(parts ...[]byte) {
	for _, part := range parts {
		if a.err == nil {
			a.err = a.out.add("", part)
		}
	}
}

// Write adds documents to a collection, and ends it if last is set.
func (a *ArchiveWriter) Write(c *stream.Collection, docs []byte, last bool) error {
	s := a.slots[c]
	if s.complete && len(docs) > 0 {
		return stream.Problemf(-1, "%s has documents after its end", c.Namespace())
	}
	if s.complete || len(docs) == 0 && !last {
		return a.err
	}
	a.checkSizes(s.exported, docs)
	s.complete = last
	if !s.begun && !a.admits(s) {
		if !s.waits {
			s.waits = true
			a.waiting = append(a.waiting, s)
		}
		return cmp.Or(a.err, a.spool.Push(&s.queue, docs))
	}
	a.documents(s, docs)
	if last {
		a.end(s)
		a.release()
	}
	return a.err
}

// admits reports whether a collection may begin now.
func (a *ArchiveWriter) admits(s *slot) bool {
	return a.open < a.maxOpen && !slices.ContainsFunc(a.unended[:s.phase], func(n int) bool { return n > 0 })
}

// release writes what has waited and may now begin.
func (a *ArchiveWriter) release() {
	for a.err == nil {
		i := slices.IndexFunc(a.waiting, a.admits)
		if i < 0 {
			return
		}
		s := a.waiting[i]
		a.waiting = slices.Delete(a.waiting, i, i+1)
		a.documents(s, nil)
		for !s.queue.Empty() && a.err == nil {
			a.held, a.err = a.spool.Pop(a.held[:0], &s.queue, math.MaxInt)
			a.documents(s, a.held)
		}
		if s.complete {
			a.end(s)
		}
	}
}

// documents adds to a collection's segment. Even one without documents gets a
// segment, as mongorestore hangs on an end record that is its first news of it.
func (a *ArchiveWriter) documents(s *slot, docs []byte) {
	if !s.begun || a.current != s && len(docs) > 0 {
		a.header(s, false, 0)
	}
	if !s.begun {
		s.begun = true
		a.open++
	}
	a.add(docs)
	s.crc = simd.CRC64(s.crc, docs)
}

func (a *ArchiveWriter) end(s *slot) {
	a.header(s, true, s.crc)
	a.open--
	a.unended[s.phase]--
}

func (a *ArchiveWriter) header(s *slot, end bool, crc uint64) {
	if a.current != nil {
		a.add([]byte(terminator))
	}
	a.current = s
	a.add(record("db", s.db, "collection", s.dataName, "EOF", end, "CRC", crc))
}

// Close ends the archive, unless complete is false: then no reader will take it for whole.
func (a *ArchiveWriter) Close(complete bool) error {
	defer a.spool.Close()
	if complete {
		for _, e := range a.collections {
			_ = a.Write(e.Collection, nil, true) // a keeps the error
		}
		if a.current != nil {
			a.add([]byte(terminator))
		}
	}
	return cmp.Or(a.err, a.out.close(), a.buffer.Flush())
}
