//go:build unix

package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cbson/cbson/internal/testkit"
)

// standIn is a server on loopback that records what mongorestore sends.
type standIn struct {
	t                *testing.T
	program, address string
}

// startStandIn skips the test unless mongorestore is on the PATH. The server's source is beside the test data.
func startStandIn(t *testing.T) *standIn {
	if _, err := exec.LookPath("mongorestore"); err != nil {
		t.Skip("mongorestore is not on the PATH")
	}
	s := &standIn{t: t, program: filepath.Join(t.TempDir(), "stand-in")}
	if out, err := exec.Command("go", "-C", testkit.Data(t, "../tools/stand-in"), "build", "-o", s.program, ".").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	s.address = free.Addr().String()
	testkit.Check(t, free.Close())
	server := exec.CommandContext(t.Context(), s.program, s.address, "7.0.20")
	testkit.Check(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	for range 100 {
		if conn, err := net.Dial("tcp", s.address); err == nil {
			testkit.Check(t, conn.Close())
			return s
		}
		time.Sleep(50 * time.Millisecond)
	}
	t.Fatal("the stand-in does not start")
	return nil
}

// restore runs mongorestore on an empty server, and returns what that then holds.
func (s *standIn) restore(stdin []byte, args ...string) string {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), time.Minute) // some faults make it hang
	defer cancel()
	testkit.Check(s.t, exec.Command(s.program, "ctl", s.address, "reset").Run())
	cmd := exec.CommandContext(ctx, "mongorestore", append([]string{"--uri", "mongodb://" + s.address + "/?directConnection=true"}, args...)...)
	cmd.Stdin = bytes.NewReader(stdin)
	if out, err := cmd.CombinedOutput(); err != nil {
		s.t.Errorf("mongorestore %s: %v\n%s", args, err, out[max(len(out)-600, 0):])
	}
	state, err := exec.Command(s.program, "ctl", s.address, "state").Output()
	testkit.Check(s.t, err)
	return string(state)
}

// checkExports restores each kind of export of an input, and compares the server's state.
func (s *standIn) checkExports(want string, oplog bool, input ...string) {
	s.t.Helper()
	dir := s.t.TempDir()
	export := func(flags ...string) []byte {
		return mustRun(s.t, slices.Concat([]string{"export-mongodump"}, input, flags)...)
	}
	export("-o", dir+"/folder")
	export("-o", dir+"/gzip", "--gzip")
	export("-o", dir+"/archive", "--archive", "--gzip")
	piped := export("--archive")
	for _, source := range [][]string{{dir + "/folder"}, {"--gzip", dir + "/gzip"}, {"--gzip", "--archive=" + dir + "/archive"}, {"--archive"}} {
		for _, flags := range [][]string{{"-j1"}, {"-j4"}} {
			if oplog {
				flags = append(flags, "--oplogReplay")
			}
			if got := s.restore(piped, slices.Concat(flags, source)...); got != want || want == "" {
				s.t.Errorf("%s as %s %s:\n got %s\nwant %s", input, source, flags, got, want)
			}
		}
	}
}

func TestMongorestoreLoadsEveryDump(t *testing.T) {
	s := startStandIn(t)
	for _, path := range slices.Concat(testkit.Glob(t, "dumps/*"), testkit.Glob(t, "archives/*"), []string{testkit.Root() + "/corpus/dump"}) {
		source := []string{path}
		if strings.Contains(path, "archives") {
			source[0] = "--archive=" + path
		}
		if strings.HasSuffix(path, "gzip") || strings.HasSuffix(path, ".gz") {
			source = append(source, "--gzip")
		}
		file := filepath.Join(t.TempDir(), "file.cbson")
		mustRun(t, "import-mongodump", path, "-o", file)
		want := s.restore(nil, source...)
		s.checkExports(want, false, path)
		hasOplog := newApp(nil, &bytes.Buffer{}, &bytes.Buffer{}).run([]string{"cbson", "dump", file, "--ns", "oplog"}) == exitOK
		if hasOplog {
			want = s.restore(nil, append(source, "--oplogReplay")...)
		}
		s.checkExports(want, hasOplog, file)
	}
}

// Inputs that mongorestore cannot read are compared with a folder of the same documents.
func TestMongorestoreLoadsOtherInputs(t *testing.T) {
	s, dir := startStandIn(t), t.TempDir()
	folderOf := func(files map[string][]byte) string {
		root := t.TempDir()
		for name, data := range files {
			testkit.Write(t, filepath.Join(root, name), data)
		}
		return root
	}
	orders := testkit.Orders(1, 50)
	want := s.restore(nil, folderOf(map[string][]byte{"shop/orders.bson": orders}))
	bare := testkit.Write(t, dir+"/shop/orders.bson", orders)
	s.checkExports(want, false, bare)
	s.checkExports(want, false, testkit.Write(t, dir+"/shop/orders.json", mustRun(t, "dump", "--mode", "canonical", bare)))

	database := testkit.Write(t, dir+"/my.app.db", testkit.Read(t, testkit.Root()+"/corpus/v1/shop.db"))
	s.checkExports(s.restore(nil, folderOf(map[string][]byte{"my_app/products.bson": mustRun(t, "to-bson", database)})), false, database)
	// The first release wrote this one, with an archive's header that has no server version.
	// Some of its documents have no _id and get a random one, so only their number is compared.
	evolved := mustRun(t, "export-mongodump", "--archive", testkit.Root()+"/corpus/v1/evolved.cbson")
	if got := s.restore(evolved, "--archive"); !strings.HasPrefix(got, `"lab.types" docs=124 `) {
		t.Errorf("a released file gives %s", got)
	}

	// Merged: an oplog first, then more open collections than its header allows, then users and old indexes.
	var interleaved []testkit.Segment
	all := map[string][]byte{
		"old/c.bson":                orders,
		"old/system.indexes.bson":   testkit.BSON(`{v: 1, key: {number: 1}, name: "number_1", ns: "old.c", unique: true}`),
		"admin/system.users.bson":   testkit.BSON(`{_id: "admin.u", user: "u", db: "admin", roles: []}`),
		"admin/system.version.bson": testkit.BSON(`{_id: "authSchema", currentVersion: 5}`),
	}
	late := folderOf(all)
	for round := range 3 {
		for i := range 9 {
			docs, name := testkit.Orders(uint64(round), 4000), fmt.Sprint("c", i)
			interleaved = append(interleaved, testkit.Segment{Name: name, Docs: docs})
			all["db/"+name+".bson"] = append(all["db/"+name+".bson"], docs...)
		}
	}
	first := dir + "/first.archive"
	mustRun(t, "export-mongodump", testkit.Data(t, "archives/oplog.archive"), "--exclude-ns", "admin.*", "--archive", "-o", first)
	mustRun(t, "from-bson", first, testkit.Write(t, dir+"/wide", testkit.Archive(interleaved...)), late, "-o", dir+"/merged")
	mustRun(t, "export-mongodump", first, "-o", dir+"/first")
	for name, data := range testkit.Files(t, dir+"/first") {
		if _, has := all[name]; !has {
			all[name] = []byte(data)
		}
	}
	s.checkExports(s.restore(nil, "--oplogReplay", folderOf(all)), true, dir+"/merged")
}

func TestMongorestoreLoadsARenamedDump(t *testing.T) {
	s := startStandIn(t)
	path := testkit.Data(t, "dumps/timeseries-oplog")
	want := s.restore(nil, path, "--nsFrom", "timeseries_test.*", "--nsTo", "copy.*")
	s.checkExports(want, false, path, "--ns-from", "timeseries_test.*", "--ns-to", "copy.*")
	renamed := mustRun(t, "export-mongodump", "--archive", path, "--ns-from", "timeseries_test.*", "--ns-to", "copy.old_*")
	if got := s.restore(renamed, "--archive", "--oplogReplay"); !strings.Contains(got, `"copy.system.buckets.old_foo_ts" docs=`) || strings.Contains(got, "timeseries_test") {
		t.Errorf("got %.900s", got)
	}
}

func TestMongorestoreLoadsADataDirectory(t *testing.T) {
	s := startStandIn(t)
	for path, wants := range map[string][]string{
		testkit.DataDirectory(t, "tall"):     {`"db.c" docs=30000 sha=03a9a8e3a0f1 idx=1 `},
		testkit.DataDirectory(t, "varied"):   {`"db.c" docs=1942 `, `"db.system.buckets.cpu" docs=1 `, `idx=1 opts={"timeseries"`, `"viewOn":"c"`},
		testkit.Data(t, "wiredtiger/8.0.11"): {`"sensor_data.sensor_A" docs=253 `},
	} {
		got := s.restore(mustRun(t, "export-mongodump", "--archive", path), "--archive")
		for _, want := range wants {
			if !strings.Contains(got, want) {
				t.Errorf("got %.900s, want %s", got, want)
			}
		}
	}
}
