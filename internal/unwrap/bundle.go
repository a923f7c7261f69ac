package unwrap

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stream"
)

// File is one file of a folder, a tar or a zip.
type File struct {
	// Path is relative, with slashes. It only ever names what is read.
	Path string
	Size int64
	// Open is nil for a file of a tar that was not kept.
	Open func() (*Stream, error)
	// glance, if set, is Open without telling the watch.
	glance func() (*Stream, error)
}

// Glance opens the file only to tell its format, which does not yet make it a part of the input.
func (f File) Glance() (*Stream, error) {
	if f.glance != nil {
		return f.glance()
	}
	return f.Open()
}

// maxFolderDepth is how far down a folder is searched.
const maxFolderDepth = 16

// FolderFiles lists the files under a folder, following symbolic links, but not into hidden folders.
func FolderFiles(root string, watch Watch) ([]File, error) {
	info, err := os.Stat(root)
	if err != nil {
		return nil, err
	}
	w := walker{root: root, watch: watch, above: []fs.FileInfo{info}}
	err = w.walk("")
	return w.files, err
}

type walker struct {
	root  string
	watch Watch
	files []File
	// above is the folders from the root to the current one, to which a link may lead back.
	above []fs.FileInfo
}

func (w *walker) walk(dir string) error {
	entries, err := os.ReadDir(filepath.Join(w.root, dir))
	if errors.Is(err, fs.ErrPermission) && path.Base(dir) == "lost+found" {
		return nil
	}
	for i := 0; i < len(entries) && err == nil; i++ {
		err = cmp.Or(w.watch.err(), w.visit(path.Join(dir, entries[i].Name())))
	}
	return err
}

func (w *walker) visit(name string) error {
	full := filepath.Join(w.root, name)
	// A link to nothing is listed, and fails if it is needed.
	file := File{Path: name, Open: func() (*Stream, error) { return Open(full, w.watch) }}
	file.glance = func() (*Stream, error) {
		return Open(full, Watch{Context: w.watch.Context, Progress: w.watch.Progress})
	}
	switch info, _ := os.Stat(full); {
	case info == nil:
	case !info.IsDir():
		file.Size = info.Size()
	case strings.HasPrefix(path.Base(name), "."), slices.ContainsFunc(w.above, func(up fs.FileInfo) bool { return os.SameFile(up, info) }):
		return nil
	case len(w.above) < maxFolderDepth:
		w.above = append(w.above, info)
		defer func() { w.above = w.above[:len(w.above)-1] }()
		return w.walk(name)
	}
	w.files = append(w.files, file)
	return nil
}

// IsLitter reports whether a path is one that a desktop leaves behind.
func IsLitter(file string) bool {
	name := path.Base(file)
	return name == ".DS_Store" || name == "Thumbs.db" || name == "desktop.ini" || strings.HasPrefix(name, "._") || strings.HasPrefix(file, "__MACOSX/")
}

func (s *Stream) member(name string, r io.Reader) *Stream { return New(s.Name+":"+name, r, Watch{}) }

func (s *Stream) bundleError(kind string, err error) error {
	if _, isIO := errors.AsType[*fs.PathError](err); isIO || stream.AsProblem(err, 0) != nil {
		return err
	}
	p := stream.Problemf(-1, "the %s file is damaged or cut short: %v", kind, err)
	if kind == "tar" {
		p.Hint = stream.SalvageHint
	}
	return s.Origin().Locate(p)
}

// CleanPath returns the path of a file in a tar or a zip as a [File] has it.
func CleanPath(name string) string { return strings.TrimPrefix(path.Clean("/"+name), "/") }
