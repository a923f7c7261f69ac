package unwrap

import (
	"io"

	"github.com/cbson/cbson/internal/stream"
)

// ahead decompresses on a goroutine of its own, a few buffers before the reader.
type ahead struct {
	full, empty chan []byte
	stop        chan struct{}
	err         error // set before full is closed
	buffer      []byte
	rest        []byte
}

func readAhead(r io.Reader) *ahead {
	const buffers = 3
	a := &ahead{full: make(chan []byte, buffers), empty: make(chan []byte, buffers), stop: make(chan struct{})}
	for range buffers {
		a.empty <- nil
	}
	go func() {
		defer close(a.full)
		// Buffers start small, as a dump has many small files.
		for size := 16 << 10; a.err == nil; size = min(4*size, stream.ChunkSize) {
			select {
			case b := <-a.empty:
				b, a.err = Append(b[:0], r, size)
				a.full <- b
			case <-a.stop:
				a.err = io.ErrClosedPipe
			}
		}
	}()
	return a
}

func (a *ahead) Read(p []byte) (int, error) {
	for len(a.rest) == 0 {
		if a.buffer != nil {
			a.empty <- a.buffer
		}
		var ok bool
		a.buffer, ok = <-a.full
		if !ok {
			return 0, a.err
		}
		a.rest = a.buffer
	}
	n := copy(p, a.rest)
	a.rest = a.rest[n:]
	return n, nil
}

func (a *ahead) Close() error {
	close(a.stop)
	return nil
}
