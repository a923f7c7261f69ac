package testkit

import (
	"archive/tar"
	"bytes"
	"io"
	"path/filepath"
	"testing"

	"github.com/klauspost/compress/zstd"
)

// DataDirectory unpacks one of corpus/wiredtiger, and returns its path.
func DataDirectory(t testing.TB, name string) string {
	t.Helper()
	z, err := zstd.NewReader(bytes.NewReader(Read(t, filepath.Join(Root(), "corpus", "wiredtiger", name+".tar.zst"))))
	Check(t, err)
	defer z.Close()
	dir := t.TempDir()
	for files := tar.NewReader(z); ; {
		header, err := files.Next()
		if err == io.EOF {
			return filepath.Join(dir, name)
		}
		Check(t, err)
		if path, err := filepath.Localize(header.Name); err == nil && header.Typeflag == tar.TypeReg {
			data, err := io.ReadAll(files)
			Check(t, err)
			Write(t, filepath.Join(dir, path), data)
		}
	}
}
