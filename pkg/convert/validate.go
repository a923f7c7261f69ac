package convert

import (
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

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
	return in.Run(Job{Thorough: true, Worker: func() func([]byte, *Document) ([]byte, error) { return newLinter().check }})
}

// linter is one worker's part of Validate. Its callbacks are made once, not for each document.
type linter struct {
	current      *Document
	suspect      bool
	report, note func(*codec.Error)
	plain        []byte
}

func newLinter() *linter {
	l := &linter{}
	l.report = func(e *codec.Error) { l.current.Report(e) }
	l.note = func(*codec.Error) { l.suspect = true }
	return l
}

func (l *linter) check(out []byte, d *Document) ([]byte, error) {
	l.current, l.suspect = d, true
	// Only BSON has a fast check. What that finds is placed by checking the stored form.
	if !d.Format.IsBSON() {
		doc, err := l.asBSON(d)
		if err == nil {
			plain := codec.Format{MaxDepth: d.Format.MaxDepth, MaxSize: d.Format.MaxSize}
			l.suspect = false
			plain.Lint(doc, l.note)
			d.size = len(doc)
		} else if d.Format.Validate(d.Stored) == nil {
			return out, err // it is too large only as BSON
		}
	}
	if l.suspect {
		d.Format.Lint(d.Stored, l.report)
	}
	return out, nil
}

// asBSON returns the stored document as BSON, whatever the bytes in its strings and with no need of a dictionary.
func (l *linter) asBSON(d *Document) (_ []byte, err error) {
	if d.value != nil && d.err == nil && !d.changed && !d.wrapped {
		return d.value, nil
	}
	lenient := *d.Format
	lenient.AllowInvalidUTF8 = true
	l.plain, err = lenient.AppendBSON(l.plain[:0], d.Stored)
	return l.plain, err
}
