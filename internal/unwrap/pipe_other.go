//go:build !unix

package unwrap

import (
	"context"
	"io"
)

func newInterruptible(ctx context.Context, r io.Reader) io.Reader {
	return newInterruptibleReader(ctx, r)
}
