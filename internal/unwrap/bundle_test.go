package unwrap_test

import (
	"archive/tar"
	"bytes"
	"io"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/unwrap"
)

// stalled stands for a pipe whose writer has nothing more to send yet.
type stalled struct{ waited bool }

func (s *stalled) Read([]byte) (int, error) {
	s.waited = true
	return 0, io.EOF
}

func TestLooksTarDoesNotWaitOnDocuments(t *testing.T) {
	for _, first := range []string{"{\"a\":1}\n", "{ \"a\": 1 }\n", "{\n  \"a\": 1\n}\n", "\x08\x00\x00\x00\x0aa\x00\x00"} {
		var rest stalled
		s := unwrap.New("pipe", io.MultiReader(strings.NewReader(first), &rest), unwrap.Watch{})
		if isTar := s.LooksTar(); isTar || rest.waited {
			t.Errorf("%q: tar %v, waited %v; want neither", first, isTar, rest.waited)
		}
	}
}

func TestLooksTarWhateverTheFirstName(t *testing.T) {
	for _, name := range []string{"a", "./", "dump/shop/items.bson", "{backup}/items.bson", "[old]/items.bson"} {
		var file bytes.Buffer
		if err := tar.NewWriter(&file).WriteHeader(&tar.Header{Name: name}); err != nil {
			t.Fatal(err)
		}
		if !unwrap.New("pipe", &file, unwrap.Watch{}).LooksTar() {
			t.Errorf("a tar that starts with %q is not recognised", name)
		}
	}
}
