package cbson

import (
	"encoding/binary"
	"fmt"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/format/cbson/column"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/hexdump"
)

// Container labels the frames of a file, damaged or not.
func Container(in *unwrap.Stream, o *stream.Options, emit func(hexdump.Span) error) error {
	if err := in.Spool(); err != nil {
		return err
	}
	r := &Reader{in: in, limit: bson.MaxSize(&o.Format) + slack, catalog: &stream.Catalog{}}
	out := stream.Labeller{In: in.At, Emit: emit}
	if p, _ := checkFileHeader(in.From(0).Peek(fileHeaderSize)); p != nil {
		out.Add(int(min(in.Size, int64(fileHeaderSize))), hexdump.Error, 0, "header", p.Message)
	} else {
		out.Add(fileHeaderSize, hexdump.Header, 0, "header", fmt.Sprint("magic, format version ", Version, ", checksum"))
	}
	ended := false
	gap := func(to int64) {
		if to > out.Offset {
			out.Add(int(to-out.Offset), hexdump.Error, 0, "", "expected a frame, found none with a sound header")
		}
	}
	err := r.walk(func(at int64, f frame, payload []byte, sound bool) error {
		if at < out.Offset {
			return nil
		}
		gap(at)
		if f.offset != at {
			out.Add(frameHeaderSize, hexdump.Error, 0, f.name(), fmt.Sprintf("%s frame that was written at byte %d", f.name(), f.offset))
		} else {
			out.Add(frameHeaderSize, hexdump.Header, 0, f.name(), fmt.Sprintf("%s frame, %d bytes, checksum %08x", f.name(), f.length, f.crc))
		}
		if !sound {
			out.Add(len(payload), hexdump.Error, 1, f.name(), fmt.Sprintf("expected %d bytes with checksum %08x, found %d with %08x", f.length, f.crc, len(payload), checksum(payload)))
		} else if err := r.label(&out, f, payload); err != nil {
			out.Add(int(at+frameHeaderSize+int64(f.length)-out.Offset), hexdump.Error, 1, f.name(), err.Error())
		}
		ended = f.kind == kindEnd
		return out.Err
	})
	gap(in.Size)
	if !ended {
		out.Add(0, hexdump.Error, 0, "end", "expected an end frame, found the end of the file")
	}
	if err != nil {
		return err
	}
	return out.Err
}

func (r *Reader) label(out *stream.Labeller, f frame, payload []byte) error {
	text := "skipped"
	switch f.kind {
	case kindCatalog:
		cat, err := r.decodeCatalog(payload)
		if err != nil {
			return err
		}
		r.catalog = cat
		text = fmt.Sprint("collections: ", len(cat.Collections))
		if r.link != nil {
			text += fmt.Sprintf(", base: %q", r.link.name)
		}
	case kindNames:
		known := len(r.dictionary.Fields())
		if err := addNames(&r.dictionary, payload); err != nil {
			return err
		}
		added := r.dictionary.Fields()[known:]
		text = fmt.Sprintf("dictionary version %d, new names: %d", r.dictionary.Version, len(added))
		for _, field := range added[:min(len(added), 4)] {
			text += fmt.Sprintf(", #%d %q", field.ID, field.Name)
		}
	case kindSum:
		text = fmt.Sprintf("the next block's documents have checksum %08x as BSON", parseSum(payload).crc)
	case kindBlock:
		return r.labelBlock(out, payload)
	case kindSummaries:
		summaries, err := parseSummaries(payload, r.limit)
		if err != nil {
			return err
		}
		text = fmt.Sprint("least and greatest values; blocks: ", len(summaries))
	case kindIndex:
		x, err := parseIndex(payload, f.offset)
		if err != nil {
			return err
		}
		text = fmt.Sprint("catalog and dictionary again; blocks: ", len(x.entries))
	case kindEnd:
		if len(payload) != 8 {
			return errMalformed
		}
		text = fmt.Sprint("the index is at byte ", binary.LittleEndian.Uint64(payload))
	}
	out.Add(len(payload), hexdump.Data, 1, f.name(), text)
	return nil
}

func (r *Reader) labelBlock(out *stream.Labeller, payload []byte) error {
	b, err := parseBlock(payload, r.limit)
	if err != nil {
		return err
	}
	name := fmt.Sprint("collection ", b.collection+1)
	if b.collection < len(r.catalog.Collections) {
		name = r.catalog.Collections[b.collection].Namespace()
	}
	text := fmt.Sprintf("%s, documents %d to %d, %d bytes as BSON", name, b.first, b.first+int64(b.count)-1, b.bsonSize)
	if b.count == 0 {
		text = name + " ends"
	}
	out.Add(len(payload)-len(b.data), hexdump.Header, 1, name, text)
	if b.layout == Changes {
		var c changes
		err := c.parse(&b, r.limit, new(pack.Unpacker))
		if err == nil {
			out.Add(len(b.data), hexdump.Data, 1, name, fmt.Sprintf("changes to the base; edits: %d, bytes of patches: %d, new documents: %d", len(c.edits), len(c.patches), c.fresh.count))
		}
		return err
	}
	if b.layout == Rows {
		if len(b.data) > 0 {
			out.Add(len(b.data), hexdump.Data, 1, name, fmt.Sprintf("rows, %d-byte ids, compression %v, %d bytes unpacked", b.idWidth, b.method, b.rawSize))
		}
		return nil
	}
	parts, err := new(column.Decoder).Parts(b.data, column.Block{Count: b.count, Size: b.bsonSize, Method: b.method, Names: r.dictionary.Names()})
	for _, part := range parts {
		out.Add(part.Size, hexdump.Data, 1+part.Depth, part.Path, part.Text)
	}
	return err
}
