package atomicfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// Folder is an output folder. Discard must be called.
type Folder struct {
	*pending
	old fs.FileInfo // the folder that it replaces, or nil
	// files and folders are all that has been made, by path, in order.
	files, folders []string
	made           map[string]bool
}

// CreateFolder starts a folder. An existing one that is not empty is an error unless replace is set.
func CreateFolder(disk FS, path string, replace bool) (*Folder, error) {
	at, err := resolve(path)
	if err != nil {
		return nil, err
	}
	old, _ := os.Stat(at.path) // if the reason matters, creating the folder gives it again
	if old != nil && !old.IsDir() {
		return nil, &NameError{Path: path, Reason: "is a file, and this output is a folder"}
	}
	entries, _ := os.ReadDir(at.path)
	if dangling := at.linked && old == nil; (len(entries) > 0 || dangling) && !replace {
		return nil, errTaken(path)
	}
	mode := fs.FileMode(0o777)
	if old != nil {
		mode = 0o700 // Commit gives it the old folder's
	}
	p, err := begin(disk, at.path, replace, old, func(temp string) error { return disk.Mkdir(temp, mode) })
	if err != nil {
		return nil, err
	}
	return &Folder{pending: p, old: old, folders: []string{p.temp}, made: map[string]bool{p.temp: true}}, nil
}

// Append opens a file of the folder for writing at its end, and makes it, and the
// folders above it, the first time. name has slashes, and cannot lead outside.
// The error is fs.ErrExist if the disk takes the name for another that has been used.
func (f *Folder) Append(name string) (io.WriteCloser, error) {
	local, err := filepath.Localize(name)
	if err != nil {
		return nil, &fs.PathError{Op: "create", Path: name, Err: err}
	}
	path := filepath.Join(f.temp, local)
	if f.made[path] {
		return f.fs.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	}
	if err := f.makeFolder(filepath.Dir(path)); err != nil {
		return nil, err
	}
	file, err := f.fs.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, err
	}
	f.made[path] = true
	f.files = append(f.files, path)
	return file, nil
}

// RemoveLast removes the file that was made last, which has been closed.
func (f *Folder) RemoveLast() error {
	path := f.files[len(f.files)-1]
	f.files = f.files[:len(f.files)-1]
	delete(f.made, path)
	return f.fs.Remove(path)
}

// DateLast gives the file that was made last its time of change, unless that is zero.
func (f *Folder) DateLast(changed time.Time) error {
	return f.fs.Chtimes(f.files[len(f.files)-1], changed)
}

func (f *Folder) makeFolder(path string) error {
	if f.made[path] {
		return nil
	}
	if err := f.makeFolder(filepath.Dir(path)); err != nil {
		return err
	}
	if err := f.fs.Mkdir(path, 0o777); err != nil {
		return err
	}
	f.made[path] = true
	f.folders = append(f.folders, path)
	return nil
}

// Commit syncs all in the folder and gives it its name.
func (f *Folder) Commit() error {
	for _, path := range f.files {
		if err := syncFile(f.fs, path, os.O_WRONLY); err != nil {
			return err
		}
	}
	if err := f.keepMode(f.old); err != nil {
		return err
	}
	for _, path := range slices.Backward(f.folders) {
		if err := SyncFolder(f.fs, path); err != nil {
			return err
		}
	}
	return f.commit(f.takePlace)
}

func (f *Folder) takePlace() error {
	entries, err := os.ReadDir(f.final)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return f.fs.Rename(f.temp, f.final)
	case err != nil:
		return err
	case len(entries) > 0 && !f.replace:
		return errTaken(f.final)
	}
	// The old folder ends under the temporary name, and Discard removes it.
	if err := f.fs.Exchange(f.temp, f.final); !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return f.exchangeInSteps()
}

// exchangeInSteps keeps the old folder whole under a third name in between.
func (f *Folder) exchangeInSteps() error {
	aside := f.temp + ".old"
	if err := f.fs.Rename(f.final, aside); err != nil {
		return err
	}
	if err := f.fs.Rename(f.temp, f.final); err != nil {
		return errors.Join(err, f.fs.Rename(aside, f.final))
	}
	return f.fs.Rename(aside, f.temp)
}

// Discard removes the folder unless it has been committed, and then what it replaced.
func (f *Folder) Discard() { f.discard() }
