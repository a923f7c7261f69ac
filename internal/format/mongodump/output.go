package mongodump

import (
	"bytes"

	"github.com/klauspost/compress/gzip"

	"github.com/cbson/cbson/internal/kit/ordered"
)

// memberSize is how much data goes into one member of a gzip stream.
const memberSize = 1 << 20

// output passes data on to named destinations, plain or as gzip. Members are
// compressed side by side, and cut at fixed sizes so that the bytes never vary.
type output struct {
	write func(to string, data []byte) error
	pool  *ordered.Pool[gzipMember] // nil without gzip
	open  *gzipMember
}

type gzipMember struct {
	to     string
	raw    []byte
	packed bytes.Buffer
}

func newOutput(compress bool, jobs int, write func(to string, data []byte) error) *output {
	o := &output{write: write}
	if compress {
		o.pool = ordered.Start(max(jobs, 1), 2*max(jobs, 1)+1, func() func(*gzipMember) {
			w := gzip.NewWriter(nil)
			return func(m *gzipMember) {
				m.packed.Reset()
				w.Reset(&m.packed)
				_, _ = w.Write(m.raw) // a bytes.Buffer does not fail
				_ = w.Close()
			}
		}, func(m *gzipMember) error { return write(m.to, m.packed.Bytes()) })
	}
	return o
}

// add writes data, even if it is empty: the destination is to exist.
func (o *output) add(to string, data []byte) (err error) {
	if o.pool == nil {
		return o.write(to, data)
	}
	for first := true; first || len(data) > 0; first = false {
		if o.open != nil && (o.open.to != to || len(o.open.raw) == memberSize) {
			o.pool.Submit()
			o.open = nil
		}
		if o.open == nil {
			o.open, err = o.pool.Item()
			if err != nil {
				return err
			}
			o.open.to, o.open.raw = to, o.open.raw[:0]
		}
		n := min(len(data), memberSize-len(o.open.raw))
		o.open.raw = append(o.open.raw, data[:n]...)
		data = data[n:]
	}
	return nil
}

func (o *output) close() error {
	if o.pool == nil {
		return nil
	}
	if o.open != nil {
		o.pool.Submit()
	}
	return o.pool.Wait()
}
