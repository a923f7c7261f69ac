//go:build unix

package unwrap

import (
	"context"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// interruptiblePipe waits for a file to have data before it reads, and looks at
// the context meanwhile. That costs less than handing each read to a goroutine.
type interruptiblePipe struct {
	ctx  context.Context
	file *os.File
}

func newInterruptible(ctx context.Context, r io.Reader) io.Reader {
	if file, ok := r.(*os.File); ok {
		return interruptiblePipe{ctx, file}
	}
	return newInterruptibleReader(ctx, r)
}

func (p interruptiblePipe) Read(b []byte) (int, error) {
	const patience = 20 // milliseconds
	raw, err := p.file.SyscallConn()
	for idle := true; idle && err == nil; {
		if p.ctx.Err() != nil {
			return 0, context.Cause(p.ctx)
		}
		err = raw.Control(func(fd uintptr) {
			ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, patience)
			idle = ready == 0 || err == unix.EINTR
		})
	}
	return p.file.Read(b) // which gives any error in its usual form
}
