package stats

import (
	"cmp"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/kit/gzipsize"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/pkg/convert"
)

// files writes a .cbson file in each layout, to nowhere, with the default flags.
type files struct {
	rows, columns *cbson.Writer
	closed        bool
}

func newFiles(catalog *convert.Catalog, o Options, spares *[2]cbson.Spares, observe func(cbson.BlockInfo)) *files {
	rows := cbson.Options{Method: pack.Zstd, Jobs: o.Jobs, Limits: o.Limits, Valid: true, Spares: &spares[cbson.Rows]}
	columns := rows
	columns.Layout, columns.Observe = cbson.Columns, observe
	columns.Unchecked = true
	columns.Spares = &spares[cbson.Columns]
	return &files{rows: cbson.NewWriter(io.Discard, catalog, rows), columns: cbson.NewWriter(io.Discard, catalog, columns)}
}

func (f *files) write(collection int, docs []byte, last bool) error {
	err := cmp.Or(f.rows.Write(collection, docs), f.columns.Write(collection, docs))
	if err == nil && last {
		err = cmp.Or(f.rows.End(collection), f.columns.End(collection))
	}
	return err
}

func (f *files) close() (rows, columns int64, err error) {
	f.closed = true
	err = cmp.Or(f.rows.Close(), f.columns.Close())
	return f.rows.Size(), f.columns.Size(), err
}

func (f *files) abort() {
	if f != nil && !f.closed {
		f.closed = true
		f.rows.Abort()
		f.columns.Abort()
	}
}

type counter int64

func (c *counter) Write(b []byte) (int, error) {
	*c += counter(len(b))
	return len(b), nil
}

// meter compresses one collection in every way. Its gzip is the standard
// library's, as mongodump's is. Writing to a counter cannot fail.
type meter struct {
	files    *files
	gzip     *gzipsize.Meter
	zstd     *zstd.Encoder
	zstdSize counter
}

func (m *meter) start(f *files, jobs int) {
	if m.gzip == nil {
		m.gzip = gzipsize.New(max(jobs, 1))
		m.zstd, _ = zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(2<<20)) // the window of zstd -3
	}
	m.files = f
	m.zstdSize = 0
	m.zstd.Reset(&m.zstdSize)
}

func (m *meter) write(docs []byte) error {
	var slowest sync.WaitGroup
	defer slowest.Wait()
	slowest.Go(func() { _, _ = m.zstd.Write(docs) })
	m.gzip.Add(docs)
	return m.files.write(0, docs, false)
}

func (m *meter) finish() (s Sizes, err error) {
	_ = m.zstd.Close()
	s.Zstd = int64(m.zstdSize)
	s.Gzip = m.gzip.Finish()
	s.Rows, s.Columns, err = m.files.close()
	return s, err
}

func (m *meter) close() {
	m.files.abort()
	if m.gzip != nil {
		m.gzip.Close()
	}
}
