package unwrap

import (
	"archive/tar"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/s2"

	"github.com/cbson/cbson/internal/kit/tempfile"
	"github.com/cbson/cbson/internal/stream"
)

// A tar is blocks of this size, and a header has "ustar" at magicAt.
const tarBlock, magicAt = 512, 257

// LooksTar reports whether the stream starts with a tar header.
func (s *Stream) LooksTar() bool {
	// The fifth byte is part of a name or its padding. In BSON it is a type code,
	// and a slow pipe of that, or of JSON, is not kept waiting for a whole header.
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

// tarLister goes through a tar. It is the reader under the library's, to see
// where the input ends: that takes a missing end for a proper one.
type tarLister struct {
	tar    *Stream
	in     *Stream // the same bytes, from where the listing has come to
	keep   func(path string) bool
	ranOut bool
	spool  *tarSpool
	files  []File
	byPath map[string]File
}

func (l *tarLister) Read(p []byte) (int, error) {
	n, err := l.in.Read(p)
	l.ranOut = l.ranOut || err == io.EOF
	return n, err
}

// Seek lets the library pass over the content of a file that can seek.
func (l *tarLister) Seek(offset int64, whence int) (int64, error) {
	if l.tar.At == nil || whence != io.SeekCurrent {
		return -1, errors.ErrUnsupported
	}
	if offset > 0 {
		l.in = l.tar.From(l.in.Offset() + offset)
	}
	return l.in.Offset(), nil
}

// TarFiles lists the files in a tar. Unless the stream can seek, it copies those
// that keep accepts to a temporary file, compressed, to be read in any order.
// With salvage it goes on after damage, and returns that beside the files.
func (s *Stream) TarFiles(keep func(path string) bool, salvage bool) (files []File, damage []*stream.Problem, err error) {
	l := &tarLister{tar: s, in: s, keep: keep, byPath: map[string]File{}}
	for more := true; more; {
		err := l.list()
		if err == nil {
			break
		}
		problem := stream.AsProblem(err, 0)
		if problem == nil || !salvage {
			return nil, nil, err
		}
		damage = append(damage, problem)
		more = l.findHeader()
	}
	return l.files, damage, nil
}

// list reads members up to the end of the tar, and checks that end.
func (l *tarLister) list() error {
	for r := tar.NewReader(l); ; {
		h, err := r.Next()
		switch {
		case err == io.EOF:
			return l.checkEnd()
		case err != nil:
			return l.tar.bundleError("tar", fmt.Errorf("%w, before byte %d", err, l.in.Offset()))
		}
		if err := l.add(h, r); err != nil {
			return err
		}
	}
}

// checkEnd demands the two blocks of zeros, and only zeros after them. It also
// reaches the checksum of any wrapper.
func (l *tarLister) checkEnd() error {
	if l.ranOut {
		return l.tar.bundleError("tar", fmt.Errorf("it stops at byte %d, without the two blocks of zeros that end a tar", l.in.Offset()))
	}
	for {
		rest := l.in.Peek(tarBlock)
		zeros := len(rest) - len(bytes.TrimLeft(rest, "\x00"))
		switch {
		case len(rest) == 0:
			return l.in.Err()
		case zeros < len(rest):
			return l.tar.bundleError("tar", fmt.Errorf("there is more at byte %d, after blocks of zeros: a header was wiped, or another file follows", l.in.Offset()+int64(zeros)))
		}
		l.in.Skip(zeros)
	}
}

// findHeader moves on to the next block that is a header, and reports whether there is one.
func (l *tarLister) findHeader() bool {
	for skip := int(-l.in.Offset() & (tarBlock - 1)); ; skip = tarBlock {
		rest := l.in.Peek(skip + tarBlock)
		if len(rest) < skip+tarBlock {
			return false
		}
		l.in.Skip(skip)
		if string(rest[skip+magicAt:][:5]) == "ustar" {
			return true
		}
	}
}

func (l *tarLister) add(h *tar.Header, content io.Reader) (err error) {
	s, file := l.tar, File{Path: CleanPath(h.Name), Size: h.Size}
	sparse := h.Typeflag == tar.TypeGNUSparse || h.PAXRecords["GNU.sparse.major"]+h.PAXRecords["GNU.sparse.size"] != ""
	switch linked := l.byPath[CleanPath(h.Linkname)]; {
	case h.Typeflag == tar.TypeDir || h.Typeflag == tar.TypeXGlobalHeader:
		return nil
	case !l.keep(file.Path):
	case h.Typeflag == tar.TypeLink && linked.Open != nil:
		file.Open, file.Size = linked.Open, linked.Size
	case h.Typeflag != tar.TypeReg && !sparse:
		file.Open = func() (*Stream, error) {
			return nil, s.Origin().Locate(stream.WithHint(stream.Problemf(-1, "the tar holds %s only as a link", h.Name), "make it with tar -h"))
		}
	case s.At != nil && !sparse:
		start := l.in.Offset()
		file.Open = func() (*Stream, error) {
			return s.member(file.Path, io.NewSectionReader(s.At, start, min(h.Size, s.Size-start))), nil
		}
	default:
		if l.spool == nil {
			l.spool, err = newTarSpool(s)
			if err != nil {
				return err
			}
		}
		file.Open, err = l.spool.add(file.Path, content)
		if err != nil {
			err = s.bundleError("tar", err)
		}
	}
	l.files = append(l.files, file)
	l.byPath[file.Path] = file
	return err
}

type tarSpool struct {
	tar  *Stream
	file *tempfile.File
	w    *s2.Writer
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
	start := t.file.Written()
	t.w.Reset(t.file)
	// Hiding ReadFrom keeps a cut entry an error: that method takes it for the end.
	_, copyErr := io.Copy(struct{ io.Writer }{t.w}, r)
	closeErr := t.w.Close() // what came before a cut is kept for salvage
	err = cmp.Or(closeErr, copyErr)
	size := t.file.Written() - start
	return func() (*Stream, error) {
		return t.tar.member(name, s2.NewReader(io.NewSectionReader(t.file, start, size))), nil
	}, err
}
