package extjson

import (
	"bytes"
	"errors"
	"io"
	"runtime"
	"strings"
	"testing"

	"github.com/cbson/cbson/pkg/codec"
)

// endless gives its piece again and again.
type endless struct {
	piece string
	at    int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.piece[e.at:])
	e.at = (e.at + n) % len(e.piece)
	return n, nil
}

func TestAnEndlessDocumentIsRefusedInLittleMemory(t *testing.T) {
	for _, c := range [][2]string{{`{"a":"`, "a"}, {`{"a":"`, `\u0041`}, {`{"a":{}`, " \n"}, {"[", "\n"}, {"", " "}} {
		start, piece := c[0], c[1]
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		text := io.MultiReader(strings.NewReader(start), &endless{piece: strings.Repeat(piece, 1<<16)})
		err := NewSplitter(text, ParseOptions{}).Next(&Batch{})
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, codec.ErrTooLarge) || used > 64<<20 {
			t.Errorf("%q: %v, after %d bytes", piece, err, used)
		}
	}
}

func TestWhatIsReadAheadIsNotLost(t *testing.T) {
	long := strings.Repeat(`}\"{ long`, 3<<20)
	var got [][]byte
	for doc, err := range Documents(strings.NewReader(`{"a":"`+long+`"} {"b":1}`), ParseOptions{}) {
		if err != nil {
			t.Fatal(err)
		}
		got = append(got, bytes.Clone(doc))
	}
	if len(got) != 2 || !bytes.Contains(got[0], []byte(strings.ReplaceAll(long, `\`, ""))) {
		t.Errorf("%d documents, or not the string", len(got))
	}
}
