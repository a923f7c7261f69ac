package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// Remove deletes a file for good: once it returns, no crash brings the file back.
func Remove(disk FS, path string) error {
	if err := disk.Remove(path); err != nil {
		return err
	}
	return SyncFolder(disk, filepath.Dir(path))
}

// MakeFolder makes a folder and those above it, where they are missing, so that they outlast a crash.
func MakeFolder(disk FS, path string) error {
	path = filepath.Clean(path)
	info, err := os.Stat(path)
	switch {
	case err == nil && !info.IsDir():
		return &NameError{Path: path, Reason: "is a file, and this output is a folder"}
	case !errors.Is(err, fs.ErrNotExist) || filepath.Dir(path) == path:
		return err
	}
	if err := MakeFolder(disk, filepath.Dir(path)); err != nil {
		return err
	}
	if err := disk.Mkdir(path, 0o777); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return SyncFolder(disk, filepath.Dir(path))
}
