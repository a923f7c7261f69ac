package unwrap

import (
	"bufio"
	"compress/bzip2"
	"io"
	"path"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

const (
	// maxLayers stops a stream that unpacks to itself.
	maxLayers = 6
	// maxWindow is the most history that a compressed stream may ask us to keep.
	// It is what zstd itself allows without a flag, and twice what xz -9 needs.
	maxWindow = 128 << 20
)

type compression struct {
	name   string
	magics []string
	open   func(io.Reader) (io.Reader, error)
}

var compressions = []compression{
	{"gzip", []string{"\x1f\x8b\x08"}, func(r io.Reader) (io.Reader, error) { return gzip.NewReader(bufio.NewReaderSize(r, 64<<10)) }},
	{"zstd", []string{"\x28\xb5\x2f\xfd", "\x50\x2a\x4d\x18"}, func(r io.Reader) (io.Reader, error) {
		return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
	}},
	{"s2", []string{"\xff\x06\x00\x00S2sTwO", "\xff\x06\x00\x00sNaPpY"}, func(r io.Reader) (io.Reader, error) { return s2.NewReader(r), nil }},
	{"bzip2", []string{"BZh"}, func(r io.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }},
	{"xz", []string{"\xfd7zXZ\x00"}, openXZ},
}

// Decompress takes off every layer of compression, going by content.
func (s *Stream) Decompress(limits *codec.Format) error {
	// No compressor makes an empty file, so here the name can tell what the content cannot.
	if len(s.Layers) == 0 && TrimCompression(s.Name) != s.Name && len(s.Peek(1)) == 0 && s.Err() == nil {
		return s.Origin().Locate(stream.Problemf(0, "the file is empty, and a compressed file never is: it is cut short"))
	}
	for {
		c := s.compression()
		if c == nil || s.IsBSON(limits) {
			return nil
		}
		if len(s.Layers) >= maxLayers {
			return s.Origin().Locate(stream.Problemf(-1, "compressed more than %d times over", maxLayers))
		}
		if err := s.wrap(c.name, c.open); err != nil {
			return err
		}
		ahead := readAhead(s.r)
		s.r = ahead
		s.Own(ahead)
	}
}

func (s *Stream) compression() *compression {
	for i := range compressions {
		for _, magic := range compressions[i].magics {
			if s.HasPrefix(magic) {
				return &compressions[i]
			}
		}
	}
	return nil
}

// HasPrefix reports whether the next bytes are these. It waits for no more
// bytes than it takes to tell.
func (s *Stream) HasPrefix(prefix string) bool {
	for i := range len(prefix) {
		if head := s.Peek(i + 1); len(head) <= i || head[i] != prefix[i] {
			return false
		}
	}
	return true
}

// IsBSON reports whether a whole BSON document comes next. Its size can look
// like any magic number, so this has the last word on a guess.
func (s *Stream) IsBSON(limits *codec.Format) bool {
	head := s.Peek(5)
	if len(head) < 5 || head[4] != 0 && !codec.Type(head[4]).Valid() {
		return false
	}
	size := stream.Size(head)
	if size < 5 || size > max(limits.MaxSize, codec.DefaultMaxSize) || size > 5 && head[4] == 0 {
		return false
	}
	doc := s.Peek(size)
	f := codec.Format{MaxDepth: limits.MaxDepth, MaxSize: size, AllowInvalidUTF8: true}
	return len(doc) >= size && f.Validate(doc[:size]) == nil
}

// ahead decompresses on a goroutine of its own, a few buffers before the reader.
type ahead struct {
	full, empty chan []byte
	stop        chan struct{}
	err         error // set before full is closed
	buffer      []byte
	rest        []byte
}

func readAhead(r io.Reader) *ahead {
	const buffers = 3
	a := &ahead{full: make(chan []byte, buffers), empty: make(chan []byte, buffers), stop: make(chan struct{})}
	for range buffers {
		a.empty <- nil
	}
	go func() {
		defer close(a.full)
		// Buffers start small, as a dump has many small files.
		for size := 16 << 10; a.err == nil; size = min(4*size, stream.ChunkSize) {
			select {
			case b := <-a.empty:
				b, a.err = Append(b[:0], r, size)
				a.full <- b
			case <-a.stop:
				a.err = io.ErrClosedPipe
			}
		}
	}()
	return a
}

func (a *ahead) Read(p []byte) (int, error) {
	for len(a.rest) == 0 {
		if a.buffer != nil {
			a.empty <- a.buffer
		}
		var ok bool
		a.buffer, ok = <-a.full
		if !ok {
			return 0, a.err
		}
		a.rest = a.buffer
	}
	n := copy(p, a.rest)
	a.rest = a.rest[n:]
	return n, nil
}

func (a *ahead) Close() error {
	close(a.stop)
	return nil
}

// TrimCompression returns a file name without any suffix of compression.
func TrimCompression(name string) string {
	switch ext := path.Ext(name); ext {
	case ".gz", ".zst", ".zstd", ".xz", ".bz2", ".s2", ".sz":
		return TrimCompression(strings.TrimSuffix(name, ext))
	}
	return name
}
