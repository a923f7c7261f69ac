// Package atomicfile makes an output appear under its name whole or not at all.
//
//	create .NAME.XXXXXXXX.tmp ─ write ─ sync ─ rename to NAME ─ sync the folder
//
// An output that replaces another takes its mode and owner. A symbolic link is
// followed, and stays. Devices, pipes and open descriptors are written as they are.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
)

// NameError says that an output cannot have the name that it was given.
type NameError struct {
	Path string
	// Reason completes a sentence about the path.
	Reason string
	// Taken is set if replacing what has the name would help.
	Taken bool
}

func (e *NameError) Error() string { return e.Path + " " + e.Reason }

func errTaken(path string) error {
	return &NameError{Path: path, Reason: "already exists", Taken: true}
}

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
		for range 20 {
			if os.RemoveAll(name) == nil {
				break
			}
		}
	}
}

// place is where a name leads.
type place struct {
	path string
	// linked is set if the name is a symbolic link.
	linked bool
	// descriptor is the number of the open file that the name stands for, as /dev/stdout does, or -1.
	descriptor int
}

// resolve follows symbolic links, also to what does not exist yet.
func resolve(name string) (place, error) {
	const maxLinks = 40
	p := place{path: name, descriptor: -1}
	for range maxLinks {
		dir, base := filepath.Split(trimSeparators(p.path))
		if resolved, err := filepath.EvalSymlinks(dir + "."); err == nil {
			dir = resolved
		}
		p.path = filepath.Join(dir, base)
		if number, err := strconv.Atoi(base); err == nil && holdsOwnDescriptors(dir) {
			p.descriptor = number
			return p, nil
		}
		target, err := os.Readlink(p.path)
		if err != nil {
			return p, nil //nolint:nilerr // it is no link, so this is the place
		}
		if !filepath.IsAbs(target) {
			target = dir + string(filepath.Separator) + target
		}
		p.path = target
		p.linked = true
	}
	return p, &fs.PathError{Op: "open", Path: name, Err: syscall.ELOOP}
}

func trimSeparators(path string) string {
	for len(path) > 1 && os.IsPathSeparator(path[len(path)-1]) {
		path = path[:len(path)-1]
	}
	return path
}

func holdsOwnDescriptors(dir string) bool {
	return dir == "/dev/fd" || dir == fmt.Sprintf("/proc/%d/fd", os.Getpid())
}

// pending is an output under its temporary name.
type pending struct {
	fs          FS
	temp, final string
	replace     bool
}

// begin makes the temporary file or folder for a path. old is what is there now, or nil.
func begin(disk FS, path string, replace bool, old fs.FileInfo, create func(temp string) error) (*pending, error) {
	base := filepath.Base(path)
	if base == "." || base == ".." {
		return nil, &NameError{Path: path, Reason: "has to be named by its own name, as the output is made beside its place"}
	}
	temp := filepath.Join(filepath.Dir(path), fmt.Sprintf(".%.40s.%.8s.tmp", base, rand.Text()))
	p := &pending{fs: disk, temp: temp, final: path, replace: replace}

	unfinished.Lock()
	defer unfinished.Unlock()
	if err := create(temp); err != nil {
		return nil, p.named(err)
	}
	unfinished.names[temp] = true
	if old != nil {
		keepOwner(temp, old)
	}
	return p, nil
}

var temporaryName = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^\.(.+)\.[A-Z2-7]{8}\.tmp$`) })

// FinalName returns the name, up to 40 characters, that an unfinished output of some name was to have.
func FinalName(name string) (final string, unfinished bool) {
	if !strings.HasSuffix(name, ".tmp") {
		return "", false
	}
	match := temporaryName().FindStringSubmatch(name)
	if match == nil {
		return "", false
	}
	return match[1], true
}

// keepMode gives the output the mode of what it replaces.
func (p *pending) keepMode(old fs.FileInfo) error {
	if old == nil {
		return nil
	}
	mode := old.Mode().Perm()
	if old.IsDir() {
		mode |= old.Mode() & (fs.ModeSetgid | fs.ModeSticky)
	}
	err := p.fs.Chmod(p.temp, mode)
	if isUnsupported(err) {
		return nil
	}
	return p.named(err)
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
	return SyncFolder(p.fs, filepath.Dir(p.final))
}

// discard removes what is under the temporary name.
func (p *pending) discard() {
	unfinished.Lock()
	defer unfinished.Unlock()
	_ = os.RemoveAll(p.temp) // its name shows what it is, should it stay
	delete(unfinished.names, p.temp)
}

func syncFile(disk FS, path string, flag int) error {
	f, err := disk.OpenFile(path, flag, 0)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// SyncFolder makes new names last, where the system can.
func SyncFolder(disk FS, path string) error {
	if err := syncFile(disk, path, os.O_RDONLY); !isUnsupported(err) {
		return err
	}
	return nil
}

// isUnsupported reports whether an error is how some file system says that it
// lacks modes, links or the syncing of folders.
func isUnsupported(err error) bool {
	return errors.Is(err, errors.ErrUnsupported) || errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EINVAL) || errors.Is(err, syscall.EBADF)
}
