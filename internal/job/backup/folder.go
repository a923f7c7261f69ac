// Package backup keeps a folder of nights: it adds one, lists them, and drops the old ones.
//
// The folder has no record but the nights' names, and these rules keep every night readable at any moment:
//
//  1. A file gets a night's name only after it has been synced and read back.
//  2. A night is replaced only by a file with the same documents, so whatever rests on it still opens.
//  3. A night is deleted only when nothing rests on it, and the folder is synced before the next is.
//  4. Adding takes a shared lock and pruning an exclusive one, so a base is never dropped under a new night.
package backup

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"filippo.io/age"
	"github.com/gofrs/flock"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/kit/agefile"
	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// Folder is a folder of nights, with all that it takes to read and write them.
type Folder struct {
	Path string
	Disk atomicfile.FS
	// Reading is what [OwnFiles] returns.
	Reading convert.Options
	// Storage says how new files are stored.
	Storage convert.WriterOptions
	// Recipients, if there are any, are whom new files are encrypted to.
	Recipients []age.Recipient
	// Report is given warnings, and Note what is being done.
	Report func(*convert.Problem)
	Note   func(format string, args ...any)
}

// OwnFiles returns the options for reading a .cbson file just as it is stored, with the keys and limits of an input.
func OwnFiles(input convert.Options) convert.Options {
	o := convert.Options{
		WithDeprecated: true, InvalidUTF8: convert.AllowInvalidUTF8, Jobs: input.Jobs, MaxDepth: input.MaxDepth, MaxSize: input.MaxSize,
		Identities: input.Identities, Passphrase: input.Passphrase, Opened: input.Opened,
	}
	if o.Passphrase != nil {
		o.Identities = append(slices.Clip(o.Identities), agefile.Remembering(o.Passphrase))
	}
	return o
}

func (f *Folder) pathOf(name string) string { return filepath.Join(f.Path, name) }

// names returns those of the files in the folder.
func (f *Folder) names() (names []string, _ error) {
	entries, err := os.ReadDir(f.Path)
	for _, entry := range entries {
		if !entry.IsDir() {
			names = append(names, entry.Name())
		}
	}
	return names, err
}

// lock waits for the folder, and returns what frees it. The system does that too when the process ends, so no lock is ever stale.
func (f *Folder) lock(exclusive bool) (unlock func(), _ error) {
	lock := flock.New(f.Path, flock.SetFlag(os.O_RDONLY))
	if runtime.GOOS == "windows" { // which cannot lock a folder
		lock = flock.New(f.pathOf(".lock"))
	}
	try, wait, holder := lock.TryRLock, lock.RLock, "a prune"
	if exclusive {
		try, wait, holder = lock.TryLock, lock.Lock, "a backup or a prune"
	}
	locked, err := try()
	if err == nil && !locked {
		f.Note("waiting for %s of %s to end", holder, f.Path)
		err = wait()
	}
	return func() { _ = lock.Unlock() }, err // closing the file frees it in any case
}

// open opens a file of the folder, with its chain.
func (f *Folder) open(name string) (*convert.Input, error) {
	o := f.Reading
	o.Format = convert.FormatCBSON
	return convert.Open(o, f.pathOf(name))
}

// File is what the header and the index of a .cbson file say.
type File struct {
	// Outline is nil if the file cannot be read.
	*cbson.Outline
	// Name is what an increment on it calls it.
	Name string
	// Header is nil unless the file is encrypted.
	Header agefile.Header
}

// Describe reads as much of a file as it can without its bases.
func Describe(path string, o convert.Options) (file File, err error) {
	request := requestFor(path, o)
	request.Keys.Header = &file.Header
	file.Outline, file.Name, err = format.Outline(request)
	return file, err
}

func requestFor(path string, o convert.Options) format.Request {
	return format.Request{
		Path: path, Format: format.CBSON, Watch: unwrap.Watch{Opened: o.Opened},
		Keys:    unwrap.Keys{Identities: o.Identities, Passphrase: o.Passphrase},
		Options: stream.Options{Format: codec.Format{MaxDepth: o.MaxDepth, MaxSize: o.MaxSize}},
	}
}

func (f *Folder) describe(name string) (File, error) { return Describe(f.pathOf(name), f.Reading) }
