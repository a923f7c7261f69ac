package unwrap

import (
	"archive/zip"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stream"
)

// LooksZip reports whether the stream starts as a zip does.
func (s *Stream) LooksZip() bool { return s.HasPrefix("PK\x03\x04") || s.HasPrefix("PK\x05\x06") }

// ZipFiles lists the files in a zip.
func (s *Stream) ZipFiles() ([]File, error) {
	if err := s.Spool(); err != nil {
		return nil, err
	}
	r, err := zip.NewReader(s.At, s.Size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, s.bundleError("zip", err)
	}
	if !s.ownsDirectory(r) {
		return nil, s.bundleError("zip", errors.New("the list of files at its end is another zip's"))
	}
	if err := s.checkZip(r); err != nil {
		return nil, s.Origin().Locate(err)
	}
	registerZipMethods(r)
	var files []File
	for _, f := range r.File {
		name := CleanPath(strings.ReplaceAll(f.Name, `\`, "/"))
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

// ownsDirectory reports whether a list of files has the one that the zip starts
// with. The library takes the last list that it finds, which in a zip that is cut
// short may be that of a zip inside.
func (s *Stream) ownsDirectory(r *zip.Reader) bool {
	const localHeaderSize = 30
	head := s.From(0).Peek(localHeaderSize)
	if len(head) < localHeaderSize || string(head[:4]) != "PK\x03\x04" {
		return true
	}
	first := localHeaderSize + int64(binary.LittleEndian.Uint16(head[26:])) + int64(binary.LittleEndian.Uint16(head[28:]))
	return slices.ContainsFunc(r.File, func(f *zip.File) bool {
		offset, err := f.DataOffset()
		return err == nil && offset == first
	})
}

// A zip is taken for a bomb if it expands to so much, and so many times over. Real
// data stays far below; deflate reaches a thousand on a run of one byte.
const bombSize, bombRatio = 256 << 20, 500

// The methods of compression that a zip may use beside the library's two.
const zipBzip2, zipZstd, zipXZ = 12, 93, 95

func (s *Stream) checkZip(r *zip.Reader) *stream.Problem {
	const encrypted = 1
	var packed, unpacked float64
	for _, f := range r.File {
		switch {
		case f.Flags&encrypted != 0:
			return stream.WithHint(stream.Problemf(-1, "the zip is protected by a password"), "unpack it with unzip or 7z, which ask for that")
		case !slices.Contains([]uint16{zip.Store, zip.Deflate, zipBzip2, zipZstd, zipXZ}, f.Method):
			return stream.WithHint(stream.Problemf(-1, "%s is packed by zip method %d, which cbson lacks", f.Name, f.Method), "unpack it with unzip or 7z")
		}
		packed += float64(f.CompressedSize64)
		unpacked += float64(f.UncompressedSize64)
	}
	if overlaps := packed > float64(s.Size); overlaps || unpacked > bombSize && unpacked > bombRatio*float64(s.Size) {
		p := stream.Problemf(-1, "the zip of %d bytes would expand to %.0f, as only a zip bomb does", s.Size, unpacked)
		return stream.WithHint(p, "if you trust it, unpack it with unzip")
	}
	return nil
}

func registerZipMethods(r *zip.Reader) {
	for method, name := range map[uint16]string{zipBzip2: "bzip2", zipZstd: "zstd", zipXZ: "xz"} {
		c := compressions[slices.IndexFunc(compressions, func(c compression) bool { return c.name == name })]
		r.RegisterDecompressor(method, func(packed io.Reader) io.ReadCloser {
			s := New("", packed, Watch{})
			if err := s.wrap(c.name, c.open); err != nil {
				s.err = err
			}
			return io.NopCloser(s)
		})
	}
}
