package main

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/cbson/cbson/internal/job/backup"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

// increment is the base that --base gives an output.
type increment struct {
	base *convert.Input
	// chain is the files that the output will rest on, the nearest first.
	chain  []string
	before backup.File
	census backup.Census
}

// openIncrement opens a base, which the caller closes.
func openIncrement(path string, options convert.Options) (*increment, error) {
	base, err := convert.Open(options, path)
	if err != nil {
		return nil, err
	}
	i := &increment{base: base, chain: append([]string{base.Name()}, base.Bases()...), census: backup.Census{}}
	if !base.Night().IsZero() { // a newer night may have come since
		path = base.Name()
	}
	if reopens(path) {
		i.before, _ = backup.Describe(path, options) // writing says what is wrong with it
	}
	return i, nil
}

// report says what the increment needs, once it is written to a path or to stdout.
func (i *increment) report(a *app, in *convert.Input, output *outputFlags) {
	a.notef("%s", restsOn(i.chain))
	if slices.ContainsFunc(in.Bases(), func(name string) bool { return slices.Contains(i.chain, name) }) {
		warning := stream.Warningf("the new file is an increment too, and is lost without %s", i.chain[0])
		a.report(stream.WithHint(warning, "for a file that stands alone, give --find-base instead of --base"))
		return
	}
	base, beside := statOf(nil, i.chain[0]), statOf(nil, filepath.Join(filepath.Dir(output.path), i.before.Name))
	if !output.toStdout() && (base == nil || beside == nil || !os.SameFile(base, beside)) {
		a.notef("its base is not beside it, so reading it takes --find-base")
	}
}
