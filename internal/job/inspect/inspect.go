// Package inspect runs the hexdump command: it picks the documents or frames to show.
package inspect

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/hexdump"
)

// Options say what to show. The printer's Mark is the offset asked for, if any.
type Options struct {
	hexdump.Printer
	JSON bool
	// Length, if not 0, shows only so many bytes from the offset on.
	Length int64
}

// window returns the range of offsets that is asked for.
func (o *Options) window() (start, end int64) {
	if o.Mark != nil {
		start = *o.Mark
	}
	switch {
	case o.Length > 0:
		return start, start + min(o.Length, math.MaxInt64-start)
	case o.Mark != nil:
		return start, start + 1
	}
	return 0, math.MaxInt64
}

func (o *Options) render(dst []byte, spans []hexdump.Span) []byte {
	if start, end := o.window(); o.Length > 0 {
		spans = slices.DeleteFunc(spans, func(s hexdump.Span) bool { return s.Offset >= end || s.Offset+int64(max(s.Length, 1)) <= start })
	}
	if o.JSON {
		return o.AppendJSON(dst, spans)
	}
	return o.Append(dst, spans)
}

var errPast = errors.New("past the bytes asked for")

// Documents shows the documents of an input that has one job. Broken ones are reported too.
func Documents(w io.Writer, in *convert.Input, o Options) (shown bool, err error) {
	if name := in.Format(); o.Mark != nil && (name == format.Folder || name == format.Files || name == format.BLite) {
		if err := in.Only(); err != nil { // each collection has its own offsets
			return false, err
		}
	}
	d := dumper{Options: o}
	err = in.Run(convert.Job{
		Thorough: true, Remains: true, Sink: convert.SinkTo(w),
		Worker: func() func([]byte, *convert.Document) ([]byte, error) { return d.document },
	})
	if errors.Is(err, errPast) {
		err = nil
	}
	return d.shown, err
}

type dumper struct {
	Options
	made   int64 // bytes of the documents so far that were made from text
	spans  []hexdump.Span
	shown  bool
	origin [2]string
}

func (p *dumper) document(out []byte, d *convert.Document) ([]byte, error) {
	offset, o := d.Offset, p.Options
	start, end := p.window()
	if d.Parsed() {
		offset = p.made
		o.Mark = nil
		o.Length = 0
		p.made += int64(len(d.Stored))
	}
	switch {
	case d.Offset >= end:
		return out, errPast
	case d.Offset+int64(max(d.Length, 1)) <= start && (d.Err == nil || d.Length > 0):
		return out, nil
	}
	if !p.JSON {
		out = p.heading(out, d)
	}
	p.shown, p.spans = true, p.spans[:0]

	problem := stream.AsProblem(d.Err, 0)
	switch {
	case d.Number == 0:
		p.spans = append(p.spans, hexdump.Span{Offset: offset, Length: len(d.Stored), Kind: hexdump.Unparsed, Text: "not read", Bytes: d.Stored})
	case len(d.Stored) > 0:
		p.spans = hexdump.Annotate(p.spans, d.Stored, d.Format, offset)
		if problem != nil && !errors.Is(problem, io.ErrUnexpectedEOF) { // the size itself is at fault
			p.spans[0].Kind, p.spans[0].Text = hexdump.Error, problem.Message
		}
	}
	if problem != nil {
		d.Report(problem)
	} else if d.Err == nil && !d.Parsed() {
		if err := d.Format.Validate(d.Stored); err != nil {
			d.Report(err)
		}
	}
	return o.render(out, p.spans), nil
}

func (p *dumper) heading(out []byte, d *convert.Document) []byte {
	if origin := [2]string{d.File, d.OffsetIn}; origin != p.origin {
		what := "the file"
		p.origin = origin
		if d.Parsed() {
			what = "the BSON that the text stands for"
		} else if d.OffsetIn != "" {
			what = d.OffsetIn
		}
		if p.shown {
			out = append(out, '\n')
		}
		out = appendNote(out, human.Clean(d.File), ": offsets count bytes of "+what)
	}
	if d.Number > 0 {
		out = appendNote(append(out, '\n'), human.Clean(d.Collection.Namespace()), fmt.Sprint(", document ", d.Number))
	}
	return out
}

// appendNote appends a line that fits, by leaving out the start of a long name.
func appendNote(out []byte, name, rest string) []byte {
	if over := human.Width(name+rest) - 98; over > 0 {
		_, name = human.Split(name, over+2)
		name = "…" + name
	}
	return fmt.Appendf(out, "# %s%s\n", name, rest)
}

// Container shows the frames, segments or pages of an input, and counts the bad ones.
func Container(w io.Writer, r format.Request, o Options) (bad int, err error) {
	start, end := o.window()
	if o.Length == 0 && o.Mark != nil {
		o.Length = 1
	}
	var out []byte
	// A span waits for the next: one without length is a note, and JSON has no line for those.
	var held []hexdump.Span
	flush := func(least int) (err error) {
		out = o.render(out, held)
		held = held[:0]
		if len(out) >= least {
			_, err = w.Write(out)
			out = out[:0]
		}
		return err
	}
	err = format.Container(r, func(s hexdump.Span) error {
		if s.Kind == hexdump.Error && s.Offset < end && s.Offset+int64(max(s.Length, 1)) > start {
			bad++
		}
		if s.Length == 0 && o.JSON && len(held) > 0 {
			held[0].Text += "; " + s.Text
			if s.Kind == hexdump.Error {
				held[0].Kind = s.Kind
			}
			return nil
		}
		err := flush(32 << 10)
		held = append(held, s)
		return err
	})
	return bad, errors.Join(err, flush(1))
}
