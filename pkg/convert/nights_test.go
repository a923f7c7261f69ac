package convert_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

func openPath(t *testing.T, o convert.Options, path string) *convert.Input {
	t.Helper()
	in, err := convert.Open(o, path)
	testkit.Check(t, err)
	t.Cleanup(in.Close)
	return in
}

// writeChain writes a night for each run of documents, and returns their paths.
func writeChain(t *testing.T, nights ...[]byte) (paths []string) {
	dir := t.TempDir()
	for i, docs := range nights {
		o := convert.WriterOptions{Compression: convert.CompressionNone}
		if i > 0 {
			o.Base = openPath(t, convert.Options{}, paths[i-1])
		}
		var file bytes.Buffer
		testkit.Check(t, convert.ToCBSON(&file, open(t, convert.Options{}, bytes.NewReader(docs)), o))
		paths = append(paths, testkit.Write(t, filepath.Join(dir, fmt.Sprintf("2026-01-%02dT00-00-00Z.cbson", i+1)), file.Bytes()))
	}
	return paths
}

// validateFolder returns how often each file was opened, and the errors of each night.
func validateFolder(t *testing.T, dir string) (opened map[string]int, errorCounts []int64) {
	var mu sync.Mutex
	opened = map[string]int{}
	options := convert.Options{Opened: func(path string, _ fs.FileInfo) error {
		mu.Lock()
		defer mu.Unlock()
		opened[path]++
		return nil
	}}
	testkit.Check(t, convert.EachNight(options, dir, func(in *convert.Input, err error) error {
		if err != nil {
			errorCounts = append(errorCounts, 1)
			return nil //nolint:nilerr // it is counted
		}
		err = convert.Validate(in)
		errorCounts = append(errorCounts, min(in.Summary().Errors, 1))
		return err
	}))
	return opened, errorCounts
}

func TestValidatingAFolderOpensEachFileOnce(t *testing.T) {
	// Random bytes are more than is remembered in memory.
	var large []byte
	random := make([]byte, 1<<20)
	for i := range 16 {
		_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(random)
		doc, start := codec.BeginDocument(large)
		large = codec.EndDocument(codec.AppendBinary(codec.AppendKey(doc, codec.TypeBinary, "b"), 0, random), start)
	}
	for _, paths := range [][]string{
		writeChain(t, testkit.Orders(1, 10), testkit.Orders(1, 20), testkit.Orders(1, 15), testkit.Orders(1, 30)),
		writeChain(t, large, slices.Concat(large, testkit.Orders(1, 1))),
	} {
		opened, errorCounts := validateFolder(t, filepath.Dir(paths[0]))
		for i, path := range paths {
			if opened[path] != 1 || errorCounts[i] != 0 {
				t.Errorf("%s is opened %d times, and has %d errors", path, opened[path], errorCounts[i])
			}
		}
	}
}

func TestValidatingAFolderFaultsEachNightThatRestsOnAFault(t *testing.T) {
	for name, harm := range map[string]func(paths []string){
		"a damaged index": func(paths []string) {
			data := testkit.Read(t, paths[1])
			data[len(data)-40] ^= 1
			testkit.Write(t, paths[1], data)
		},
		"a lost file": func(paths []string) { testkit.Check(t, os.Remove(paths[1])) },
		"another file": func(paths []string) {
			testkit.Write(t, paths[1], testkit.Read(t, writeChain(t, testkit.Orders(2, 20))[0]))
		},
	} {
		paths := writeChain(t, testkit.Orders(1, 10), testkit.Orders(1, 20), testkit.Orders(1, 25), testkit.Orders(1, 30))
		harm(paths)
		_, got := validateFolder(t, filepath.Dir(paths[0]))
		if got[0] != 0 || !slices.Equal(got[len(got)-2:], []int64{1, 1}) {
			t.Errorf("%s: the nights have %d errors", name, got)
		}
	}
}

func TestRewriteTakesOnlyAWholeFile(t *testing.T) {
	paths := writeChain(t, testkit.Orders(1, 10), testkit.Orders(1, 20))
	for _, o := range []convert.Options{{Limit: 5}, {Skip: 1}, {Salvage: true}, {Query: convert.Spec(`{paid: true}`)}, {Projection: convert.Spec(`{paid: 0}`)}, {Sort: convert.Spec(`{paid: 1}`)}} {
		if _, refused := errors.AsType[*convert.UsageError](convert.Rewrite(io.Discard, openPath(t, o, paths[1]), convert.WriterOptions{})); !refused {
			t.Errorf("%+v is taken", o)
		}
	}
}

// A base that is known by its content is read whole on opening, which would notice the damage.
func TestARewrittenBaseIsKnownWithoutReadingIt(t *testing.T) {
	paths := writeChain(t, testkit.Orders(1, 10), testkit.Orders(1, 20), testkit.Orders(1, 30))
	for range 2 {
		var file bytes.Buffer
		testkit.Check(t, convert.Rewrite(&file, openPath(t, convert.Options{}, paths[1]), convert.WriterOptions{Compression: convert.CompressionNone}))
		testkit.Write(t, paths[1], file.Bytes())
	}
	testkit.Check(t, os.Remove(paths[0]))
	testkit.Write(t, paths[1], bytes.Replace(testkit.Read(t, paths[1]), []byte("SO-"), []byte("so-"), 1))
	in := openPath(t, convert.Options{}, paths[2])
	if _, err := in.List(); err != nil || in.Summary().Warnings > 0 {
		t.Errorf("got %v, and %d warnings", err, in.Summary().Warnings)
	}
}
