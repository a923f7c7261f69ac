// Package testkit is what the tests share: the external data, and generated documents.
package testkit

import (
	"encoding/hex"
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/extjson"
)

// Root returns the folder of the module.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..")
}

// DataDir returns where the external test data is, and whether it is there.
func DataDir() (string, bool) {
	dir := os.Getenv("CBSON_TEST_DATA")
	if dir == "" {
		dir = filepath.Join(Root(), "..", "shared", "data")
	}
	_, err := os.Stat(filepath.Join(dir, "bson-corpus"))
	return dir, err == nil
}

// Data returns a path in the external test data. Without that the test is skipped, or in CI fails.
func Data(t testing.TB, path string) string {
	t.Helper()
	dir, ok := DataDir()
	if !ok && os.Getenv("CI") != "" {
		t.Fatalf("the test data is not in %s: set CBSON_TEST_DATA", dir)
	} else if !ok {
		t.Skipf("the test data is not in %s: set CBSON_TEST_DATA to run this test", dir)
	}
	return filepath.Join(dir, path)
}

// Glob returns the files of the external test data that match, of which there must be some.
func Glob(t testing.TB, pattern string) []string {
	t.Helper()
	files, err := filepath.Glob(Data(t, pattern))
	if err != nil || len(files) == 0 {
		t.Fatalf("no test data matches %s", pattern)
	}
	return files
}

// Samples returns the documents of the sample collections.
func Samples(t testing.TB) (docs [][]byte, size int64) {
	t.Helper()
	for _, file := range Glob(t, "dumps/samples/*/*.bson") {
		data := Read(t, file)
		docs = slices.AppendSeq(docs, stream.Split(data))
		size += int64(len(data))
	}
	return docs, size
}

// Fataler is the part of a test that the helpers need; rapid's has it too.
type Fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Check ends the test on an error.
func Check(t Fataler, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("unexpected error: %v", err)
	}
}

// Read returns the content of a file.
func Read(t Fataler, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	Check(t, err)
	return data
}

// Write writes a file, and the folders above it, and returns its path.
func Write(t Fataler, path string, data []byte) string {
	t.Helper()
	Check(t, os.MkdirAll(filepath.Dir(path), 0o777))
	Check(t, os.WriteFile(path, data, 0o666))
	return path
}

// Files returns the content of each file under a folder, by its path with slashes.
func Files(t Fataler, dir string) map[string]string {
	t.Helper()
	all := map[string]string{}
	Check(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			all[path] = string(Read(t, filepath.Join(dir, path)))
		}
		return err
	}))
	return all
}

// Hex returns the bytes of hex digits with any spaces.
func Hex(digits string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// BSON returns the documents in JSON or shell text, back to back.
func BSON(text string) (docs []byte) {
	for doc, err := range extjson.Documents(strings.NewReader(text), extjson.ParseOptions{}) {
		if err != nil {
			panic(err)
		}
		docs = append(docs, doc...)
	}
	return docs
}

// CorpusFile is one file of the official BSON corpus.
type CorpusFile struct {
	Name  string
	Type  string `json:"bson_type"`
	Valid []struct {
		Description    string `json:"description"`
		BSON           string `json:"canonical_bson"`
		JSON           string `json:"canonical_extjson"`
		RelaxedJSON    string `json:"relaxed_extjson"`
		DegenerateBSON string `json:"degenerate_bson"`
		DegenerateJSON string `json:"degenerate_extjson"`
		Lossy          bool   `json:"lossy"`
	} `json:"valid"`
	DecodeErrors []struct {
		Description string `json:"description"`
		BSON        string `json:"bson"`
	} `json:"decodeErrors"`
	ParseErrors []struct {
		Description string `json:"description"`
		Text        string `json:"string"`
	} `json:"parseErrors"`
}

// Corpus returns the official BSON corpus.
func Corpus(t testing.TB) (files []CorpusFile) {
	t.Helper()
	for _, path := range Glob(t, "bson-corpus/*.json") {
		file := CorpusFile{Name: filepath.Base(path)}
		Check(t, json.Unmarshal(Read(t, path), &file))
		files = append(files, file)
	}
	return files
}
