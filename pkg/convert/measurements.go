package convert

import (
	"strings"

	"github.com/cbson/cbson/internal/stage/measurements"
	"github.com/cbson/cbson/internal/stream"
)

// TimeSeries says how a time series is read.
type TimeSeries int

// The ways.
const (
	// Buckets gives the documents that the server keeps, as a dump has them.
	Buckets TimeSeries = iota
	// KnownMeasurements gives the documents that were inserted. The collection becomes a plain one, without metadata.
	KnownMeasurements
	// AllMeasurements also unpacks what looks like a bucket in a collection that has no metadata to say so.
	AllMeasurements
)

// unpackSeries puts a stage before each time series of a part, and a plain collection in its place.
func (p *part) unpackSeries(how TimeSeries) {
	if how == Buckets {
		return
	}
	p.series = make([]*measurements.Stage, len(p.selected))
	for i, own := range p.selected {
		if s := measurements.For(own, how == AllMeasurements); s != nil {
			p.series[i] = s
			p.selected[i] = &Collection{DB: own.DB, Name: strings.TrimPrefix(own.Name, stream.BucketsPrefix)}
		}
	}
}
