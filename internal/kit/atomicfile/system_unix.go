//go:build unix

package atomicfile

import (
	"io/fs"
	"os"
	"syscall"
)

// openDescriptor returns another handle on a file that this process has open.
// It shares that one's offset and its append mode, as opening by name would not.
func openDescriptor(number int, name string) (Handle, error) {
	copied, err := syscall.Dup(number)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: err}
	}
	return os.NewFile(uintptr(copied), name), nil
}

// keepOwner gives a file the owner and the group of the one that it replaces, as
// far as this user may.
func keepOwner(name string, old fs.FileInfo) {
	if stat, ok := old.Sys().(*syscall.Stat_t); ok && os.Lchown(name, int(stat.Uid), int(stat.Gid)) != nil {
		_ = os.Lchown(name, -1, int(stat.Gid))
	}
}
