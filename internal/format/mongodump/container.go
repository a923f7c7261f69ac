package mongodump

import (
	"cmp"
	"fmt"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/hexdump"
)

// Container labels the records and segments of an archive, damaged or not.
func Container(in *unwrap.Stream, o *stream.Options, emit func(hexdump.Span) error) error {
	if err := in.Spool(); err != nil {
		return err
	}
	l := archiveLabeller{out: stream.Labeller{In: in.At, Emit: emit}, inPrelude: true, crcs: map[string]uint64{}, open: map[string]bool{}}
	if in.HasPrefix(Magic) {
		l.out.Add(len(Magic), hexdump.Header, 0, "magic", "magic number of an archive")
	}
	format := o.Format
	format.AllowInvalidUTF8 = true
	runs := bson.NewSearcher(in, format)
	runs.Separator = []byte(terminator)
	for at := l.out.Offset; at < in.Size && cmp.Or(runs.Err(), l.out.Err) == nil; {
		run := runs.Next(at, l.document)
		at = run.End
		if run.Cause != nil {
			l.flush()
			l.out.Add(int(run.End-run.Start), hexdump.Error, 1, l.name, run.Cause.Message)
		}
	}
	l.flush()
	if len(l.open) > 0 || !l.atHeader {
		l.out.Add(0, hexdump.Error, 0, "", "expected an end record for every collection, found the end of the archive")
	}
	return cmp.Or(runs.Err(), l.out.Err)
}

type archiveLabeller struct {
	out                 stream.Labeller
	inPrelude, atHeader bool
	name                string
	count, size         int // of the documents not yet labelled
	crcs                map[string]uint64
	open                map[string]bool
}

func (l *archiveLabeller) flush() {
	if l.count > 0 {
		l.out.Add(l.size, hexdump.Data, 1, l.name, fmt.Sprint("documents: ", l.count))
	}
	l.count, l.size = 0, 0
}

func (l *archiveLabeller) document(at int64, doc []byte) {
	if len(doc) == len(terminator) {
		l.flush()
		l.out.Add(len(doc), hexdump.Terminator, 0, l.name, "terminator")
		l.inPrelude, l.atHeader = false, true
		return
	}
	if !l.inPrelude && !l.atHeader {
		l.count, l.size, l.crcs[l.name] = l.count+1, l.size+len(doc), simd.CRC64(l.crcs[l.name], doc)
		return
	}
	l.name = (&stream.Collection{DB: text(doc, "db"), Name: text(doc, "collection")}).Namespace()
	l.atHeader = false
	kind, what := hexdump.Header, "segment of "+l.name
	switch s, ok := parseSegment(doc); {
	case at == int64(len(Magic)):
		what = fmt.Sprintf("header: version %s, server %s, tool %s", text(doc, "version"), text(doc, "server_version"), text(doc, "tool_version"))
	case l.inPrelude:
		what = fmt.Sprintf("%s %s, %d bytes of metadata", cmp.Or(text(doc, "type"), typeCollection), l.name, len(text(doc, "metadata")))
	case !ok:
		kind = hexdump.Error
		what = "expected the header of a segment, found " + describe(doc)
	case !s.end:
		l.open[l.name] = true
	default:
		what = fmt.Sprintf("end of %s, CRC %016x", l.name, s.crc)
		if s.crc != l.crcs[l.name] {
			kind = hexdump.Error
			what = fmt.Sprintf("end of %s: expected CRC %016x, found %016x", l.name, s.crc, l.crcs[l.name])
		}
		delete(l.open, l.name)
	}
	l.out.Add(len(doc), kind, 0, l.name, what)
}
