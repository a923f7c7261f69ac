// Package tempfile makes scratch files that leave nothing behind: on Unix a file
// loses its name at once, so that it goes away even if the program is killed.
package tempfile

import (
	"fmt"
	"os"
)

// File is a temporary file. Close must be called.
type File struct{ *os.File }

// New makes a temporary file in the system's place for them.
func New() (File, error) {
	f, err := os.CreateTemp("", "cbson-*")
	if err != nil {
		return File{}, fmt.Errorf("making a temporary file (TMPDIR says where): %w", err)
	}
	_ = os.Remove(f.Name()) // Windows refuses, and Close tries again
	return File{f}, nil
}

// Close closes and removes the file.
func (t File) Close() error {
	err := t.File.Close()
	_ = os.Remove(t.Name()) // most often gone already
	return err
}
