//go:build unix

package main

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"filippo.io/age"

	"github.com/cbson/cbson/internal/testkit"
)

func runOn(d *testDisk, stdin io.Reader, args ...string) (status int, output string) {
	var text strings.Builder
	a := newApp(stdin, &text, &text)
	a.disk = d
	return a.run(append([]string{"cbson"}, args...)), text.String()
}

// nightOf returns the documents of a day of January.
func nightOf(day int) []byte { return testkit.Orders(1, 20+day) }

func dateOf(day int) string { return fmt.Sprintf("2026-01-%02d", day) }

// folderOfNights returns a folder with one chain, of the first days of January.
func folderOfNights(t *testing.T, days int) string {
	dir := t.TempDir()
	for day := 1; day <= days; day++ {
		if status, output := runOn(&testDisk{}, bytes.NewReader(nightOf(day)), "backup", "--into", dir, "--time", dateOf(day)); status != exitOK {
			t.Fatal(output)
		}
	}
	return dir
}

func folderWith(t *testing.T, files map[string]string) string {
	dir := t.TempDir()
	for name, data := range files {
		testkit.Write(t, filepath.Join(dir, name), []byte(data))
	}
	return dir
}

// The 4th and the 11th are Sundays, and the oldest night goes.
var somePolicy = []string{"--keep-last", "2", "--keep-weekly", "3"}

func TestPruneKilledAtEveryCall(t *testing.T) {
	dir := folderOfNights(t, 14)
	var states []map[string]string
	d := &testDisk{hook: func(int, string, string) error {
		if now := testkit.Files(t, dir); len(states) == 0 || !maps.Equal(now, states[len(states)-1]) {
			states = append(states, now)
		}
		return nil
	}}
	if status, output := runOn(d, nil, append([]string{"prune", dir}, somePolicy...)...); status != exitOK || strings.Count(output, "rewrote") != 3 {
		t.Fatal(output)
	}
	want := testkit.Files(t, dir)
	if len(want) != 4 || len(states) < 20 {
		t.Fatalf("%d files are left, after %d states", len(want), len(states))
	}
	for _, state := range states {
		killed := folderWith(t, state)
		for day := 1; day <= 14; day++ {
			name := dateOf(day) + "T00-00-00Z.cbson"
			if (state[name] != "" || want[name] != "") && !bytes.Equal(mustRun(t, "to-bson", filepath.Join(killed, name)), nightOf(day)) {
				t.Fatalf("%s has changed", name)
			}
		}
		mustRun(t, append([]string{"prune", killed}, somePolicy...)...)
		if got := testkit.Files(t, killed); !maps.Equal(got, want) {
			t.Fatalf("a second prune leaves %q", slices.Sorted(maps.Keys(got)))
		}
	}
}

// After a loss of power, changes that were not synced may have reached the disk in any order.
func TestEachChangeToAFolderOfNightsIsSyncedBeforeTheNext(t *testing.T) {
	dir, d := folderOfNights(t, 14), &testDisk{}
	runOn(d, bytes.NewReader(nightOf(15)), "backup", "--into", dir, "--time", dateOf(15))
	runOn(d, nil, append([]string{"prune", dir}, somePolicy...)...)
	unsynced, changes := map[string]bool{}, 0
	for _, text := range d.calls {
		switch call, path, _ := strings.Cut(text, " "); {
		case call == "Write":
			unsynced[path] = true
		case call == "Sync":
			delete(unsynced, path)
		case call == "Link" || call == "Rename" || call == "Remove" && !strings.HasSuffix(path, ".tmp"):
			if len(unsynced) > 0 {
				t.Errorf("%s comes before %v is synced", text, unsynced)
			}
			unsynced[dir] = true
			changes++
		}
	}
	if len(unsynced) > 0 || changes != 1+3+11 {
		t.Errorf("after %d changes, %v is not synced", changes, unsynced)
	}
}

func TestNightsAreVerifiedOnTheDisk(t *testing.T) {
	dir := folderOfNights(t, 3)
	before := testkit.Files(t, dir)
	d := &testDisk{garble: func(data []byte) []byte {
		if len(data) > 100 {
			data[90] ^= 1
		}
		return data
	}}
	for _, args := range [][]string{{"backup", "--into", dir}, {"prune", dir, "--keep-last", "1"}} {
		status, output := runOn(d, bytes.NewReader(nightOf(4)), args...)
		if status != exitData || !strings.Contains(output, "verification failed") || !maps.Equal(testkit.Files(t, dir), before) {
			t.Errorf("%s: status %d, %s", args[0], status, output)
		}
	}
}

// startHeld runs a command until it has written its first file, which has no name yet. finish lets it go on, and returns its status.
func startHeld(stdin []byte, args ...string) (finish func() int) {
	held, released, status := make(chan struct{}), make(chan struct{}), make(chan int)
	first := true
	d := &testDisk{hook: func(_ int, call, _ string) error {
		if first && call == "Sync" {
			first = false
			close(held)
			<-released
		}
		return nil
	}}
	go func() {
		code, _ := runOn(d, bytes.NewReader(stdin), args...)
		status <- code
	}()
	<-held
	return func() int {
		close(released)
		return <-status
	}
}

func TestTwoBackupsAtOnceBothCount(t *testing.T) {
	dir := folderOfNights(t, 1)
	time.Sleep(time.Until(time.Now().Truncate(time.Second).Add(time.Second))) // so that both most likely want one name
	finishOne, finishOther := startHeld(nightOf(2), "backup", "--into", dir), startHeld(nightOf(3), "backup", "--into", dir)
	if finishOne() != exitOK || finishOther() != exitOK {
		t.Fatal("a backup has failed")
	}
	files, _ := filepath.Glob(filepath.Join(dir, "*"))
	var sizes []int
	for _, file := range files {
		sizes = append(sizes, len(mustRun(t, "to-bson", file)))
	}
	slices.Sort(sizes)
	if !slices.Equal(sizes, []int{len(nightOf(1)), len(nightOf(2)), len(nightOf(3))}) {
		t.Errorf("%q have %d bytes", files, sizes)
	}

	finishOne, finishOther = startHeld(nightOf(4), "backup", "--into", dir, "--time", dateOf(4)), startHeld(nightOf(5), "backup", "--into", dir, "--time", dateOf(4))
	if finishOne() != exitOK || finishOther() != exitUsage || !bytes.Equal(mustRun(t, "to-bson", dir, "--at", dateOf(4)), nightOf(4)) {
		t.Error("a night of a given time has been replaced, or moved")
	}
}

// waitingLine is stderr for a command that is expected to wait.
type waitingLine chan string

func (w waitingLine) Write(b []byte) (int, error) {
	select {
	case w <- string(b):
	default:
	}
	return len(b), nil
}

func TestBackupAndPruneWaitForEachOther(t *testing.T) {
	for _, pruneFirst := range []bool{false, true} {
		dir := folderOfNights(t, 3)
		first, second := []string{"backup", "--into", dir, "--time", dateOf(4)}, []string{"prune", dir, "--keep-last", "1"}
		if pruneFirst {
			first, second = second, first
		}
		finish := startHeld(nightOf(4), first...)
		said, status := make(waitingLine, 1), make(chan int)
		go func() {
			status <- newApp(bytes.NewReader(nightOf(4)), io.Discard, said).run(append([]string{"cbson"}, second...))
		}()
		if line := <-said; !strings.HasPrefix(line, "waiting for") {
			t.Errorf("%s says %q", second[0], line)
		}
		if finish() != exitOK || <-status != exitOK || !bytes.Equal(mustRun(t, "to-bson", dir), nightOf(4)) {
			t.Errorf("%s first: the newest night is lost", first[0])
		}
	}
}

func TestAChainEndsAfterAMonth(t *testing.T) {
	dir := folderOfNights(t, 31)
	if listing := string(mustRun(t, "ls", dir, "--nights")); strings.Count(listing, "a full file") != 1 {
		t.Error(listing)
	}
	if _, output := runOn(&testDisk{}, bytes.NewReader(nightOf(31)), "backup", "--into", dir, "--time", "2026-02-01"); !strings.Contains(output, "full file, as the last chain has 30") {
		t.Error(output)
	}
}

func TestACostlyChainEnds(t *testing.T) {
	dir, fullFiles := t.TempDir(), 0
	for day := 1; day <= 6; day++ {
		docs := bytes.ReplaceAll(testkit.Orders(1, 4000), []byte("SO-0"), fmt.Appendf(nil, "SO-%d", day))
		_, output := runOn(&testDisk{}, bytes.NewReader(docs), "backup", "--into", dir, "--time", dateOf(day))
		fullFiles += strings.Count(output, "full file, as the last chain has grown slow")
	}
	if fullFiles != 1 {
		t.Errorf("%d chains were ended", fullFiles)
	}
}

func TestAFullDiskLeavesTheFolderAsItWas(t *testing.T) {
	dir := folderOfNights(t, 3)
	before := testkit.Files(t, dir)
	full := &testDisk{hook: func(_ int, call, _ string) error {
		if call == "Write" {
			return syscall.ENOSPC
		}
		return nil
	}}
	for _, args := range [][]string{{"backup", "--into", dir}, {"prune", dir, "--keep-last", "1"}} {
		if status, output := runOn(full, bytes.NewReader(nightOf(4)), args...); status != exitIO || !maps.Equal(testkit.Files(t, dir), before) {
			t.Errorf("%s: status %d, %s", args[0], status, output)
		}
	}
}

func TestNightsWithAPassphrase(t *testing.T) {
	t.Parallel()
	dir, passphrase := t.TempDir(), testkit.Write(t, filepath.Join(t.TempDir(), "p"), []byte("secret"))
	for day := 1; day <= 2; day++ {
		mustRun(t, "backup", testkit.Write(t, filepath.Join(filepath.Dir(passphrase), "c.bson"), nightOf(day)), "--into", dir, "--time", dateOf(day), "--encrypt", "--passphrase-file", passphrase)
	}
	if plan := mustRun(t, "prune", dir, "--keep-last", "1", "--passphrase-file", passphrase); !bytes.Contains(plan, []byte("rewritten")) {
		t.Errorf("the second night was no increment:\n%s", plan)
	}
	kept, err := os.ReadFile(filepath.Join(dir, dateOf(2)+"T00-00-00Z.cbson"))
	if err != nil || !bytes.Contains(kept[:100], []byte("scrypt")) || !bytes.Equal(mustRun(t, "to-bson", dir, "--passphrase-file", passphrase), nightOf(2)) {
		t.Errorf("the night is lost, or laid bare: %v", err)
	}
}

func TestSalvageOfAnEncryptedNightGoesOnAfterDamage(t *testing.T) {
	dir := t.TempDir()
	key, err := age.GenerateX25519Identity()
	testkit.Check(t, err)
	keyFile := testkit.Write(t, filepath.Join(dir, "key"), []byte(key.String()))
	docs := testkit.Orders(1, 12_000) // four blocks of rows
	input := testkit.Write(t, filepath.Join(dir, "c.bson"), docs)
	base, increment := filepath.Join(dir, "0.cbson"), filepath.Join(dir, "1.cbson")
	mustRun(t, "from-bson", input, "-o", base, "--recipient", key.Recipient().String())
	mustRun(t, "from-bson", input, "-o", increment, "--base", base, "--identity", keyFile)
	sound := testkit.Read(t, base)
	for _, at := range []int{500, len(sound) / 2, len(sound) - 5} {
		damaged := slices.Clone(sound)
		damaged[at] ^= 1
		testkit.Write(t, base, damaged)
		var saved [2]bytes.Buffer
		for i, file := range []string{base, increment} {
			if status := newApp(nil, &saved[i], io.Discard).run([]string{"cbson", "to-bson", file, "--salvage", "--identity", keyFile}); status != exitData {
				t.Errorf("byte %d, %s: status %d", at, file, status)
			}
		}
		// With the index goes the proof of which file the base is, and the increment has only one block.
		proved := at < len(sound)-5
		if saved[0].Len() < len(docs)/3 || proved && !bytes.Equal(saved[0].Bytes(), saved[1].Bytes()) {
			t.Errorf("byte %d: of %d bytes, the base gives %d and its increment %d", at, len(docs), saved[0].Len(), saved[1].Len())
		}
	}
}
