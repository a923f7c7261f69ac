package convert

import (
	"io"

	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// SinkTo returns a job's sink that writes to w.
func SinkTo(w io.Writer) func(*Collection, []byte, bool) error {
	return func(_ *Collection, out []byte, _ bool) (err error) {
		if len(out) > 0 {
			_, err = w.Write(out)
		}
		return err
	}
}

// ToBSON writes the documents of one collection back to back, as in a .bson file.
func ToBSON(w io.Writer, in *Input) error {
	if err := in.Only(); err != nil {
		return err
	}
	return in.Run(Job{Sink: SinkTo(w)})
}

// Validate checks the documents and their container, and gives every problem to
// the options' Report. What is legal but suspect is a warning. The error is nil
// if the input could be read, however many problems it has: the summary counts them.
func Validate(in *Input) error {
	for _, p := range in.parts {
		for _, c := range p.selected {
			if c == nil || len(c.Metadata) == 0 {
				continue
			}
			if _, err := new(extjson.Parser).Append(nil, c.Metadata); err != nil {
				in.report(&Problem{Warning: true, File: p.Name, Namespace: c.Namespace(), Offset: -1, Message: "mongorestore will not read the metadata: " + err.Error()})
			}
		}
	}
	return in.Run(Job{Thorough: true, Worker: func() func([]byte, *Document) ([]byte, error) {
		var current *Document
		var suspect bool
		report, note := func(e *codec.Error) { current.Report(e) }, func(*codec.Error) { suspect = true }
		return func(out []byte, d *Document) (_ []byte, err error) {
			// Only BSON has a fast check. What it finds is placed by checking the stored form.
			current, suspect = d, true
			if !d.Format.IsBSON() {
				w, lenient := d.worker, *d.Format
				lenient.AllowInvalidUTF8 = true
				doc := d.checked
				if doc == nil {
					w.bson, err = lenient.AppendBSON(w.bson[:0], d.Stored)
					doc = w.bson
				}
				if err == nil {
					plain := codec.Format{MaxDepth: lenient.MaxDepth, MaxSize: lenient.MaxSize}
					suspect = false
					d.size = len(doc)
					plain.Lint(doc, note)
				} else if d.Format.Validate(d.Stored) == nil {
					return out, err // it is too large only as BSON
				}
			}
			if suspect {
				d.Format.Lint(d.Stored, report)
			}
			return out, nil
		}
	}})
}
