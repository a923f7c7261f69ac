// Package tempfile makes scratch files that leave nothing behind. On Unix a file
// loses its name at once, so that it goes away even if the program is killed. Its bytes
// are encrypted with a key that is only ever in memory, so no data rests on the disk in the clear.
package tempfile

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"os"
)

// File is a temporary file. Close must be called. Writes must not overlap in time.
type File struct {
	disk    *os.File
	cipher  cipher.Block
	end     int64 // of what Write has written
	scratch []byte
}

// New makes a temporary file in the system's place for them.
func New() (*File, error) {
	f, err := os.CreateTemp("", "cbson-*")
	if err != nil {
		return nil, fmt.Errorf("making a temporary file (TMPDIR says where): %w", err)
	}
	_ = os.Remove(f.Name()) // Windows refuses, and Close tries again
	key := make([]byte, 16)
	_, _ = rand.Read(key) // it never fails
	block, err := aes.NewCipher(key)
	return &File{disk: f, cipher: block}, err
}

func (t *File) crypt(dst, src []byte, offset int64) {
	var counter, skipped [aes.BlockSize]byte
	binary.BigEndian.PutUint64(counter[8:], uint64(offset/aes.BlockSize))
	stream := cipher.NewCTR(t.cipher, counter[:])
	stream.XORKeyStream(skipped[:], skipped[:offset%aes.BlockSize])
	stream.XORKeyStream(dst, src)
}

// WriteAt implements io.WriterAt. What has never been written does not read as zeros.
func (t *File) WriteAt(p []byte, offset int64) (done int, err error) {
	for done < len(p) && err == nil {
		piece := p[done:min(len(p), done+256<<10)]
		if len(t.scratch) < len(piece) {
			t.scratch = make([]byte, len(piece))
		}
		t.crypt(t.scratch, piece, offset+int64(done))
		var n int
		n, err = t.disk.WriteAt(t.scratch[:len(piece)], offset+int64(done))
		done += n
	}
	return done, err
}

func (t *File) Write(p []byte) (int, error) {
	n, err := t.WriteAt(p, t.end)
	t.end += int64(n)
	return n, err
}

// Written is how many bytes Write has taken.
func (t *File) Written() int64 { return t.end }

// ReadAt implements io.ReaderAt.
func (t *File) ReadAt(p []byte, offset int64) (int, error) {
	n, err := t.disk.ReadAt(p, offset)
	if n > 0 {
		t.crypt(p, p[:n], offset)
	}
	return n, err
}

// Close closes and removes the file.
func (t *File) Close() error {
	err := t.disk.Close()
	_ = os.Remove(t.disk.Name()) // most often gone already
	return err
}
