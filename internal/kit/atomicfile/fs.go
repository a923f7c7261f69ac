package atomicfile

import (
	"io"
	"io/fs"
	"os"
	"time"
)

// FS is every call by which an output changes the disk. Tests put one in that fails.
type FS interface {
	OpenFile(name string, flag int, mode fs.FileMode) (Handle, error)
	Mkdir(name string, mode fs.FileMode) error
	Chmod(name string, mode fs.FileMode) error
	Chtimes(name string, changed time.Time) error
	Link(existing, name string) error
	Rename(from, to string) error
	// Exchange swaps two names in one step, or returns errors.ErrUnsupported.
	Exchange(a, b string) error
	Remove(name string) error
}

// Handle is an open file or folder.
type Handle interface {
	io.WriteCloser
	io.WriterAt
	io.ReaderAt
	Sync() error
}

// Disk is the real file system.
var Disk FS = disk{}

type disk struct{}

func (disk) OpenFile(name string, flag int, mode fs.FileMode) (Handle, error) {
	f, err := os.OpenFile(name, flag, mode)
	if err != nil {
		return nil, err
	}
	return f, nil
}

func (disk) Mkdir(name string, mode fs.FileMode) error { return os.Mkdir(name, mode) }
func (disk) Chmod(name string, mode fs.FileMode) error { return os.Chmod(name, mode) }
func (disk) Link(existing, name string) error          { return os.Link(existing, name) }
func (disk) Rename(from, to string) error              { return os.Rename(from, to) }
func (disk) Exchange(a, b string) error                { return exchange(a, b) }
func (disk) Remove(name string) error                  { return os.Remove(name) }

func (disk) Chtimes(name string, changed time.Time) error { return os.Chtimes(name, changed, changed) }
