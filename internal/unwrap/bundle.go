package unwrap

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/cbson/cbson/internal/stream"
)

// File is one file of a folder, a tar or a zip.
type File struct {
	// Path is relative, with slashes. It only ever names what is read.
	Path string
	Size int64
	Open func() (*Stream, error)
}

// maxFolderDepth is deep enough to find a dump that is one or two folders down.
const maxFolderDepth = 4

// FolderFiles lists the files under a folder, following symbolic links.
func FolderFiles(root string, watch Watch) ([]File, error) {
	var files []File
	var walk func(dir string, depth int) error
	walk = func(dir string, depth int) error {
		entries, err := os.ReadDir(filepath.Join(root, dir))
		if errors.Is(err, fs.ErrPermission) && path.Base(dir) == "lost+found" {
			return nil
		}
		for i := 0; i < len(entries) && err == nil; i++ {
			rel := path.Join(dir, entries[i].Name())
			full := filepath.Join(root, rel)
			// A link to nothing is listed, and fails if it is needed.
			file := File{Path: rel, Open: func() (*Stream, error) { return Open(full, watch) }}
			if info, statErr := os.Stat(full); statErr == nil && info.IsDir() {
				if depth < maxFolderDepth && !strings.HasPrefix(entries[i].Name(), ".") {
					err = walk(rel, depth+1)
				}
				continue
			} else if statErr == nil {
				file.Size = info.Size()
			}
			files = append(files, file)
		}
		return err
	}
	return files, walk("", 1)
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

func cleanPath(name string) string { return strings.TrimPrefix(path.Clean("/"+name), "/") }
