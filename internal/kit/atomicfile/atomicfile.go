// Package atomicfile makes an output appear under its name whole or not at all.
// It is written under a hidden name beside its place, synced, and renamed.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/cbson/cbson/internal/stream"
)

// unfinished holds the temporary names, for Abandon. Its lock is held while one is renamed.
var unfinished = struct {
	sync.Mutex
	names map[string]bool
}{names: map[string]bool{}}

// Abandon removes every unfinished output, and lets none be finished after. It
// is for a program that is about to exit.
func Abandon() {
	unfinished.Lock() // never unlocked
	for name := range unfinished.names {
		// A writer may still be adding files to a folder, until that is gone.
		for try := 0; try < 20 && os.RemoveAll(name) != nil; {
			try++
		}
	}
}

// pending is an output under its temporary name.
type pending struct {
	temp, final string
	replace     bool
}

// begin makes the temporary file or folder for path.
func begin(path string, replace bool, create func(temp string) error) (*pending, error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	path = filepath.Clean(path)
	base := filepath.Base(path)
	if base == "." || base == ".." {
		return nil, stream.Usagef("the output %s has to be named by its own name, as it is made beside its place", path)
	}
	p := &pending{final: path, replace: replace, temp: filepath.Join(filepath.Dir(path), fmt.Sprintf(".%.40s.%.8s.tmp", base, rand.Text()))}
	unfinished.Lock()
	defer unfinished.Unlock()
	if err := create(p.temp); err != nil {
		return nil, p.named(err)
	}
	unfinished.names[p.temp] = true
	return p, nil
}

// named puts the output's own name in an error.
func (p *pending) named(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok && e.Path == p.temp {
		e.Path = p.final
	}
	return err
}

func (p *pending) commit(rename func() error) error {
	unfinished.Lock()
	defer unfinished.Unlock()
	if err := rename(); err != nil {
		return err
	}
	syncFolder(filepath.Dir(p.final))
	return nil
}

// discard removes what is under the temporary name.
func (p *pending) discard() {
	unfinished.Lock()
	defer unfinished.Unlock()
	_ = os.RemoveAll(p.temp) // its name shows what it is, should it stay
	delete(unfinished.names, p.temp)
}

// syncFolder makes new names last. Not every system can, and the data is safe without.
func syncFolder(path string) {
	if f, err := os.Open(path); err == nil {
		_, _ = f.Sync(), f.Close()
	}
}

func errExists(path string) error {
	return stream.Usagef("%s already exists: --force replaces it", path)
}

// File is an output file.
type File struct {
	*os.File
	*pending // nil for a device or a pipe, which is written as it is
}

// Create starts a file. An existing one is an error unless replace is set.
func Create(path string, replace bool) (*File, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
	case info.IsDir():
		return nil, stream.Usagef("%s is a folder: -o needs the name of a file", path)
	case !info.Mode().IsRegular():
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		return &File{File: f}, err
	case !replace:
		return nil, errExists(path)
	}
	f := &File{}
	f.pending, err = begin(path, replace, func(temp string) (err error) {
		f.File, err = os.OpenFile(temp, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
		if err == nil && info != nil {
			_ = f.Chmod(info.Mode().Perm()) // not every file system has modes
		}
		return err
	})
	return f, err
}

// Regular reports whether the output is a file, which can be read back.
func (f *File) Regular() bool { return f.pending != nil }

func (f *File) Write(b []byte) (int, error) {
	n, err := f.File.Write(b)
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
	return f.commit(func() error {
		if !f.replace {
			// A link fails if the name has been taken meanwhile. Not every file system has links.
			if err := os.Link(f.temp, f.final); err == nil {
				return os.Remove(f.temp)
			} else if _, err := os.Stat(f.final); err == nil {
				return errExists(f.final)
			}
		}
		return os.Rename(f.temp, f.final)
	})
}

// Discard removes the file unless it has been committed.
func (f *File) Discard() {
	_ = f.Close() // it is closed already, or not wanted
	if f.Regular() {
		f.discard()
	}
}

// Folder is an output folder.
type Folder struct{ *pending }

// CreateFolder starts a folder. An existing one that is not empty is an error unless replace is set.
func CreateFolder(path string, replace bool) (*Folder, error) {
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		return nil, stream.Usagef("%s is a file: -o needs the name of a folder", path)
	}
	if entries, _ := os.ReadDir(path); len(entries) > 0 && !replace {
		return nil, errExists(path)
	}
	p, err := begin(path, replace, func(temp string) error { return os.Mkdir(temp, 0o777) })
	return &Folder{p}, err
}

// Path returns where to write the folder's content.
func (f *Folder) Path() string { return f.temp }

// Commit syncs all in the folder and gives it its name.
func (f *Folder) Commit() error {
	err := filepath.WalkDir(f.temp, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			syncFolder(path)
			return err
		}
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(file.Sync(), file.Close())
	})
	if err != nil {
		return err
	}
	return f.commit(func() error {
		if err := os.Remove(f.final); err == nil || errors.Is(err, fs.ErrNotExist) {
			return os.Rename(f.temp, f.final)
		} else if !f.replace {
			return errExists(f.final)
		}
		return swap(f.temp, f.final) // Discard removes the old one
	})
}

// Discard removes the folder unless it has been committed, and then what it replaced.
func (f *Folder) Discard() { f.discard() }

// swapInSteps exchanges two folders. In between, the old one is whole under a third name.
func swapInSteps(temp, final string) error {
	aside := temp + ".old"
	if err := os.Rename(final, aside); err != nil {
		return err
	}
	if err := os.Rename(temp, final); err != nil {
		return errors.Join(err, os.Rename(aside, final))
	}
	return os.Rename(aside, temp)
}
