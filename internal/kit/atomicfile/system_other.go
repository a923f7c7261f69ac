//go:build !unix

package atomicfile

import (
	"errors"
	"io/fs"
)

func openDescriptor(_ int, name string) (Handle, error) {
	return nil, &fs.PathError{Op: "open", Path: name, Err: errors.ErrUnsupported}
}

func keepOwner(string, fs.FileInfo) {}
