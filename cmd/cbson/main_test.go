package main

import (
	"bytes"
	"flag"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"filippo.io/age"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/cbson/cbson/internal/testkit"
)

var update = flag.Bool("update", false, "rewrite the golden files in testdata/script, and the transcripts in the manual")

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"cbson": main, "bsondump": main}) }

// TestScripts runs the transcripts. Each starts beside a copy of the sample dump.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script", UpdateScripts: *update, RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			return os.CopyFS(filepath.Join(env.WorkDir, "dump"), os.DirFS(filepath.Join(testkit.Root(), "corpus", "dump")))
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// status N COMMAND… is exec for a command that must exit with N.
			"status": func(ts *testscript.TestScript, _ bool, args []string) {
				if err := ts.Exec(args[1], args[2:]...); err == nil || err.Error() != "exit status "+args[0] {
					ts.Fatalf("got %v, want exit status %s", err, args[0])
				}
			},
			// unhex FILE HEX… writes bytes.
			"unhex": func(ts *testscript.TestScript, _ bool, args []string) {
				testkit.Write(fataler{ts}, ts.MkAbs(args[0]), testkit.Hex(strings.Join(args[1:], "")))
			},
			// keygen PRIVATE PUBLIC writes a new pair of age keys.
			"keygen": func(ts *testscript.TestScript, _ bool, args []string) {
				key, err := age.GenerateX25519Identity()
				ts.Check(err)
				testkit.Write(fataler{ts}, ts.MkAbs(args[0]), []byte(key.String()))
				testkit.Write(fataler{ts}, ts.MkAbs(args[1]), []byte(key.Recipient().String()))
			},
			// poke FILE OFFSET HEX overwrites bytes.
			"poke": func(ts *testscript.TestScript, _ bool, args []string) {
				data := []byte(ts.ReadFile(args[0]))
				offset, err := strconv.Atoi(args[1])
				ts.Check(err)
				copy(data[offset:], testkit.Hex(args[2]))
				testkit.Write(fataler{ts}, ts.MkAbs(args[0]), data)
			},
		},
	})
}

type fataler struct{ *testscript.TestScript }

func (fataler) Helper() {}

func TestPrintsWhatBsondumpPrints(t *testing.T) {
	for suffix, flag := range map[string]string{"json": "--type=json", "pretty.json": "--pretty", "debug.txt": "--type=debug"} {
		var out strings.Builder
		status := newApp(nil, &out, &out).run([]string{"bsondump", "--quiet", flag, testkit.Data(t, "bsondump/all_in_one_doc.bson")})
		if status != 0 || out.String() != string(testkit.Read(t, testkit.Data(t, "bsondump/all_in_one_doc."+suffix))) {
			t.Errorf("%s: status %d\n%s", flag, status, &out)
		}
	}
}

func TestDamagedFilesNeverExitZero(t *testing.T) {
	for _, name := range []string{"bad_type", "bad_cstring", "partial_file", "invalid_field_name", "deep_nested"} {
		for _, command := range []string{"dump", "to-bson", "from-bson", "validate", "hexdump", "stats", "schema"} {
			var out strings.Builder
			if status := newApp(nil, &out, io.Discard).run([]string{"cbson", command, testkit.Data(t, "bsondump/"+name+".bson")}); status != exitData {
				t.Errorf("%s %s: status %d", command, name, status)
			}
		}
	}
}

// mustRun runs a command that has to succeed, and returns its stdout.
func mustRun(t *testing.T, args ...string) []byte {
	t.Helper()
	var stdout, stderr bytes.Buffer
	if status := newApp(nil, &stdout, &stderr).run(append([]string{"cbson"}, args...)); status != exitOK {
		t.Fatalf("%s: status %d\n%s", args, status, &stderr)
	}
	return stdout.Bytes()
}

func TestBsondumpDebugsDeepDocuments(t *testing.T) {
	var out strings.Builder
	status := newApp(nil, &out, io.Discard).run([]string{"bsondump", "--type=debug", testkit.Data(t, "bsondump/deep_nested.bson")})
	if status != exitOK || out.Len() != 1531342 { // the original's output has this size
		t.Errorf("status %d, %d bytes", status, out.Len())
	}
}
