package wiredtiger

import (
	"fmt"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/hexdump"
)

var (
	pageNames = [...]string{pageExtents: "list of extents", 2: "column page", "column page", "column page", pageOverflow: "large value", pageInner: "inner page", pageLeaf: "leaf"}
	cellNames = [...]string{
		cellDeletedChild: "deleted child", cellInnerChild: "inner child", cellLeafChild: "leaf", cellPlainLeafChild: "leaf", cellKey: "key", cellOverflowKey: "large key",
		cellPrefixedKey: "key", cellValue: "value", cellOverflowValue: "large value", cellRemovedValue: "removed large value", cellRemovedKey: "removed large key",
	}
)

// Container labels the blocks of one file, freed or not, and their cells.
func Container(in *unwrap.Stream, o *stream.Options, emit func(hexdump.Span) error) error {
	if err := in.Spool(); err != nil {
		return err
	}
	f := &file{Stream: in, unit: defaultUnit, limit: 2*bson.MaxSize(&o.Format) + 16<<20}
	inUse := func(int64) bool { return true }
	if k, found, _, _ := f.ownCheckpoint(); found { // what cannot be read is shown below
		inUse, _ = f.inUse(&k)
	}
	out := stream.Labeller{In: in.At, Emit: emit}
	if p := stream.AsProblem(f.checkStart(), 0); p != nil {
		out.Add(int(min(f.unit, f.Size)), hexdump.Error, 0, "header", p.Message)
	} else {
		out.Add(int(f.unit), hexdump.Header, 0, "header", "magic, version 1.0, checksum")
	}
	gap := func(to int64) {
		if to > out.Offset {
			out.Add(int(to-out.Offset), hexdump.Unparsed, 0, "", "no whole block")
		}
	}
	var l loader
	var p page
	err := f.scan(func(header page, a address) (_ bool, err error) {
		if a.offset < out.Offset {
			return false, nil
		}
		p, err = f.load(&l, p[:0], a)
		problem, name := stream.AsProblem(err, 0), pageNames[header.kind()]
		switch {
		case problem != nil && inUse(a.offset):
			gap(a.offset)
			out.Add(headerSize, hexdump.Error, 0, name, problem.Message)
		case err == nil:
			gap(a.offset)
			f.labelBlock(&out, p, a, inUse(a.offset))
		case problem == nil:
			return false, err
		}
		return err == nil, out.Err
	})
	gap(f.Size)
	if err != nil {
		return err
	}
	return out.Err
}

func (f *file) labelBlock(out *stream.Labeller, p page, a address, inUse bool) {
	name := pageNames[p.kind()]
	text := fmt.Sprintf("%s, %d bytes, generation %d, checksum %08x", name, a.size, p.generation(), a.checksum)
	if !inUse {
		text += ", freed"
	}
	out.Add(headerSize, hexdump.Header, 0, name, text)
	// The cells of a compressed page have no place in the file, so they are notes without a length.
	if p.has(isCompressed) {
		out.Add(int(a.size)-headerSize, hexdump.Data, 1, name, fmt.Sprintf("compressed, from %d bytes", len(p)))
	}
	for i, at := 0, headerSize; i < p.entries() && (p.kind() == pageInner || p.kind() == pageLeaf); i++ {
		var c cell
		next := c.read(p, at, true)
		if next == 0 {
			out.Add(0, hexdump.Error, 1, name, fmt.Sprintf("cell %d is malformed", i+1))
			break
		}
		length, kind := next-at, hexdump.Value
		if p.has(isCompressed) {
			length = 0
		}
		if c.isKey() {
			kind = hexdump.Key
		}
		out.Add(length, kind, 1, name, f.describeCell(&c))
		at = next
	}
	if rest := a.offset + a.size - out.Offset; rest > 0 {
		out.Add(int(rest), hexdump.Data, 1, name, map[bool]string{true: "padding", false: "data"}[p.kind() == pageInner || p.kind() == pageLeaf])
	}
}

func (f *file) describeCell(c *cell) string {
	text, in := cellNames[c.kind], cursor{rest: c.data}
	switch c.kind {
	case cellKey, cellPrefixedKey:
		if id := in.uint(); c.prefix == 0 && !in.bad && len(in.rest) == 0 {
			return fmt.Sprint("key: record ", id)
		}
		return fmt.Sprintf("key: %d shared bytes, then %.32x", c.prefix, c.data)
	case cellValue:
		text += fmt.Sprintf(" of %d bytes", len(c.data))
	default:
		text += fmt.Sprint(" at byte ", in.address(f.unit).offset)
	}
	switch {
	case c.isChild():
	case c.uncommitted():
		text += ", prepared"
	case c.deleted():
		text += fmt.Sprintf(", deleted at timestamp %x", c.stop)
	case c.start > 0:
		text += fmt.Sprintf(", from timestamp %x", c.start)
	}
	return text
}
