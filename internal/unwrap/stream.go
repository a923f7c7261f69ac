// Package unwrap is the one place where bytes are opened. A [Stream] can be looked
// ahead in, and takes off one layer after another: compression, text encodings,
// pasted bytes, a terminal's line ends. It also lists the files of a folder, a tar
// or a zip. An error that a layer makes itself is a problem of the data, and any other one of I/O.
package unwrap

import (
	"errors"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/kit/tempfile"
	"github.com/cbson/cbson/internal/stream"
)

// Stream is an input that can be looked ahead in.
type Stream struct {
	Name string
	// At reads the same bytes at any offset below Size. It is nil for a pipe and
	// under any wrapper, until Spool.
	At   io.ReaderAt
	Size int64
	// Layers names what has been taken off, outermost first, such as "gzip".
	Layers []string

	r       io.Reader
	ahead   []byte // read from r, and not yet by the user
	err     error  // of r, due after ahead
	offset  int64
	start   int64 // past a byte-order mark
	closers []io.Closer
	repairs *Repairs
}

// New returns a stream of r, which it does not close. If r is a regular file,
// or can say its Size, the stream can seek.
func New(name string, r io.Reader, watch Watch) *Stream {
	s := &Stream{Name: name}
	at, seeks := r.(interface {
		io.ReaderAt
		io.Seeker
	})
	if f, ok := r.(*os.File); ok {
		info, err := f.Stat()
		seeks = err == nil && info.Mode().IsRegular()
	}
	if seeks {
		start, err1 := at.Seek(0, io.SeekCurrent)
		end, err2 := at.Seek(0, io.SeekEnd)
		if _, err3 := at.Seek(start, io.SeekStart); errors.Join(err1, err2, err3) == nil {
			s.Size = end - start
			s.At = &watched{Watch: watch, at: io.NewSectionReader(at, start, s.Size)}
		}
	}
	if s.At == nil && watch.Context != nil {
		r = newInterruptible(watch.Context, r)
	}
	s.r = &watched{Watch: watch, r: r}
	if s.At != nil {
		s.r = readSeeker{s.r, at}
	}
	return s
}

type readSeeker struct {
	io.Reader
	io.Seeker
}

// Open returns a stream of a file. Every file that is read is opened here, so that a watch sees them all.
func Open(path string, watch Watch) (*Stream, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := watch.admit(path, f); err != nil {
		_ = f.Close() // nothing has been read or written
		return nil, err
	}
	s := New(path, f, watch)
	s.Own(f)
	return s, nil
}

// Own makes Close close c too.
func (s *Stream) Own(c io.Closer) { s.closers = append(s.closers, c) }

// OwnStream is Own for another stream.
func (s *Stream) OwnStream(other *Stream) { s.Own(closer(other.Close)) }

type closer func()

func (c closer) Close() error {
	c()
	return nil
}

// Close releases all that the stream holds.
func (s *Stream) Close() {
	for _, c := range slices.Backward(s.closers) {
		_ = c.Close() // nothing was written that anyone will read
	}
	s.closers = nil
}

// Origin says what the stream's offsets count in.
func (s *Stream) Origin() stream.Origin {
	o := stream.Origin{File: s.Name}
	if len(s.Layers) > 0 {
		o.OffsetIn = "the data decoded from " + strings.Join(s.Layers, " and ")
	}
	return o
}

// Offset returns how many bytes have been read.
func (s *Stream) Offset() int64 { return s.offset }

// AtStart reports whether nothing has been used up but a byte-order mark.
func (s *Stream) AtStart() bool { return s.offset == s.start }

// Peek returns at least the next n bytes without using them up, or all that are left.
// Its memory grows with what is there, not with n.
func (s *Stream) Peek(n int) []byte {
	const step = 16 << 10
	for len(s.ahead) < n && s.err == nil {
		if len(s.ahead) == cap(s.ahead) {
			s.ahead = slices.Grow(s.ahead, max(step, min(len(s.ahead), n-len(s.ahead))))
		}
		var got int
		got, s.err = s.r.Read(s.ahead[len(s.ahead):cap(s.ahead)])
		s.ahead = s.ahead[:len(s.ahead)+got]
	}
	return s.ahead
}

// Err returns the error that cut a Peek short, unless it was the end of the data.
func (s *Stream) Err() error {
	if s.err == io.EOF {
		return nil
	}
	return s.err
}

// Skip uses up n bytes that Peek has returned.
func (s *Stream) Skip(n int) {
	s.ahead = s.ahead[n:]
	s.offset += int64(n)
}

// Unread puts back the last bytes read.
func (s *Stream) Unread(b []byte) {
	if len(b) > 0 {
		s.ahead = slices.Concat(b, s.ahead)
		s.offset -= int64(len(b))
	}
}

func (s *Stream) Read(p []byte) (n int, err error) {
	if len(s.ahead) > 0 {
		n = copy(p, s.ahead)
		s.Skip(n)
		return n, nil
	}
	s.ahead = nil
	if s.err == nil {
		n, s.err = s.r.Read(p)
		s.offset += int64(n)
	}
	if n > 0 {
		return n, nil
	}
	return 0, s.err
}

// Append appends the next n bytes to dst, or as many as there are with the
// error that ended them. Its memory grows with what is there, not with n.
func Append(dst []byte, r io.Reader, n int) ([]byte, error) {
	for want := len(dst) + n; len(dst) < want; {
		if len(dst) == cap(dst) {
			dst = room.Sparse(dst, min(want-len(dst)+want/16, max(15*len(dst), 2<<20))) // with room for the next, if that is a little larger
		}
		got, err := r.Read(dst[len(dst):min(want, cap(dst))])
		dst = dst[:len(dst)+got]
		if err != nil && len(dst) < want {
			return dst, err
		}
	}
	return dst, nil
}

// wrap puts a decoder between the bytes and the user. Errors that the decoder
// makes itself are problems of the data.
func (s *Stream) wrap(layer string, decoder func(*Stream) (io.Reader, error)) error {
	under := *s
	r, err := decoder(&under)
	d := &decoded{r: r, layer: layer, under: &under}
	if err != nil {
		return d.explain(err)
	}
	*s = Stream{Name: s.Name, Layers: append(s.Layers, layer), r: d, closers: s.closers, repairs: s.repairs}
	return nil
}

type decoded struct {
	r     io.Reader
	layer string
	under *Stream
}

func (d *decoded) Read(p []byte) (int, error) {
	n, err := d.r.Read(p)
	if err != nil && err != io.EOF {
		err = d.explain(err)
	}
	return n, err
}

func (d *decoded) explain(err error) error {
	if under := d.under.Err(); under != nil {
		return under
	}
	if p := stream.AsProblem(err, 0); p != nil {
		return d.under.Origin().Locate(p)
	}
	p := stream.Problemf(-1, "the %s data is damaged at or before byte %d: %v", d.layer, d.under.offset, err)
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		p = stream.Problemf(d.under.offset, "the %s data is cut short", d.layer)
		p.Kind = io.ErrUnexpectedEOF
	}
	return d.under.Origin().Locate(p)
}

// Spool makes the rest of the stream seekable, through a temporary file if need
// be. If the data is damaged under a wrapper, it keeps what came before and
// returns the problem.
func (s *Stream) Spool() error {
	if s.At != nil {
		return nil
	}
	f, err := tempfile.New()
	if err != nil {
		return err
	}
	s.Own(f)
	size, err := io.Copy(struct{ io.Writer }{f}, s)
	s.At, s.Size = f, size
	s.r = io.NewSectionReader(f, 0, size)
	s.ahead = nil
	s.err = nil
	s.offset = 0
	return err
}

// From returns a stream of the same seekable bytes from an offset on. It needs no Close.
func (s *Stream) From(offset int64) *Stream { return s.Section(offset, s.Size-offset) }

// Section is From for a stream that ends after length bytes.
func (s *Stream) Section(offset, length int64) *Stream {
	return &Stream{Name: s.Name, At: s.At, Size: s.Size, Layers: s.Layers, offset: offset, r: io.NewSectionReader(s.At, offset, max(length, 0))}
}
