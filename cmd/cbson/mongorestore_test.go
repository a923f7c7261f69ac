//go:build unix

package main

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/internal/testkit/mongod"
)

// restored returns what an empty server holds after a restore that has to succeed.
func restored(t *testing.T, s *mongod.Server, stdin []byte, args ...string) mongod.State {
	t.Helper()
	s.Clear()
	testkit.Check(t, s.Restore(stdin, args...))
	return s.State()
}

func checkState(t *testing.T, what any, got, want mongod.State) {
	t.Helper()
	if differences := got.Differences(want); len(differences) > 0 || len(want) == 0 {
		t.Errorf("%v, of %d aspects:\n%s", what, len(want), strings.Join(differences, "\n"))
	}
}

// checkExports restores each kind of export of an input, and compares the server's state.
func checkExports(t *testing.T, s *mongod.Server, want mongod.State, oplog bool, input ...string) {
	t.Helper()
	dir := t.TempDir()
	export := func(flags ...string) []byte {
		return mustRun(t, slices.Concat([]string{"export-mongodump"}, input, flags)...)
	}
	export("-o", dir+"/folder")
	export("-o", dir+"/gzip", "--gzip")
	export("-o", dir+"/archive", "--archive", "--gzip")
	piped := export("--archive")
	for _, args := range [][]string{{dir + "/folder"}, {"--gzip", dir + "/gzip", "-j1"}, {"--gzip", "--archive=" + dir + "/archive"}, {"--archive", "-j1"}} {
		if oplog {
			args = append(args, "--oplogReplay")
		}
		checkState(t, slices.Concat(input, args), restored(t, s, piped, args...), want)
	}
}

func TestARealServerComesBackFromADumpAmidWrites(t *testing.T) {
	mongod.Each(t, func(t *testing.T, program mongod.Program) {
		source, target, dir := program.StartReplicaSet(t), program.Start(t), t.TempDir()
		workload := source.Populate(1)
		for _, flag := range []string{"--out=", "--archive="} {
			dump := filepath.Join(dir, strings.Trim(flag, "-="))
			source.DumpDuring(func() { workload.Write(30) }, flag+dump)
			mustRun(t, "import-mongodump", dump, "-o", dump+".cbson", "--verify")
			want := source.State()
			original := map[string]string{"--out=": "--dir=", "--archive=": "--archive="}[flag] + dump
			checkState(t, "the dump as it is", restored(t, target, nil, original, "--oplogReplay"), want)
			checkExports(t, target, want, true, dump+".cbson")
			if len(restored(t, target, mustRun(t, "export-mongodump", dump, "--archive"), "--archive").Differences(want)) == 0 {
				t.Error("the dump needs no oplog, so it was not taken amid the writes")
			}
		}
	})
}

func TestARealServerComesBackFromEachNightThatIsKept(t *testing.T) {
	mongod.Each(t, func(t *testing.T, program mongod.Program) {
		source, target, dir := program.Start(t), program.Start(t), t.TempDir()
		workload := source.Populate(2)
		states := map[int]mongod.State{}
		for day := 1; day <= 6; day++ {
			workload.Write(9)
			states[day] = source.State()
			status, output := runOn(&testDisk{}, bytes.NewReader(source.Dump("--archive")), "backup", "--into", dir, "--time", dateOf(day))
			if status != exitOK || day > 1 && !strings.Contains(output, "it is an increment") {
				t.Fatal(output)
			}
		}
		mustRun(t, "prune", dir, "--keep-last", "1", "--keep-weekly", "2")
		for _, day := range []int{4, 6} { // the 4th is a Sunday
			archive := mustRun(t, "export-mongodump", dir, "--at", dateOf(day), "--archive")
			checkState(t, dateOf(day), restored(t, target, archive, "--archive"), states[day])
		}
	})
}

func TestARealServerLoadsEveryDump(t *testing.T) {
	paths := slices.Concat(testkit.Glob(t, "dumps/*"), testkit.Glob(t, "archives/*"), []string{testkit.Root() + "/corpus/dump"})
	mongod.Each(t, func(t *testing.T, program mongod.Program) {
		s, loaded := program.Start(t), 0
		for _, path := range paths {
			source := []string{path}
			if strings.Contains(path, "archives") {
				source[0] = "--archive=" + path
			}
			if strings.HasSuffix(path, "gzip") || strings.HasSuffix(path, ".gz") {
				source = append(source, "--gzip")
			}
			file := filepath.Join(t.TempDir(), "file.cbson")
			mustRun(t, "import-mongodump", path, "-o", file)
			hasOplog := newApp(nil, io.Discard, io.Discard).run([]string{"cbson", "count", file, "--ns", "oplog"}) == exitOK
			if hasOplog {
				source = append(source, "--oplogReplay")
			}
			s.Clear()
			if err := s.Restore(nil, source...); err != nil {
				t.Logf("this version does not take the dump as it is: %v", err)
				continue
			}
			checkExports(t, s, s.State(), hasOplog, file)
			loaded++
		}
		if loaded < len(paths)/2 {
			t.Errorf("only %d of %d dumps were loaded", loaded, len(paths))
		}
	})
}

// Inputs that mongorestore cannot read are compared with a folder of the same documents.
func TestARealServerLoadsOtherInputs(t *testing.T) {
	mongod.Each(t, func(t *testing.T, program mongod.Program) {
		s, dir, orders := program.Start(t), t.TempDir(), testkit.Orders(1, 50)
		want := restored(t, s, nil, folderWith(t, map[string]string{"shop/orders.bson": string(orders)}))
		bare := testkit.Write(t, dir+"/shop/orders.bson", orders)
		checkExports(t, s, want, false, bare)
		checkExports(t, s, want, false, testkit.Write(t, dir+"/shop/orders.json", mustRun(t, "dump", "--mode", "canonical", bare)))

		database := testkit.Write(t, dir+"/my.app.db", testkit.Read(t, testkit.Root()+"/corpus/v1/shop.db"))
		want = restored(t, s, nil, folderWith(t, map[string]string{"my_app/products.bson": string(mustRun(t, "to-bson", database))}))
		checkExports(t, s, want, false, database)

		// The first release wrote this one, with an archive's header that has no server version. Only the start of it is what a server takes.
		evolved := mustRun(t, "export-mongodump", "--archive", "--limit", "1", testkit.Root()+"/corpus/v1/evolved.cbson")
		if got := restored(t, s, evolved, "--archive")["lab.types documents"]; !strings.HasPrefix(got, "1, ") {
			t.Errorf("a released file gives %s", got)
		}
	})
}

// The inputs have an oplog first, then more open collections than its header allows, then users and old indexes.
func TestARealServerLoadsMergedInputs(t *testing.T) {
	withOplog := testkit.Data(t, "archives/oplog.archive")
	mongod.Each(t, func(t *testing.T, program mongod.Program) {
		s, dir := program.Start(t), t.TempDir()
		all := map[string]string{
			"old/c.bson":                string(testkit.Orders(1, 50)),
			"old/system.indexes.bson":   string(testkit.BSON(`{v: 1, key: {number: 1}, name: "number_1", ns: "old.c", unique: true}`)),
			"admin/system.users.bson":   string(testkit.BSON(`{_id: "admin.u", user: "u", db: "admin", credentials: {external: true}, roles: []}`)),
			"admin/system.roles.bson":   string(testkit.BSON(`{_id: "admin.r", role: "r", db: "admin", privileges: [], roles: []}`)), // 5.0 takes no users alone
			"admin/system.version.bson": string(testkit.BSON(`{_id: "authSchema", currentVersion: 5}`)),
		}
		late := folderWith(t, all)
		var interleaved []testkit.Segment
		for round := range 3 {
			docs := testkit.Orders(uint64(round), 1500)
			for i := range 9 {
				interleaved = append(interleaved, testkit.Segment{Name: fmt.Sprint("c", i), Docs: docs})
				all[fmt.Sprintf("db/c%d.bson", i)] += string(docs)
			}
		}
		first := dir + "/first.archive"
		mustRun(t, "export-mongodump", withOplog, "--exclude-ns", "admin.*", "--archive", "-o", first)
		mustRun(t, "from-bson", first, testkit.Write(t, dir+"/wide", testkit.Archive(interleaved...)), late, "-o", dir+"/merged")
		mustRun(t, "export-mongodump", first, "-o", dir+"/first")
		maps.Copy(all, testkit.Files(t, dir+"/first"))
		want := restored(t, s, nil, "--oplogReplay", folderWith(t, all))
		if want["old.c index number_1"] == "" || want["admin.system.users documents"] == "" {
			t.Errorf("the folder gives %v", want)
		}
		checkExports(t, s, want, true, dir+"/merged")
	})
}

func TestARealServerLoadsARenamedDump(t *testing.T) {
	mongod.Each(t, func(t *testing.T, program mongod.Program) {
		source, target, dump := program.Start(t), program.Start(t), t.TempDir()
		source.Populate(3)
		source.Dump("--db", "shop", "--out", dump)
		want := restored(t, target, nil, dump, "--nsFrom", "shop.*", "--nsTo", "copy.*")
		checkExports(t, target, want, false, dump, "--ns-from", "shop.*", "--ns-to", "copy.*")
	})
}

func TestARealServerLoadsARenamedOplog(t *testing.T) {
	path := testkit.Data(t, "dumps/timeseries-oplog")
	mongod.Each(t, func(t *testing.T, program mongod.Program) {
		s := program.Start(t)
		if err := s.Restore(nil, path, "--oplogReplay"); err != nil {
			t.Skipf("this version does not take the dump as it is: %v", err)
		}
		want := mongod.State{}
		for key, value := range s.State() {
			if strings.HasPrefix(key, "timeseries_test.") {
				want[strings.NewReplacer("timeseries_test.", "copy.", "foo_ts", "old_foo_ts").Replace(key)] = value
			}
		}
		renamed := mustRun(t, "export-mongodump", "--archive", path, "--ns-from", "timeseries_test.*", "--ns-to", "copy.old_*")
		checkState(t, path, restored(t, s, renamed, "--archive", "--oplogReplay"), want)
	})
}

func TestARealServerLoadsADataDirectory(t *testing.T) {
	sensors := testkit.Data(t, "wiredtiger/8.0.11")
	mongod.Each(t, func(t *testing.T, program mongod.Program) {
		if !program.AtLeast(6, 0) {
			t.Skip("the directories have clustered collections")
		}
		s := program.Start(t)
		for path, wants := range map[string]map[string]string{
			testkit.DataDirectory(t, "tall"):   {"db.c documents": "30000, "},
			testkit.DataDirectory(t, "varied"): {"db.c documents": "1837, ", "db.system.buckets.cpu documents": "1, ", "db.first options": "{pipeline"}, // 105 of its 1,942 repeat an _id
			sensors:                            {"sensor_data.sensor_A documents": "253, "},
		} {
			got := restored(t, s, mustRun(t, "export-mongodump", "--archive", path), "--archive")
			for key, want := range wants {
				if !strings.HasPrefix(got[key], want) {
					t.Errorf("%s: got %v, want %s", path, got, want)
				}
			}
		}
	})
}
