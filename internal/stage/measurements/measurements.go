// Package measurements is the stage that turns the buckets of a time series into the
// documents that were inserted.
//
//	{control: {version, min, max, count}, meta: …, data: {field: column, …}}
//
// In version 1 a column is a document whose names are the numbers of measurements.
// Versions 2 and 3 compress it: see columnDecoder. No measurement is passed on before
// the whole bucket has been held to its control.
package measurements

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/stage"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// Stage unpacks the buckets of one collection.
type Stage struct {
	// timeField is empty if there is no metadata to name it.
	timeField, metaField string
	collated             bool
	// guesses says that nothing shows the collection to be a time series, so that only what looks like a bucket is one.
	guesses bool
}

// For returns the stage for a time series, or if guess is set for a collection without metadata too. Otherwise it returns nil.
func For(c *stream.Collection, guess bool) *Stage {
	var series struct{ TimeField, MetaField string }
	options := mongodump.ParseMetadata(c.Metadata).Options
	_ = json.Unmarshal(options["timeseries"], &series) // most have none
	known := !c.View && (c.Buckets || series.TimeField != "")
	if !known && (!guess || c.Metadata != nil || c.IsOplog()) {
		return nil
	}
	return &Stage{timeField: series.TimeField, metaField: cmp.Or(series.MetaField, "meta"), collated: options["collation"] != nil, guesses: !known}
}

// Applies implements stage.Stage.
func (*Stage) Applies(*stream.Collection) bool { return true }

// OneForOne implements stage.Stage.
func (*Stage) OneForOne() bool { return false }

// Needs implements stage.Stage.
func (*Stage) Needs(stage.Paths) stage.Paths { return nil }

// Start implements stage.Stage.
func (s *Stage) Start(_ *stream.Collection, next stage.Emit) stage.Emit {
	u := &unpacker{Stage: s}
	return func(doc []byte) error {
		bucket := value.Document(doc)
		if s.guesses && (!bucket.Field("control").Field("version").IsNumber() || bucket.Field("data").Type != codec.TypeDocument) {
			return next(doc)
		}
		if err := u.load(bucket); err != nil {
			return err
		}
		meta := bucket.Field("meta")
		for row := range u.count {
			if err := next(u.measurement(row, meta)); err != nil {
				return err
			}
		}
		return nil
	}
}

// maxUnpacked limits what one bucket may expand to. A server makes none of more than 12 MiB.
const maxUnpacked = 128 << 20

// unpacker is one worker's. All in it is of the current bucket.
type unpacker struct {
	*Stage
	decoder columnDecoder
	count   int
	fields  []field
	// values has those of all fields, and past them is a stack for checking.
	values []value.Value
	out    []byte
}

type field struct {
	name []byte
	// Its values start at first. Those past size are missing.
	first, size int
}

func problem(path string, format string, args ...any) error {
	p := stream.Problemf(-1, "the bucket cannot be unpacked: %s", fmt.Sprintf(format, args...))
	p.Path, p.Hint = path, "to-bson and export-mongodump keep a bucket as it is, and --salvage goes on without it"
	return p
}

func (u *unpacker) load(bucket value.Value) error {
	control, data := bucket.Field("control"), bucket.Field("data")
	version, _, _ := control.Field("version").Truncate()
	if version < 1 || version > 3 || data.Type != codec.TypeDocument {
		return problem("control.version", "expected version 1, 2 or 3, and data")
	}
	u.fields, u.values = u.fields[:0], u.values[:0]
	u.count = 0
	u.decoder.heap, u.decoder.room = u.decoder.heap[:0], maxUnpacked
	for name, column := range data.All {
		f := field{name: name, first: len(u.values)}
		if err := u.loadColumn(column); err != nil {
			return problem("data."+string(name), "%v", err)
		}
		f.size = len(u.values) - f.first
		u.count = max(u.count, f.size)
		u.fields = append(u.fields, f)
		if string(name) == u.timeField {
			last := len(u.fields) - 1
			u.fields = slices.Insert(u.fields[:last], 0, f)
		}
	}
	u.decoder.spend(u.count * len(bucket.Field("meta").Bytes))
	if u.decoder.room < 0 {
		return problem("meta", "%v", errTooLarge)
	}
	return u.check(control, version)
}

func (u *unpacker) loadColumn(column value.Value) (err error) {
	const subtypeColumn = 7
	if column.Type == codec.TypeBinary && column.Bytes[4] == subtypeColumn {
		u.values, err = u.decoder.decode(u.values, column.Bytes[5:])
		return err
	}
	if column.Type != codec.TypeDocument {
		return fmt.Errorf("expected a column, found a %v", column.Type)
	}
	first := len(u.values)
	for name, v := range column.All {
		row, err := strconv.ParseUint(string(name), 10, 20)
		skips := int(row) - (len(u.values) - first)
		u.decoder.spend(overhead * (1 + skips))
		if err != nil || skips < 0 || u.decoder.room < 0 {
			return errors.New("expected the numbers of measurements, rising, as its names")
		}
		u.values = append(append(u.values, make([]value.Value, skips)...), v)
	}
	return nil
}

// measurement puts the time first and then the meta field, as a server does.
func (u *unpacker) measurement(row int, meta value.Value) []byte {
	out, start := codec.BeginDocument(u.out[:0])
	for i, f := range u.fields {
		if row < f.size && u.values[f.first+row].Type != value.Missing {
			out = u.values[f.first+row].Append(out, f.name)
		}
		if i == 0 && meta.Type != value.Missing {
			out = append(codec.AppendKey(out, meta.Type, u.metaField), meta.Bytes...)
		}
	}
	u.out = codec.EndDocument(out, start)
	return u.out
}
