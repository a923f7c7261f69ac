package unwrap

import (
	"archive/tar"
	"archive/zip"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync/atomic"

	"github.com/klauspost/compress/s2"

	"github.com/cbson/cbson/internal/kit/tempfile"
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
func FolderFiles(root string, progress *atomic.Int64) ([]File, error) {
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
			file := File{Path: rel, Open: func() (*Stream, error) { return Open(full, progress) }}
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

// LooksTar reports whether the stream starts with a tar header.
func (s *Stream) LooksTar() bool {
	// The fifth byte is part of a name or its padding. In BSON it is a type code,
	// and a slow pipe of that, or of JSON, is not kept waiting for a whole header.
	const magicAt = 257
	head := s.Peek(5)
	if len(head) < 5 || head[0] == 0 || head[4] != 0 && head[4] < ' ' {
		return false
	}
	if head[0] == '{' && strings.IndexByte("\"} \t\r\n", head[1]) >= 0 {
		return false
	}
	head = s.Peek(magicAt + 5)
	return len(head) >= magicAt+5 && string(head[magicAt:magicAt+5]) == "ustar" && head[magicAt-1] == 0
}

// TarFiles lists the files in a tar. Unless the stream can seek, it copies those
// that keep accepts to a temporary file, compressed, to be read in any order.
func (s *Stream) TarFiles(keep func(path string) bool) ([]File, error) {
	var files []File
	var spool *tarSpool
	under := io.Reader(s)
	section := io.NewSectionReader(s.At, 0, s.Size)
	if s.At != nil {
		under = section
	}
	byPath := map[string]File{}
	for r := tar.NewReader(under); ; {
		h, err := r.Next()
		if err == io.EOF {
			_, err = io.Copy(io.Discard, io.LimitReader(under, 1<<20)) // up to a wrapper's checksum
			return files, err
		} else if err != nil {
			return nil, s.bundleError("tar", err)
		}
		file := File{Path: cleanPath(h.Name), Size: h.Size}
		switch {
		case h.Typeflag == tar.TypeDir || h.Typeflag == tar.TypeXGlobalHeader:
			continue
		case !keep(file.Path):
		case h.Typeflag == tar.TypeLink && byPath[cleanPath(h.Linkname)].Open != nil:
			file.Open = byPath[cleanPath(h.Linkname)].Open
		case h.Typeflag != tar.TypeReg && h.Typeflag != tar.TypeGNUSparse:
			return nil, s.Origin().Locate(stream.WithHint(stream.Problemf(-1, "the tar holds %s only as a link", h.Name), "make it with tar -h"))
		case s.At != nil && h.Typeflag == tar.TypeReg && h.PAXRecords["GNU.sparse.major"]+h.PAXRecords["GNU.sparse.size"] == "":
			start, _ := section.Seek(0, io.SeekCurrent)
			file.Open = func() (*Stream, error) { return s.member(file.Path, io.NewSectionReader(s.At, start, h.Size)), nil }
		default:
			if spool == nil {
				if spool, err = newTarSpool(s); err != nil {
					return nil, err
				}
			}
			if file.Open, err = spool.add(file.Path, r); err != nil {
				return nil, s.bundleError("tar", err)
			}
		}
		files, byPath[file.Path] = append(files, file), file
	}
}

type tarSpool struct {
	tar  *Stream
	file tempfile.File
	w    *s2.Writer
	end  int64
}

func newTarSpool(s *Stream) (*tarSpool, error) {
	f, err := tempfile.New()
	if err != nil {
		return nil, err
	}
	s.Own(f)
	return &tarSpool{tar: s, file: f, w: s2.NewWriter(nil, s2.WriterConcurrency(1))}, nil
}

func (t *tarSpool) add(name string, r io.Reader) (open func() (*Stream, error), err error) {
	start := t.end
	t.w.Reset(t.file)
	// Hiding ReadFrom keeps a cut entry an error: that method takes it for the end.
	if _, err = io.Copy(struct{ io.Writer }{t.w}, r); err == nil {
		err = t.w.Close()
	}
	if err == nil {
		t.end, err = t.file.Seek(0, io.SeekCurrent)
	}
	size := t.end - start
	return func() (*Stream, error) {
		return t.tar.member(name, s2.NewReader(io.NewSectionReader(t.file, start, size))), nil
	}, err
}

// ZipFiles lists the files in a zip.
func (s *Stream) ZipFiles() ([]File, error) {
	if err := s.Spool(); err != nil {
		return nil, err
	}
	r, err := zip.NewReader(s.At, s.Size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, s.bundleError("zip", err)
	}
	var files []File
	for _, f := range r.File {
		name := cleanPath(strings.ReplaceAll(f.Name, `\`, "/"))
		if f.FileInfo().IsDir() || strings.HasSuffix(f.Name, `\`) {
			continue
		}
		files = append(files, File{Path: name, Size: int64(f.UncompressedSize64), Open: func() (*Stream, error) {
			content, err := f.Open()
			if err != nil {
				return nil, s.bundleError("zip", err)
			}
			member := s.member(name, &zipMember{content, s})
			member.Own(content)
			return member, nil
		}})
	}
	return files, nil
}

type zipMember struct {
	r   io.Reader
	zip *Stream
}

func (m *zipMember) Read(p []byte) (int, error) {
	n, err := m.r.Read(p)
	if err != nil && err != io.EOF {
		err = m.zip.bundleError("zip", err)
	}
	return n, err
}

func (s *Stream) member(name string, r io.Reader) *Stream { return New(s.Name+":"+name, r, nil) }

func (s *Stream) bundleError(kind string, err error) error {
	if _, isIO := errors.AsType[*fs.PathError](err); isIO || stream.AsProblem(err, 0) != nil {
		return err
	}
	return s.Origin().Locate(stream.Problemf(-1, "the %s file is damaged or cut short: %v", kind, err))
}

func cleanPath(name string) string { return strings.TrimPrefix(path.Clean("/"+name), "/") }
