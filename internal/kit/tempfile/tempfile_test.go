package tempfile

import (
	"bytes"
	"io"
	"testing"
)

func TestNothingRestsInTheClear(t *testing.T) {
	f, err := New()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = f.Close() }()
	want := bytes.Repeat([]byte("a secret. "), 60_000)
	for _, piece := range [][]byte{want[:7], want[7:]} {
		if _, err := f.Write(piece); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := io.ReadAll(io.NewSectionReader(f, 3, f.Written())); err != nil || !bytes.Equal(got, want[3:]) {
		t.Errorf("%d other bytes come back: %v", len(got), err)
	}
	if stored, _ := io.ReadAll(f.disk); len(stored) != len(want) || bytes.Contains(stored, []byte("secret")) {
		t.Error("the disk has the data")
	}
}
