package unwrap

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// foreign has the first bytes of files that people mistake for a dump, with what to say of them.
var foreign = []struct{ magic, what, hint string }{
	{"version https://git-lfs", "a Git LFS pointer, not the file that it stands for", "fetch it with: git lfs pull"},
	{"SQLite format 3\x00", "an SQLite database, not MongoDB data", "sqlite3 -json prints a table as JSON, which can be read"},
	{"PAR1", "a Parquet file, not MongoDB data", "DuckDB can copy it to JSON, which can be read"},
	{"%PDF-", "a PDF document, not MongoDB data", ""},
	{"\x89PNG\r\n", "a PNG image, not MongoDB data", ""},
	{"\xff\xd8\xff", "a JPEG image, not MongoDB data", ""},
	{"GIF8", "a GIF image, not MongoDB data", ""},
	{"II*\x00\x08\x00\x00\x00", "a TIFF image, not MongoDB data", ""},
	{"MM\x00*\x00", "a TIFF image, not MongoDB data", ""},
	{"RIFF", "a WebP image or another media file, not MongoDB data", ""},
	{"<svg", "an SVG image, not MongoDB data", ""},
	{"PGDMP", "a PostgreSQL dump, not MongoDB data", ""},
	{"REDIS0", "a Redis dump, not MongoDB data", ""},
	{"7z\xbc\xaf\x27\x1c", "a 7z archive", "unpack it first, with: 7z x"},
	{"Rar!\x1a\x07", "a RAR archive", "unpack it first, with: unrar x"},
	{"Salted__", "encrypted by openssl", "pipe it through openssl enc -d"},
	{"-----BEGIN PGP", "encrypted by gpg", "pipe it through gpg -d"},
}

var logLine = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?im)^\W{0,8}\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d\S*\s|^(mon|tue|wed|thu|fri|sat|sun) \w{3} +\d|\b(errors?|failed|fatal|denied|refused|unauthori[sz]ed|not found|no such|not a tty|cannot|not recognized)\b`)
})

// Foreign says what a file is, by its first bytes, if that is something else than data. Either result may be empty.
func Foreign(head []byte) (what, hint string) {
	for _, f := range foreign {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return "this is " + f.what, f.hint
		}
	}
	switch first, _, _ := bytes.Cut(bytes.TrimSpace(head), []byte("\n")); {
	case !IsText(head):
	case bytes.HasPrefix(first, []byte("<")):
	case looksCSV(head):
		return "this is a table of text (CSV), which does not say what types its values have", "export the collection again as JSON, or load it with mongoimport --type csv"
	case logLine().Match(head):
		return fmt.Sprintf("the backup failed: this is only a log or an error message, with no data: %.160q", bytes.TrimSpace(first)), "put right what it complains of, and make the backup again"
	}
	return "", ""
}

// looksCSV reports whether the first lines have the same number of cells, and the first has only names.
func looksCSV(head []byte) bool {
	if end := bytes.LastIndexByte(head, '\n'); len(head) >= sniffSize && end > 0 {
		head = head[:end]
	}
	for _, comma := range ",;\t" {
		r := csv.NewReader(bytes.NewReader(head))
		r.Comma = comma
		names, _ := r.Read()
		_, err := r.Read()
		isName := func(cell string) bool { return len(cell) <= 64 && !strings.Contains(cell, ":") }
		if err == nil && len(names) > 1 && !slices.ContainsFunc(names, func(cell string) bool { return !isName(cell) }) {
			return true
		}
	}
	return false
}
