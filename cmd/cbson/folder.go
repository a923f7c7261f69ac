package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/convert"
)

const toFilesUsage = "write to this `FILE`, or to DIR/ a file for each collection (default: stdout)"

// toFolder reports whether the output ends in a slash, or is a folder already.
func (f *outputFlags) toFolder() bool {
	info := statOf(nil, f.path)
	return !f.toStdout() && (os.IsPathSeparator(f.path[len(f.path)-1]) || info != nil && info.IsDir())
}

// writeFolder runs work, and gives its folder its name if it succeeds. --force
// replaces one only if all in it is ours: such as this command would write.
func (f *outputFlags) writeFolder(a *app, args []string, ours func(file string) bool, work func(*atomicfile.Folder) error) error {
	if err := cmp.Or(f.refuseLock(), f.checkApart(a, args)); err != nil {
		return err
	}
	folder, err := atomicfile.CreateFolder(a.disk, f.path, f.force)
	if err != nil {
		return err
	}
	defer folder.Discard()
	err = fs.WalkDir(os.DirFS(f.path), ".", func(file string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && !unwrap.IsLitter(file) && !ours(file) {
			return stream.Usagef("%s holds %s, which this command does not write: --force replaces only an earlier output", f.path, file)
		}
		return err
	})
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := cmp.Or(work(folder), a.guard.err()); err != nil {
		return err
	}
	return folder.Commit()
}

// collectionFiles is a folder with a file for each collection, of which one is open at a time.
type collectionFiles struct {
	folder *atomicfile.Folder
	paths  map[*convert.Collection]string
	owner  *convert.Collection
	open   io.WriteCloser
	size   int64
}

// convertApart is convert for an output of a file for each collection, DIR/db/collection.suffix.
func (a *app) convertApart(in *convert.Input, f *inputFlags, to *outputFlags, suffix string, args []string, work func(*collectionFiles) error) error {
	defer in.Close()
	files, owners := &collectionFiles{paths: map[*convert.Collection]string{}}, map[string]bool{}
	for _, c := range in.Catalog().Collections {
		name := mongodump.PathOf(c.DB, c.DataName()) + suffix
		if owners[name] {
			return stream.Hinted("choose with --ns, or rename with --ns-from and --ns-to", "two collections would be written to %s", name)
		}
		files.paths[c], owners[name] = name, true
	}
	ours := func(file string) bool {
		return path.Ext(file) == suffix && !mongodump.IsDumpFile(file) && (strings.Count(file, "/") == 1 || file == "oplog"+suffix)
	}
	err := to.writeFolder(a, args, ours, func(folder *atomicfile.Folder) error {
		files.folder = folder
		a.startProgress(in, &f.bytesRead, nil)
		err := work(files)
		return cmp.Or(err, files.close())
	})
	if err == nil {
		a.summarize(in, f, files.size)
	}
	return outcome(in, err)
}

// write appends to the file of a collection, and makes it even if data is empty.
func (f *collectionFiles) write(c *convert.Collection, data []byte) error {
	if c != f.owner {
		if err := f.close(); err != nil {
			return err
		}
		file, err := f.folder.Append(f.paths[c])
		if errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("%s collides with another name on this disk: %w", f.paths[c], err)
		} else if err != nil {
			return err
		}
		f.open, f.owner = file, c
	}
	f.size += int64(len(data))
	_, err := f.open.Write(data)
	return err
}

func (f *collectionFiles) close() error {
	file := f.open
	if file == nil {
		return nil
	}
	f.open, f.owner = nil, nil
	return file.Close()
}

// writerFunc is a function as an io.Writer.
type writerFunc func([]byte) error

func (w writerFunc) Write(b []byte) (int, error) {
	if err := w(b); err != nil {
		return 0, err
	}
	return len(b), nil
}
