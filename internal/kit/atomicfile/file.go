package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// File is an output file. Discard must be called.
type File struct {
	Handle
	*pending // nil for a device, a pipe or a descriptor
}

// Create starts a file. An existing one is an error unless replace is set.
func Create(disk FS, path string, replace bool) (*File, error) {
	at, err := resolve(path)
	if err != nil {
		return nil, err
	}
	if at.descriptor >= 0 {
		h, err := openDescriptor(at.descriptor, path)
		return &File{Handle: h}, err
	}
	old, _ := os.Stat(path) // if the reason matters, creating the file gives it again
	switch {
	case old != nil && old.IsDir(), path != trimSeparators(path), filepath.Base(path) == ".":
		return nil, &NameError{Path: path, Reason: "names a folder, and this output is a file"}
	case old != nil && !old.Mode().IsRegular():
		h, err := disk.OpenFile(path, os.O_WRONLY, 0)
		return &File{Handle: h}, err
	case (old != nil || at.linked) && !replace:
		return nil, errTaken(path)
	}

	mode := fs.FileMode(0o666)
	if old != nil {
		mode = 0o600 // nobody else may open it before it has the old file's mode
	}
	f := &File{}
	f.pending, err = begin(disk, at.path, replace, old, func(temp string) (err error) {
		f.Handle, err = disk.OpenFile(temp, os.O_RDWR|os.O_CREATE|os.O_EXCL, mode)
		return err
	})
	if err != nil {
		return nil, err
	}
	if err := f.keepMode(old); err != nil {
		f.Discard()
		return nil, err
	}
	return f, nil
}

// Regular reports whether the output is a new file, which can be read back.
func (f *File) Regular() bool { return f.pending != nil }

func (f *File) Write(b []byte) (int, error) {
	n, err := f.Handle.Write(b)
	if err != nil && f.Regular() {
		err = f.named(err)
	}
	return n, err
}

// Commit syncs the file and gives it its name.
func (f *File) Commit() error {
	if !f.Regular() {
		return f.Close()
	}
	if err := errors.Join(f.Sync(), f.Close()); err != nil {
		return f.named(err)
	}
	if f.replace {
		return f.commit(func() error { return f.fs.Rename(f.temp, f.final) })
	}
	return f.commit(f.claimName)
}

// CommitAs gives the file another name in its folder, after Commit has found the first one taken.
func (f *File) CommitAs(name string) error {
	f.final = filepath.Join(filepath.Dir(f.final), name)
	return f.commit(f.claimName)
}

// claimName names the file by a link, which fails if the name has been taken meanwhile.
func (f *File) claimName() error {
	err := f.fs.Link(f.temp, f.final)
	if err == nil {
		return f.fs.Remove(f.temp)
	}
	if _, statErr := os.Lstat(f.final); statErr == nil {
		return errTaken(f.final)
	}
	if !isUnsupported(err) {
		return err
	}
	return f.fs.Rename(f.temp, f.final)
}

// Discard removes the file unless it has been committed.
func (f *File) Discard() {
	_ = f.Close() // it is closed already, or not wanted
	if f.Regular() {
		f.discard()
	}
}
