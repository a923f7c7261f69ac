package unwrap

import (
	"archive/zip"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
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
