package unwrap

import (
	"context"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
)

// Watch is what sees every read of an input. The zero value does nothing.
type Watch struct {
	// Context, if set, makes reads fail once it is done, even one that waits on a pipe.
	Context context.Context
	// Progress, if set, counts the bytes read.
	Progress *atomic.Int64
	// Opened, if set, is told of each file that is opened by name, and may refuse it.
	Opened func(path string, info fs.FileInfo) error
}

// Uncounted returns the watch for a file that is read beside the input, and is no part of its progress.
func (w Watch) Uncounted() Watch {
	w.Progress = nil
	return w
}

func (w Watch) admit(path string, f *os.File) error {
	if w.Opened == nil {
		return nil
	}
	info, err := f.Stat()
	if err != nil {
		return err
	}
	return w.Opened(path, info)
}

func (w Watch) err() error {
	if w.Context == nil || w.Context.Err() == nil {
		return nil
	}
	return context.Cause(w.Context)
}

// watched is a file under a watch.
type watched struct {
	Watch
	r  io.Reader
	at io.ReaderAt
}

func (w *watched) Read(p []byte) (int, error) {
	if err := w.err(); err != nil {
		return 0, err
	}
	return w.count(w.r.Read(p))
}

func (w *watched) ReadAt(p []byte, offset int64) (int, error) {
	if err := w.err(); err != nil {
		return 0, err
	}
	return w.count(w.at.ReadAt(p, offset))
}

func (w *watched) count(n int, err error) (int, error) {
	if w.Progress != nil {
		w.Progress.Add(int64(n))
	}
	return n, err
}

// interruptible reads a pipe on another goroutine, as nothing can wake a read that
// waits. One that is given up keeps its goroutine until the pipe has data or ends.
type interruptible struct {
	ctx context.Context
	r   io.Reader
	// buffer is that goroutine's until it sends on done, so a late read harms nothing.
	buffer []byte
	done   chan readResult
}

func newInterruptibleReader(ctx context.Context, r io.Reader) io.Reader {
	return &interruptible{ctx: ctx, r: r, done: make(chan readResult, 1)}
}

type readResult struct {
	n   int
	err error
}

func (i *interruptible) Read(p []byte) (int, error) {
	const most = 1 << 20
	size := min(len(p), most)
	if len(i.buffer) < size {
		i.buffer = make([]byte, size)
	}
	go func(buffer []byte) {
		n, err := i.r.Read(buffer)
		i.done <- readResult{n, err}
	}(i.buffer[:size])
	select {
	case result := <-i.done:
		return copy(p, i.buffer[:result.n]), result.err
	case <-i.ctx.Done():
		return 0, context.Cause(i.ctx)
	}
}
