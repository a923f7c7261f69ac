package main

import (
	"bytes"
	"testing"
)

// A command line that starts otherwise gets the whole tree.
func TestACommandIsTheSameAloneAndAmongAll(t *testing.T) {
	help := func(args ...string) string {
		var out bytes.Buffer
		if status := newApp(nil, &out, &out).run(append([]string{"cbson"}, args...)); status != exitOK {
			t.Errorf("%v: status %d: %s", args, status, &out)
		}
		return out.String()
	}
	for _, entry := range commands {
		if needed := neededCommands([]string{"-q", entry.name}); len(needed) != 1 {
			t.Errorf("%s needs %d commands", entry.name, len(needed))
		}
		if alone, among := help(entry.name, "--help"), help("--color=never", entry.name, "--help"); alone != among {
			t.Errorf("alone:\n%s\namong all:\n%s", alone, among)
		}
	}
}
