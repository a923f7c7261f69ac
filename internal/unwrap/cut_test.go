package unwrap_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"io"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

func decompress(name string, data []byte) (content []byte, wrapped bool, err error) {
	s := unwrap.New(name, bytes.NewReader(data), unwrap.Watch{})
	defer s.Close()
	if err := s.Decompress(&codec.Format{}); err != nil {
		return nil, true, err
	}
	content, err = io.ReadAll(s)
	return content, len(s.Layers) > 0, err
}

func through(t *testing.T, data []byte, start func(io.Writer) (io.WriteCloser, error)) []byte {
	t.Helper()
	var out bytes.Buffer
	w, err := start(&out)
	testkit.Check(t, err)
	_, err = w.Write(data)
	testkit.Check(t, err)
	testkit.Check(t, w.Close())
	return out.Bytes()
}

// checkEveryCut cuts two streams, back to back. Only the cut between them leaves a whole file.
func checkEveryCut(t *testing.T, name string, one, content []byte) {
	t.Helper()
	data := slices.Concat(one, one)
	for length := 1; length <= len(data); length++ {
		got, wrapped, err := decompress("f", data[:length])
		switch {
		case length%len(one) == 0:
			if err != nil || !bytes.Equal(got, bytes.Repeat(content, length/len(one))) {
				t.Errorf("%s: %d whole streams give %d bytes, %v", name, length/len(one), len(got), err)
			}
		case !wrapped && length < 10: // too little of the magic number to tell, and no document either
		case stream.AsProblem(err, 0) == nil:
			t.Errorf("%s: a cut at %d of %d gives %d bytes, %v", name, length, len(data), len(got), err)
		}
	}
}

func TestEveryCutOfACompressedStream(t *testing.T) {
	content := testkit.Orders(1, 3)
	for name, start := range map[string]func(io.Writer) (io.WriteCloser, error){
		"gzip": func(w io.Writer) (io.WriteCloser, error) {
			z := gzip.NewWriter(w)
			z.Name = "name"
			z.Comment = "comment"
			z.Extra = []byte("extra")
			return z, nil
		},
		"lz4": func(w io.Writer) (io.WriteCloser, error) { return lz4.NewWriter(w), nil },
		"lz4, unchecked": func(w io.Writer) (io.WriteCloser, error) {
			z := lz4.NewWriter(w)
			return z, z.Apply(lz4.ChecksumOption(false), lz4.BlockChecksumOption(true))
		},
		"zstd":            func(w io.Writer) (io.WriteCloser, error) { return zstd.NewWriter(w, zstd.WithWindowSize(1<<10)) },
		"zstd, unchecked": func(w io.Writer) (io.WriteCloser, error) { return zstd.NewWriter(w, zstd.WithEncoderCRC(false)) },
		"xz, three blocks": func(w io.Writer) (io.WriteCloser, error) {
			return xz.WriterConfig{BlockSize: 400, DictCap: 4096}.NewWriter(w)
		},
	} {
		checkEveryCut(t, name, through(t, content, start), content)
	}
	const text = `{"a":"é😀"}` + "\n" + `{"b":2}` + "\n"
	bzip2 := testkit.Hex("425a68393141592653591a2604c2000006d9f48010100010103000000a40000040802008004000200031000004a807941ea233a4362043b6f92627c5dc914e14240689813080")
	checkEveryCut(t, "bzip2", bzip2, []byte(text))
	if _, _, err := decompress("orders.bson.gz", nil); err == nil {
		t.Error("a .gz file without bytes reads as whole")
	}
}

// s2 has no end mark, so only a cut inside a chunk can be told.
func TestEveryCutInsideAnS2Chunk(t *testing.T) {
	const identifier = 10
	data := through(t, testkit.Orders(1, 3), func(w io.Writer) (io.WriteCloser, error) { return s2.NewWriter(w), nil })
	for length := identifier + 1; length < len(data); length++ {
		if _, _, err := decompress("f", data[:length]); stream.AsProblem(err, 0) == nil {
			t.Errorf("a cut at %d of %d gives %v", length, len(data), err)
		}
	}
}

// The programs lay their streams out otherwise than the libraries do.
func TestEveryCutOfWhatTheProgramsWrite(t *testing.T) {
	content := testkit.Orders(1, 3)
	for _, line := range []string{"gzip", "bzip2", "zstd", "lz4", "lz4 --no-frame-crc", "xz -0 --block-size=400", "xz -0 -T2 --block-size=400 --check=none"} {
		t.Run(line, func(t *testing.T) {
			words := strings.Fields(line)
			if _, err := exec.LookPath(words[0]); err != nil {
				t.Skipf("%s is not installed", words[0])
			}
			cmd := exec.Command(words[0], words[1:]...)
			cmd.Stdin = bytes.NewReader(content)
			data, err := cmd.Output()
			testkit.Check(t, err)
			checkEveryCut(t, line, data, content)
		})
	}
}

func threeMembers(t *testing.T) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, name := range []string{"a", "b", "c"} {
		content := append(make([]byte, 512), name...) // so that a wiped header makes two blocks of zeros
		testkit.Check(t, w.WriteHeader(&tar.Header{Name: name, Size: int64(len(content))}))
		_, err := w.Write(content)
		testkit.Check(t, err)
	}
	testkit.Check(t, w.Close())
	return out.Bytes()
}

// listTar returns the names in a tar, the same from a file and from a pipe.
func listTar(t *testing.T, data []byte, salvage bool) (names string, damaged bool) {
	t.Helper()
	for i, r := range []io.Reader{bytes.NewReader(data), bytes.NewBuffer(data)} {
		s := unwrap.New("f", r, unwrap.Watch{})
		files, damage, err := s.TarFiles(func(string) bool { return true }, salvage)
		s.Close()
		var these string
		for _, f := range files {
			these += f.Path
		}
		bad := len(damage) > 0 || stream.AsProblem(err, 0) != nil
		if i > 0 && (these != names || bad != damaged) {
			t.Errorf("a file of %d bytes has %q, and a pipe %q", len(data), names, these)
		}
		names, damaged = these, bad
	}
	return names, damaged
}

func TestTarNeedsItsEnd(t *testing.T) {
	data := threeMembers(t)
	for length := range len(data) {
		if _, damaged := listTar(t, data[:length], false); !damaged {
			t.Fatalf("a cut at %d of %d is not noticed", length, len(data))
		}
	}
	if names, damaged := listTar(t, append(data, make([]byte, 3<<20)...), false); names != "abc" || damaged {
		t.Errorf("with padding: %q, damaged: %v", names, damaged)
	}
	wiped := slices.Clone(data)
	clear(wiped[1536:2048])
	for want, data := range map[string][]byte{
		"ac": wiped, "ab": data[:3072], "abcabc": slices.Concat(data, data), "abc": slices.Concat(data, make([]byte, 3<<20), []byte{1}),
	} {
		if _, damaged := listTar(t, data, false); !damaged {
			t.Errorf("%s: the damage is not noticed", want)
		}
		if names, damaged := listTar(t, data, true); names != want || !damaged {
			t.Errorf("salvage gives %q, want %q", names, want)
		}
	}
}

func TestEveryCutOfAZip(t *testing.T) {
	store := func(content []byte) []byte {
		var out bytes.Buffer
		w := zip.NewWriter(&out)
		f, err := w.CreateHeader(&zip.FileHeader{Name: "member"})
		testkit.Check(t, err)
		_, err = f.Write(content)
		testkit.Check(t, err)
		testkit.Check(t, w.Close())
		return out.Bytes()
	}
	data := store(store([]byte("a zip inside has a list of files too")))
	for length := range len(data) + 1 {
		if _, err := unwrap.New("f", bytes.NewReader(data[:length]), unwrap.Watch{}).ZipFiles(); (err == nil) != (length == len(data)) {
			t.Errorf("%d bytes of %d: %v", length, len(data), err)
		}
	}
}
