package schema

import (
	"errors"
	"io"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// WriteRaw writes one collection as bare C-BSON with 2-byte ids. New names are
// added to the schema unless it is frozen; it reports whether there were any.
// The input must have one job, as ids go by order of appearance.
func (s *Schema) WriteRaw(w io.Writer, in *convert.Input, limits codec.Format, frozen bool) (grown bool, err error) {
	if err := in.Only(); err != nil {
		return false, err
	}
	known := len(s.Fields())
	limits.IDWidth = 2
	var hint string
	encoder := &codec.Encoder{Format: limits, ID: func(name []byte, t codec.Type) uint16 {
		id, ok := s.ID(name)
		switch {
		case ok:
		case frozen:
			hint = "without --frozen-schema, new names get new ids"
		case s.Form == Embedded:
			hint = "a dictionary inside a database cannot grow here: save it with schema --json first"
		default:
			id = s.Add(name, t)
			hint = "bare C-BSON holds 65,535 names of up to 255 bytes, and a .cbson file any"
		}
		return id
	}}
	work := func(out []byte, d *convert.Document) ([]byte, error) {
		doc, err := d.BSON()
		if err != nil {
			return out, err
		}
		out, err = encoder.Append(out, doc)
		if err == nil {
			return out, nil
		}
		p := stream.WithHint(stream.AsProblem(err, d.Offset), hint)
		if errors.Is(err, codec.ErrArrayKey) {
			p.Hint = "bare C-BSON cannot keep such keys, and a .cbson file can"
		}
		if len(doc) != d.Length { // its offsets are not the input's
			p.Offset = d.Offset
		}
		return out, p
	}
	err = in.Run(convert.Job{Sink: convert.SinkTo(w), Worker: func() func([]byte, *convert.Document) ([]byte, error) { return work }})
	grown = len(s.Fields()) > known
	if grown {
		s.Version++
	}
	return grown, err
}
