package inspect

import (
	"bytes"
	"encoding/json"
	"testing"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/convert"
)

func checkCoverage(t *testing.T, name string, lines []byte, size int) {
	t.Helper()
	end := 0
	for line := range bytes.Lines(lines) {
		var span struct{ Offset, Length int }
		testkit.Check(t, json.Unmarshal(line, &span))
		if span.Offset != end || span.Length <= 0 {
			t.Fatalf("%s: after byte %d comes %s", name, end, line)
		}
		end += span.Length
	}
	if end != size {
		t.Errorf("%s: %d of %d bytes are covered", name, end, size)
	}
}

func TestSpansCoverTheCorpusAndBsondumpFiles(t *testing.T) {
	check := func(name string, data []byte) (errors int64) {
		in, err := convert.NewReader(bytes.NewReader(data), convert.Options{Jobs: 1})
		testkit.Check(t, err)
		defer in.Close()
		var lines bytes.Buffer
		_, err = Documents(&lines, in, Options{JSON: true})
		testkit.Check(t, err)
		checkCoverage(t, name, lines.Bytes(), len(data))
		errors = in.Summary().Errors
		if (errors > 0) != bytes.Contains(lines.Bytes(), []byte(`"kind":"error"`)) {
			t.Errorf("%s has %d errors, and these spans:\n%s", name, errors, &lines)
		}
		return errors
	}
	for _, file := range testkit.Corpus(t) {
		for _, c := range file.Valid {
			if check(c.Description, testkit.Hex(c.BSON))+check(c.Description, testkit.Hex(c.DegenerateBSON)) > 0 {
				t.Errorf("%s has errors", c.Description)
			}
		}
		for _, c := range file.DecodeErrors {
			if check(c.Description, testkit.Hex(c.BSON)) == 0 {
				t.Errorf("%s has no error", c.Description)
			}
		}
	}
	for _, path := range testkit.Glob(t, "bsondump/*.bson") {
		check(path, testkit.Read(t, path))
	}
	check("a long rest", append([]byte{1, 0, 0, 0}, testkit.Orders(1, 3000)...))
}

func TestSpansCoverArchives(t *testing.T) {
	for _, path := range testkit.Glob(t, "archives/*.archive") {
		data := testkit.Read(t, path)
		for cut, wantBad := range map[int]bool{0: false, 4: true, 70: true} {
			var lines bytes.Buffer
			bad, err := Container(&lines, format.Request{Reader: bytes.NewReader(data[:len(data)-cut])}, Options{JSON: true})
			checkCoverage(t, path, lines.Bytes(), len(data)-cut)
			if err != nil || (bad > 0) != wantBad {
				t.Errorf("%s less %d bytes: %d bad spans, %v", path, cut, bad, err)
			}
		}
	}
}
