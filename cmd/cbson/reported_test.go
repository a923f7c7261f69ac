package main

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/testkit"
)

func TestReportedInputs(t *testing.T) {
	lines := strings.Split(strings.TrimRight(string(testkit.Read(t, testkit.Data(t, "reported/expected.tsv"))), "\n"), "\n")
	for _, line := range lines[1:] {
		cells := strings.Split(line, "\t")
		path := testkit.Data(t, "reported/"+cells[0])
		for _, input := range []string{path, "-"} {
			var stdout, stderr strings.Builder
			args := append([]string{"cbson", "dump", "--mode", "canonical", input}, strings.Fields(cells[1])...)
			status := newApp(bytes.NewBuffer(testkit.Read(t, path)), &stdout, &stderr).run(args)
			got := strings.ReplaceAll(strings.TrimSpace(stdout.String()), "\n", " ")
			if fmt.Sprint(status) != cells[2] || got != cells[3] || !strings.Contains(stderr.String(), cells[4]) || status == exitOK && stderr.Len() > 0 {
				t.Errorf("%s as %s: status %d\n%s\n%s", cells[0], input, status, got, &stderr)
			}
		}
	}
	if len(lines) < 20 {
		t.Errorf("there are only %d cases", len(lines))
	}
}

func TestArchiveThatWentThroughATerminal(t *testing.T) {
	path := testkit.Data(t, "archives/three-databases.archive.gz")
	want := mustRun(t, "dump", path)
	terminal := func(data []byte) []byte { return bytes.ReplaceAll(data, []byte("\n"), []byte("\r\n")) }
	r, err := gzip.NewReader(bytes.NewReader(testkit.Read(t, path)))
	testkit.Check(t, err)
	plain, err := io.ReadAll(r)
	testkit.Check(t, err)
	var gzipped bytes.Buffer
	w, _ := gzip.NewWriterLevel(&gzipped, gzip.BestSpeed)
	_, err = w.Write(terminal(plain))
	testkit.Check(t, cmp.Or(err, w.Close()))
	const log = "2026-01-05T10:00:00.000+0000\twriting shop.users to archive on stdout\n"
	for name, data := range map[string][]byte{
		"plain": terminal(plain), "before gzip": gzipped.Bytes(), "after gzip": terminal(testkit.Read(t, path)),
		"with its log": terminal(slices.Concat([]byte(log), testkit.Read(t, path), []byte(log))),
	} {
		for _, stdin := range []func() io.Reader{func() io.Reader { return bytes.NewReader(data) }, func() io.Reader { return bytes.NewBuffer(data) }} {
			var stdout, stderr bytes.Buffer
			status := newApp(stdin(), &stdout, &stderr).run([]string{"cbson", "dump", "--salvage"})
			if status != exitData || !bytes.Equal(stdout.Bytes(), want) || bytes.Count(want, []byte("\n")) != 51_571 || strings.Contains(stderr.String(), "CRC") {
				t.Errorf("%s: status %d, %d of %d bytes\n%.500s", name, status, stdout.Len(), len(want), &stderr)
			}
			stderr.Reset()
			if status := newApp(stdin(), io.Discard, &stderr).run([]string{"cbson", "dump"}); status != exitData || !strings.Contains(stderr.String(), "terminal") {
				t.Errorf("%s, without salvage: status %d, %s", name, status, &stderr)
			}
		}
	}
}
