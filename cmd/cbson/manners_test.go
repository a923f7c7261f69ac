//go:build unix

package main

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"

	"github.com/cbson/cbson/internal/testkit"
)

// shell returns a command line to run in a folder that has a copy of the corpus.
func shell(t *testing.T, line string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command("bash", "-c", line)
	cmd.Dir = t.TempDir()
	cmd.Env = append(os.Environ(), "TERM=xterm", "NO_COLOR=")
	testkit.Check(t, os.CopyFS(filepath.Join(cmd.Dir, "corpus"), os.DirFS(filepath.Join(testkit.Root(), "corpus"))))
	return cmd
}

func TestOnATerminal(t *testing.T) {
	const orders = "corpus/dump/shop/orders.bson"
	for line, want := range map[string]string{
		"cbson dump; echo $?":                                    `(?s)no input.*Usage:.*\n2\r\n$`,
		"cbson to-bson " + orders + "; echo $?":                  `(?s)binary data is not written to a terminal.*\n2\r\n$`,
		`echo '{a: "\u009b\u001b"}' | cbson dump`:                `^\{\x1b\[34;1m"a"\x1b\[0m:\x1b\[32m"\\u009b\\u001b"\x1b\[0m\}\r\n$`,
		`echo '{a: "\u009b"}' | NO_COLOR=1 cbson dump`:           `^\{"a":"\\u009b"\}\r\n$`,
		"cbson stats " + orders:                                  `████`,
		"(cat " + orders + "; sleep 2) | cbson from-bson -o out": `(?s)iB/s.*\r.*400 documents`,
	} {
		terminal, err := pty.Start(shell(t, line))
		testkit.Check(t, err)
		got, _ := io.ReadAll(terminal) // it ends in an error when the command has exited
		testkit.Check(t, terminal.Close())
		if !regexp.MustCompile(want).Match(got) {
			t.Errorf("%s:\n got %q\nwant %s", line, got, want)
		}
	}
}

func TestInPipelines(t *testing.T) {
	for line, want := range map[string]string{
		`yes '{a: 1}' | cbson dump | head -1`:                        "{\"a\":1}\n",
		`trap '' PIPE; yes '{a: 1}' 2>&- | cbson dump | head -1`:     "{\"a\":1}\n",
		`echo '{}' > a; cbson dump a >> a; echo $?; cat a`:           "2\n{}\n",
		`echo '{}' > a; cbson dump -o a --force < a; echo $?; cat a`: "2\n{}\n",
		// Only stdout may be left early. The input is more than a pipe holds.
		`yes '{a: 1}' | sed 200000q | cbson dump -o >(read -r _); echo $?`:                                                                                "3\n",
		`mkfifo out; (exec < out; exec <&-; touch shut) & (until [ -e shut ]; do sleep 0.05; done; echo '{}') | cbson diff - corpus/dump -o out; echo $?`: "3\n",
		`echo old > log; { echo '{}' | cbson dump -q -o /dev/stdout --force; echo end; } >> log; cat log`:                                                 "old\n{}\nend\n",
		`{ echo '{}' | cbson dump -q -o /dev/fd/3; echo end >&3; } 3> log; cat log`:                                                                       "{}\nend\n",
		// The line for cron makes a failed mongodump spoil an archive that would look whole.
		`(cbson export-mongodump corpus/dump --archive; echo mongodump failed) | cbson backup --into b; echo $?; ls -A b`: "1\n",
		// A limit on file size stands in for a full disk.
		`echo old > out; (ulimit -f 4; cbson from-bson corpus/dump -o out --force); echo $?; cat out; ls -A`: "3\nold\ncorpus\nout\n",
		`(ulimit -f 4; cbson export-mongodump corpus/dump -o out); echo $?; ls -A`:                           "3\ncorpus\n",
	} {
		cmd := shell(t, line)
		var stderr bytes.Buffer
		cmd.Stderr = &stderr
		if got, err := cmd.Output(); err != nil || string(got) != want || strings.Contains(line, "head") && stderr.Len() > 0 {
			t.Errorf("%s: got %q, %v, %s", line, got, err, &stderr)
		}
	}
}

func TestKilledConversionLeavesTheOldFile(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGKILL} {
		cmd := shell(t, "exec cbson from-bson -o out --force")
		out := testkit.Write(t, filepath.Join(cmd.Dir, "out"), []byte("old"))
		stdin, err := cmd.StdinPipe()
		testkit.Check(t, err)
		testkit.Check(t, cmd.Start())
		// The write returns only when most of it has been read, so the output has been started.
		_, err = stdin.Write(testkit.Orders(1, 8000))
		testkit.Check(t, err)
		testkit.Check(t, cmd.Process.Signal(signal))
		timer := time.AfterFunc(time.Minute, func() { _ = stdin.Close() })
		err = cmd.Wait()
		timer.Stop()
		left, _ := filepath.Glob(filepath.Join(cmd.Dir, ".*.tmp"))
		if err == nil || string(testkit.Read(t, out)) != "old" || (len(left) > 0) != (signal == syscall.SIGKILL) {
			t.Errorf("%v: %v, and %v is left", signal, err, left)
		}
	}
}

// TestManual runs the commands in the README and the manual. A block marked sh
// must succeed, and one marked console must also print what it shows.
func TestManual(t *testing.T) {
	pages, _ := filepath.Glob(filepath.Join(testkit.Root(), "docs", "*.md"))
	ran := 0
	for _, page := range append(pages, filepath.Join(testkit.Root(), "README.md")) {
		dir := shell(t, "").Dir
		run := func(line string) (string, error) {
			cmd := exec.Command("bash", "-c", line)
			cmd.Dir = dir
			ran++
			out, err := cmd.CombinedOutput()
			return string(out), err
		}
		text := string(testkit.Read(t, page))
		for _, block := range regexp.MustCompile("(?s)```(sh|console)\n(.*?)```").FindAllStringSubmatch(text, -1) {
			if block[1] == "console" {
				for _, step := range strings.Split("\n"+block[2], "\n$ ")[1:] {
					line, want, _ := strings.Cut(step, "\n")
					got, _ := run(line)
					got = strings.TrimRight(line+"\n"+got, "\n")
					want = strings.TrimRight(line+"\n"+want, "\n")
					if got != want && *update {
						text = strings.Replace(text, want+"\n", got+"\n", 1)
						testkit.Write(t, page, []byte(text))
					} else if got != want {
						t.Errorf("%s: %s", filepath.Base(page), got)
					}
				}
				continue
			}
			for line := range strings.Lines(strings.ReplaceAll(block[2], "go run ./cmd/cbson", "cbson")) {
				// These two are what builds and runs this test.
				if strings.HasPrefix(line, "go test") || strings.HasPrefix(line, "go install") {
					continue
				}
				if out, err := run("set -o pipefail; " + line); err != nil {
					t.Errorf("%s: %s: %v\n%s", filepath.Base(page), line, err, out)
				}
			}
		}
	}
	if ran < 10 {
		t.Errorf("only %d commands were found", ran)
	}
}
