//go:build unix

package main

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/testkit"
)

// testDisk is the real disk, but it shows each call to a hook first, which may fail it.
type testDisk struct {
	sync.Mutex
	calls []string // "Sync PATH" and the like
	hook  func(number int, call, path string) error
	// garble, if set, changes what is written.
	garble func(data []byte) []byte
}

func (d *testDisk) do(call, path string, action func() error) error {
	d.Lock()
	defer d.Unlock()
	d.calls = append(d.calls, call+" "+path)
	if d.hook != nil {
		if err := d.hook(len(d.calls), call, path); err != nil {
			return &fs.PathError{Op: call, Path: path, Err: err}
		}
	}
	return action()
}

func (d *testDisk) OpenFile(name string, flag int, mode fs.FileMode) (atomicfile.Handle, error) {
	h := &testHandle{disk: d, name: name}
	return h, d.do("Open", name, func() (err error) {
		h.Handle, err = atomicfile.Disk.OpenFile(name, flag, mode)
		return err
	})
}

func (d *testDisk) Mkdir(name string, mode fs.FileMode) error {
	return d.do("Mkdir", name, func() error { return atomicfile.Disk.Mkdir(name, mode) })
}

func (d *testDisk) Chmod(name string, mode fs.FileMode) error {
	return d.do("Chmod", name, func() error { return atomicfile.Disk.Chmod(name, mode) })
}

func (d *testDisk) Link(from, to string) error {
	return d.do("Link", to, func() error { return atomicfile.Disk.Link(from, to) })
}

func (d *testDisk) Rename(from, to string) error {
	return d.do("Rename", to, func() error { return atomicfile.Disk.Rename(from, to) })
}

func (d *testDisk) Exchange(from, to string) error {
	return d.do("Exchange", to, func() error { return atomicfile.Disk.Exchange(from, to) })
}

func (d *testDisk) Remove(name string) error {
	return d.do("Remove", name, func() error { return atomicfile.Disk.Remove(name) })
}

type testHandle struct {
	atomicfile.Handle
	disk   *testDisk
	name   string
	closed bool
}

func (h *testHandle) Write(b []byte) (n int, err error) {
	if h.disk.garble != nil {
		b = h.disk.garble(slices.Clone(b))
	}
	err = h.disk.do("Write", h.name, func() error {
		n, err = h.Handle.Write(b)
		return err
	})
	return n, err
}

func (h *testHandle) WriteAt(b []byte, offset int64) (n int, err error) {
	err = h.disk.do("Write", h.name, func() error {
		n, err = h.Handle.WriteAt(b, offset)
		return err
	})
	return n, err
}

func (h *testHandle) ReadAt(b []byte, offset int64) (int, error) {
	if err := h.disk.do("Read", h.name, func() error { return nil }); err != nil {
		return 0, err
	}
	return h.Handle.ReadAt(b, offset)
}

func (h *testHandle) Sync() error { return h.disk.do("Sync", h.name, h.Handle.Sync) }

func (h *testHandle) Close() error {
	if h.closed {
		return fs.ErrClosed
	}
	h.closed = true
	return errors.Join(h.Handle.Close(), h.disk.do("Close", h.name, func() error { return nil }))
}

// onDisk runs a command line, whose input is the sample dump and whose output is at path.
func onDisk(d *testDisk, line, path string) (status int, stderr string) {
	var text strings.Builder
	a := newApp(nil, &text, &text)
	a.disk = d
	status = a.run(slices.Concat([]string{"cbson"}, strings.Fields(line), []string{filepath.Join(testkit.Root(), "corpus", "dump"), "-o", path}))
	return status, text.String()
}

// outputs has a command line for each way of writing, and the file that stands for an old output.
var outputs = map[string]string{
	"import-mongodump --verify":                  "",
	"export-mongodump --archive --gzip":          "",
	"export-blite --ns shop.products":            "",
	"export-parquet --ns shop.products":          "",
	"dump --limit 5":                             "",
	"export-mongodump --ns shop.[pr]*":           "db/old.bson",
	"export-mongodump --ns shop.[pr]* --gzip -q": "db/old.bson",
}

func TestEveryFailedCallIsAnErrorAndLosesNothing(t *testing.T) {
	for line, oldFile := range outputs {
		for _, replace := range []bool{false, true} {
			run := func(d *testDisk) (status int, before, after map[string]string) {
				dir, flags := t.TempDir(), ""
				if replace {
					testkit.Write(t, filepath.Join(dir, "out", oldFile), []byte("old"))
					flags = " --force"
				}
				before = testkit.Files(t, dir)
				status, _ = onDisk(d, line+flags, filepath.Join(dir, "out"))
				return status, before, testkit.Files(t, dir)
			}
			sound := &testDisk{}
			status, _, want := run(sound)
			if status != exitOK || len(sound.calls) < 8 {
				t.Fatalf("%s: status %d after %q", line, status, sound.calls)
			}
			for failing := 1; failing <= len(sound.calls); failing++ {
				status, before, after := run(&testDisk{hook: func(number int, _, _ string) error {
					if number == failing {
						return syscall.EIO
					}
					return nil
				}})
				if status != exitIO || !maps.Equal(after, before) && !maps.Equal(after, want) {
					t.Errorf("%s: a failed %s gives status %d and %q", line, sound.calls[failing-1], status, slices.Collect(maps.Keys(after)))
				}
			}
		}
	}
}

// A crash must not find a name that leads to data which is not on the disk yet.
func TestAllIsSyncedBeforeItGetsItsName(t *testing.T) {
	for line := range outputs {
		dir, d := t.TempDir(), &testDisk{}
		out := filepath.Join(dir, "out")
		if status, stderr := onDisk(d, line, out); status != exitOK {
			t.Fatal(stderr)
		}
		unsynced, named := map[string]bool{}, false
		for _, text := range d.calls {
			switch call, path, _ := strings.Cut(text, " "); call {
			case "Write", "Mkdir":
				unsynced[path] = true
			case "Sync":
				delete(unsynced, path)
			case "Link", "Rename":
				if len(unsynced) > 0 {
					t.Errorf("%s: %v is not synced", line, unsynced)
				}
				named = true
				unsynced[filepath.Dir(path)] = true
			}
		}
		if !named || len(unsynced) > 0 {
			t.Errorf("%s: the name is not synced: %q", line, d.calls)
		}
	}
}

func TestVerifyReadsTheDisk(t *testing.T) {
	dir := t.TempDir()
	d := &testDisk{garble: func(data []byte) []byte {
		if len(data) > 1000 {
			data[500] ^= 1
		}
		return data
	}}
	status, stderr := onDisk(d, "import-mongodump --verify", filepath.Join(dir, "out"))
	if status != exitData || strings.Contains(stderr, "verified") || len(testkit.Files(t, dir)) > 0 {
		t.Errorf("status %d, %s", status, stderr)
	}
}

func TestReplacementKeepsTheMode(t *testing.T) {
	for line, oldFile := range outputs {
		out := filepath.Join(t.TempDir(), "out")
		testkit.Write(t, filepath.Join(out, oldFile), nil)
		mode := fs.FileMode(0o660)
		if oldFile != "" {
			mode = 0o770
		}
		testkit.Check(t, os.Chmod(out, mode))
		onDisk(&testDisk{}, line+" --force", out)
		if info, err := os.Stat(out); err != nil || info.Mode().Perm() != mode || info.Size() == 0 {
			t.Errorf("%s: %v, %v", line, info.Mode(), err)
		}
	}
	empty := filepath.Join(t.TempDir(), "empty")
	testkit.Check(t, os.Mkdir(empty, 0o700))
	status, _ := onDisk(&testDisk{}, "export-mongodump", empty)
	if info, err := os.Stat(empty); status != exitOK || err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("an empty folder: status %d, %v, %v", status, info.Mode(), err)
	}
}

func TestANameTakenMeanwhileIsKept(t *testing.T) {
	for line, oldFile := range outputs {
		for _, links := range []bool{true, false} {
			dir := t.TempDir()
			out := filepath.Join(dir, "out")
			var before map[string]string
			status, stderr := onDisk(&testDisk{hook: func(number int, call, _ string) error {
				if number == 1 {
					testkit.Write(t, filepath.Join(out, oldFile), []byte("another program's"))
					before = testkit.Files(t, dir)
				}
				if call == "Link" && !links {
					return syscall.EPERM
				}
				return nil
			}}, line, out)
			if status != exitUsage || !maps.Equal(testkit.Files(t, dir), before) {
				t.Errorf("%s: status %d, %s", line, status, stderr)
			}
		}
	}
}

func TestAFileSystemWithoutLinksOrExchange(t *testing.T) {
	for line := range outputs {
		dir := t.TempDir()
		d := &testDisk{hook: func(_ int, call, _ string) error {
			if call == "Link" || call == "Exchange" || call == "Chmod" {
				return syscall.ENOTSUP
			}
			return nil
		}}
		first, _ := onDisk(d, line, filepath.Join(dir, "out"))
		want := testkit.Files(t, dir)
		second, stderr := onDisk(d, line+" --force", filepath.Join(dir, "out"))
		if first != exitOK || second != exitOK || len(want) == 0 || !maps.Equal(testkit.Files(t, dir), want) {
			t.Errorf("%s: status %d and %d, %s", line, first, second, stderr)
		}
	}
}

func (d *testDisk) Chtimes(name string, changed time.Time) error {
	return d.do("Chtimes", name, func() error { return atomicfile.Disk.Chtimes(name, changed) })
}
