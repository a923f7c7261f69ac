package unwrap

import (
	"compress/bzip2"
	"io"
	"path"
	"slices"
	"strings"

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
	open   func(*Stream) (io.Reader, error)
}

var compressions = []compression{
	{"gzip", []string{gzipMagic}, openGzip},
	{"lz4", []string{lz4Magic}, openLZ4},
	{"zstd", []string{"\x28\xb5\x2f\xfd", "\x50\x2a\x4d\x18"}, func(r *Stream) (io.Reader, error) {
		return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
	}},
	{"s2", []string{"\xff\x06\x00\x00S2sTwO", "\xff\x06\x00\x00sNaPpY"}, func(r *Stream) (io.Reader, error) { return s2.NewReader(r), nil }},
	{"bzip2", []string{"BZh"}, func(r *Stream) (io.Reader, error) { return bzip2.NewReader(r), nil }},
	{"xz", []string{"\xfd7zXZ\x00"}, openXZ},
}

// Decompress takes off every layer of compression, going by content.
func (s *Stream) Decompress(limits *codec.Format) error {
	for {
		if found, err := s.DecompressOnce(limits); !found || err != nil {
			return err
		}
	}
}

// DecompressOnce takes off one layer of compression, and reports whether there was one.
func (s *Stream) DecompressOnce(limits *codec.Format) (found bool, err error) {
	// No compressor makes an empty file, so here the name can tell what the content cannot.
	if len(s.Layers) == 0 && TrimCompression(s.Name) != s.Name && len(s.Peek(1)) == 0 && s.Err() == nil {
		return true, s.Origin().Locate(stream.Problemf(0, "the file is empty, and a compressed file never is: it is cut short"))
	}
	c := s.compression()
	if c == nil || s.IsBSON(limits) {
		return false, nil
	}
	if len(s.Layers) >= maxLayers {
		return true, s.Origin().Locate(stream.Problemf(-1, "compressed more than %d times over", maxLayers))
	}
	if err := s.wrap(c.name, c.open); err != nil {
		return true, err
	}
	ahead := readAhead(s.r)
	s.r = ahead
	s.Own(ahead)
	return true, nil
}

// LooksCompressed reports whether the stream starts as compressed data does.
func (s *Stream) LooksCompressed() bool { return s.compression() != nil }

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

// WrapperSuffixes are those that compression and encryption add to a file's name.
var WrapperSuffixes = []string{".gz", ".zst", ".zstd", ".xz", ".bz2", ".s2", ".sz", ".lz4", ".snappy", ".age"}

// TrimCompression returns a file name without any suffix of compression or encryption.
func TrimCompression(name string) string {
	if ext := path.Ext(name); slices.Contains(WrapperSuffixes, ext) {
		return TrimCompression(strings.TrimSuffix(name, ext))
	}
	return name
}
