//go:build unix

package main

import (
	"cmp"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// Files are streamed, as a child's peak memory starts from that of its parent.

func fileSize(path string) int64 {
	info, err := os.Stat(path)
	check(err)
	return info.Size()
}

// repeat writes the files one after another, again and again, up to at least a size.
func repeat(path string, files []string, size int64) {
	out, err := os.Create(path)
	check(err)
	for written := int64(0); written < size; {
		for _, name := range files {
			f, err := os.Open(name)
			check(err)
			n, err := io.Copy(out, f)
			check(cmp.Or(err, f.Close()))
			written += max(n, 1)
		}
	}
	check(out.Close())
}

func firstNames(path string) (names []string) {
	in, err := unwrap.Open(path, unwrap.Watch{})
	check(err)
	defer in.Close()
	if head := in.Peek(4); len(head) >= 4 {
		for it := codec.Elements(in.Peek(stream.Size(head))); it.Next(); {
			names = append(names, string(it.Name))
		}
	}
	return names
}

func shell(line string) string {
	cmd := exec.Command("bash", "-o", "pipefail", "-c", line)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		log.Fatalf("%s: %v", line, err)
	}
	return string(out)
}

func output(command, path string) { shell(command + " > '" + path + "'") }

type result struct {
	wall, cpu time.Duration
	memory    int64
}

// measure runs a command with its output discarded.
func measure(command string) result {
	words := split(command)
	cmd, start := exec.Command(words[0], words[1:]...), time.Now()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	if err := cmd.Run(); err != nil {
		log.Fatalf("%s: %v: %s", command, err, &stderr)
	}
	r := result{wall: time.Since(start), cpu: cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()}
	if words[0] == "duckdb" { // it is not charged for starting Node
		own, err := time.ParseDuration(strings.TrimSpace(stderr.String()) + "s")
		check(err)
		r.wall = own
	}
	if usage, ok := cmd.ProcessState.SysUsage().(*syscall.Rusage); ok {
		r.memory = usage.Maxrss
		if runtime.GOOS != "darwin" {
			r.memory <<= 10
		}
	}
	return r
}

// split cuts a command into words at spaces, but not between single quotes.
func split(command string) (words []string) {
	for i, part := range strings.Split(command, "'") {
		if i%2 == 1 {
			words = append(words, part)
		} else {
			words = append(words, strings.Fields(part)...)
		}
	}
	return words
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.3f s", d.Seconds()) }

func (c contest) run() {
	peer := c.entries[0]
	c.entries = slices.DeleteFunc(c.entries, func(e entry) bool {
		_, err := exec.LookPath(strings.Fields(e.command)[0])
		return err != nil
	})
	want := shell(c.want + " | cksum")
	for _, e := range c.entries {
		if shell("{ "+e.command+" 2> /dev/null | "+cmp.Or(e.filter, "cat")+"; } | cksum") != want {
			log.Fatalf("the output of %s does not agree", e.command)
		}
	}

	// The commands take turns, so that a change in the machine's load falls on all alike.
	results := make([][]result, len(c.entries))
	for round := range *runs {
		for i, e := range c.entries {
			if round == 0 || !e.slow {
				results[i] = append(results[i], measure(e.command))
			}
		}
	}
	rows := [][]string{{"command", "median", "CPU", "memory", "ratio", "target"}}
	var first time.Duration
	for i, e := range c.entries {
		slices.SortFunc(results[i], func(a, b result) int { return cmp.Compare(a.wall, b.wall) })
		median, peak := results[i][len(results[i])/2], slices.MaxFunc(results[i], func(a, b result) int { return cmp.Compare(a.memory, b.memory) })
		first = cmp.Or(first, median.wall)
		ratio, verdict := first.Seconds()/median.wall.Seconds(), ""
		if e.target > 0 && c.entries[0] == peer {
			verdict = fmt.Sprintf("%.3g×: met", e.target)
			if ratio < e.target {
				verdict = fmt.Sprintf("%.3g×: MISSED", e.target)
			}
		}
		rows = append(rows, []string{e.command, seconds(median.wall), seconds(median.cpu), human.Size(peak.memory), fmt.Sprintf("%.2f×", ratio), verdict})
	}
	fmt.Print("\n", c.title, "\n", human.Table("lrrrrl", rows))
}
