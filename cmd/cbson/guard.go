package main

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/format/wiredtiger"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// guard keeps a command's outputs from replacing any file that it reads. unwrap.Open tells it of each
// such file, before or after the output is started. Files are compared by identity, not by name.
type guard struct {
	mu      sync.Mutex
	read    map[string]fs.FileInfo
	outputs []fs.FileInfo
	// conflict is kept for the commit, as some readers pass over a file that fails to open.
	conflict error
}

// reads notes a file that the command reads, and refuses one that an output would replace.
func (g *guard) reads(path string, info fs.FileInfo) error {
	if !info.Mode().IsRegular() {
		return nil
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.read == nil {
		g.read = map[string]fs.FileInfo{}
	}
	g.read[path] = info
	for _, output := range g.outputs {
		if replaces(output, path, info) {
			g.conflict = errIsRead(path)
			return g.conflict
		}
	}
	return nil
}

// writes notes what an output will replace, and refuses a file that the command has read.
func (g *guard) writes(output fs.FileInfo) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	for path, info := range g.read {
		if replaces(output, path, info) {
			return errIsRead(path)
		}
	}
	g.outputs = append(g.outputs, output)
	return nil
}

// release lets an output replace a file that was read in order to be updated.
func (g *guard) release(path string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.read, path)
}

func (g *guard) err() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.conflict
}

func replaces(output fs.FileInfo, path string, info fs.FileInfo) bool {
	return os.SameFile(output, info) || output.IsDir() && within(path, output)
}

func errIsRead(path string) error {
	return stream.Usagef("the output is also the input, a key or a file that an increment rests on (%s), which would be lost: choose another name", path)
}

// watch is for the files that a command opens by itself.
func (a *app) watch() unwrap.Watch { return unwrap.Watch{Opened: a.guard.reads} }

// readFile returns up to limit bytes of a file that a flag names.
func (a *app) readFile(path string, limit int64) ([]byte, error) {
	in, err := unwrap.Open(path, a.watch())
	if err != nil {
		return nil, err
	}
	defer in.Close()
	return io.ReadAll(io.LimitReader(in, limit))
}

// checkApart puts the output under the guard. It also refuses one that is an input which has yet
// to be opened, or that is named like a part of an input folder, selected or not.
func (f *outputFlags) checkApart(a *app, args []string) error {
	out := statOf(a.stdout, f.path)
	if out == nil {
		return nil
	}
	if len(args) == 0 {
		args = []string{"-"}
	}
	// A key that turns out not to be needed is never opened.
	keys := slices.Concat(a.keys.identityFiles, []string{a.keys.passphraseFile})
	for _, path := range slices.Concat(args, keys) {
		in := statOf(a.stdin, path)
		if path == "" || in == nil {
			continue
		}
		isPart := in.IsDir() && !f.toStdout() && within(f.path, in) && (out.IsDir() || namesPartOfInput(f.path))
		if isPart || replaces(out, path, in) {
			return stream.Usagef("the output is also the input (%s), which would be lost: choose another name", path)
		}
	}
	return a.guard.writes(out)
}

func namesPartOfInput(path string) bool {
	name := filepath.Base(path)
	_, isNight := night.Named(name)
	return isNight || mongodump.IsDumpFile(name) || filepath.Ext(name) == ".wt" || wiredtiger.IsMark(name)
}

func statOf(stream any, path string) os.FileInfo {
	var info os.FileInfo
	if path != "" && path != "-" {
		info, _ = os.Stat(path) // what is not there is no input
	} else if file, ok := stream.(*os.File); ok {
		info, _ = file.Stat()
	}
	if info == nil || !info.IsDir() && !info.Mode().IsRegular() {
		return nil
	}
	return info
}

// within reports whether path lies inside a folder.
func within(path string, folder os.FileInfo) bool {
	path, _ = filepath.Abs(path) // on failure it is empty, and in nothing
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	for parent := filepath.Dir(path); parent != path; path, parent = parent, filepath.Dir(parent) {
		if info, err := os.Stat(parent); err == nil && os.SameFile(info, folder) {
			return true
		}
	}
	return false
}
