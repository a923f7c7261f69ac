package unwrap

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"filippo.io/age"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
)

// encrypted returns three and a half chunks of data, their encryption, and where in that each chunk starts.
func encrypted(t *testing.T) (plain, file []byte, starts []int, keys Keys) {
	key, err := age.GenerateX25519Identity()
	testkit.Check(t, err)
	plain = bytes.Repeat([]byte{'x'}, 3*ageChunk+ageChunk/2)
	var out bytes.Buffer
	w, err := age.Encrypt(&out, key.Recipient())
	testkit.Check(t, err)
	const tagSize = 16
	for i := range 4 {
		starts = append(starts, out.Len()+i*(ageChunk+tagSize))
	}
	_, err = w.Write(plain)
	testkit.Check(t, err)
	testkit.Check(t, w.Close())
	return plain, out.Bytes(), starts, Keys{Identities: []age.Identity{key}}
}

func decrypt(t *testing.T, r io.Reader, keys Keys) *Stream {
	s := New("f", r, Watch{})
	found, err := s.Decrypt(keys)
	if !found || err != nil {
		t.Fatalf("got %t, %v", found, err)
	}
	return s
}

func TestADamagedOrMissingChunkIsNotTheEnd(t *testing.T) {
	plain, file, starts, keys := encrypted(t)
	for chunk, start := range starts {
		damaged := slices.Clone(file)
		damaged[start+5] ^= 1
		for _, data := range [][]byte{damaged, file[:start]} {
			for _, r := range []io.Reader{bytes.NewReader(data), struct{ io.Reader }{bytes.NewReader(data)}} {
				got, err := io.ReadAll(decrypt(t, r, keys))
				if stream.AsProblem(err, 0) == nil || !bytes.HasPrefix(plain, got) || len(got) > chunk*ageChunk {
					t.Errorf("chunk %d, of %d bytes in a %T: got %d bytes, %v", chunk, len(data), r, len(got), err)
				}
			}
		}
	}
}

func TestTheChunksAfterADamagedOneCanBeHad(t *testing.T) {
	want, file, starts, keys := encrypted(t)
	file[starts[1]] ^= 1
	clear(want[ageChunk : 2*ageChunk])
	s := decrypt(t, bytes.NewReader(file), keys)
	s.ZeroDamagedChunks()
	if got, err := io.ReadAll(s.From(7)); err != nil || !bytes.Equal(got, want[7:]) {
		t.Errorf("got %d bytes, %v", len(got), err)
	}
}
