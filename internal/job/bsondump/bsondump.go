// Package bsondump prints documents as MongoDB's bsondump does.
package bsondump

import (
	"fmt"
	"io"
	"strings"

	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/extjson"
)

// Options are bsondump's flags.
type Options struct {
	Debug, Pretty bool
	// Check stops at the first bad document. Otherwise that is reported and left out.
	Check bool
}

// Print writes the documents.
func Print(w io.Writer, in *convert.Input, o Options) error {
	return in.Run(convert.Job{Thorough: !o.Check, Sink: convert.SinkTo(w), Worker: func() func([]byte, *convert.Document) ([]byte, error) {
		printer := extjson.Printer{Canonical: true, ReplaceInvalidUTF8: true}
		if o.Pretty {
			printer.Indent = "\t"
		}
		return func(out []byte, d *convert.Document) ([]byte, error) {
			doc, err := d.BSON()
			if err != nil {
				return out, err
			} else if o.Debug {
				return appendDebug(out, doc, ""), nil
			}
			out, err = printer.Append(out, doc)
			return append(out, '\n'), err
		}
	}})
}

func appendDebug(out, doc []byte, indent string) []byte {
	out = fmt.Appendf(out, "%s--- new object ---\n%[1]s\tsize : %d\n", indent, len(doc))
	for it := codec.Elements(doc); it.Next(); {
		out = fmt.Appendf(out, "%s\t\t%s\n%[1]s\t\t\ttype: %4[3]d size: %d\n", indent, it.Name, int8(it.Type), it.Pos()-it.Offset)
		if it.Type == codec.TypeDocument || it.Type == codec.TypeArray {
			out = appendDebug(out, it.Value, indent+strings.Repeat("\t", 3))
		}
	}
	return out
}
