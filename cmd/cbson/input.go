package main

import (
	"cmp"
	"errors"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/job/schema"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// The highest values of --jobs and --max-depth.
const mostJobs, deepestNesting = 1024, 100_000

// inputFlags are the flags of every command that reads documents.
type inputFlags struct {
	convert.Options
	include, exclude []string
	from, to         []string
	limit            int64 // -1 for none
	showsNotes       bool  // the command prints the notes of the catalog itself
	measurements     bool
	queryFile        string
	dialect          string
	schemaFile       string
	schema           *schema.Schema // once loaded
	name             nameFlag
	bytesRead        atomic.Int64
}

func (f *inputFlags) add(cmd *cobra.Command) {
	f.limit = -1
	inGroup(cmd, groupSelection, func() { f.addSelection(cmd) })
	inGroup(cmd, groupInput, func() { f.addReading(cmd) })
	inGroup(cmd, groupResources, func() { f.addResources(cmd) })
}

func (f *inputFlags) addSelection(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.include, "ns", nil, "read only the collections whose db.collection matches this `GLOB` (repeatable)")
	flags.StringArrayVar(&f.exclude, "exclude-ns", nil, "leave out the collections that match this `GLOB` (repeatable)")
	complete(cmd, "ns", completeNamespaces)
	complete(cmd, "exclude-ns", completeNamespaces)
	flags.StringArrayVar(&f.from, "ns-from", nil, "rename the collections that match this `PATTERN`, as mongorestore does (repeatable)")
	flags.StringArrayVar(&f.to, "ns-to", nil, "the `PATTERN` of their new names, such as 'copy.*' for 'shop.*'")
	complete(cmd, "ns-from", completeNamespaces)
	complete(cmd, "ns-to", cobra.NoFileCompletions)
	flags.BoolVar(&f.measurements, "measurements", false, "read a time series as its measurements, not its buckets")
	f.addQuery(cmd)
	numberFlag(cmd, &f.Skip, "skip", "skip the first N documents", 0, math.MaxInt64)
	numberFlag(cmd, &f.limit, "limit", "stop after N documents", 0, math.MaxInt64)
	flags.Var(&flagValue{kind: "K/N", set: f.setShard}, "shard", "read only part K of N of a .cbson file")
	complete(cmd, "shard", cobra.NoFileCompletions)
	flags.BoolVar(&f.WithDeprecated, "with-deprecated", false, "read the fields that the schema marks deprecated too")
}

func (f *inputFlags) addReading(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.Member, "member", "", "read only what is at this `PATH` in a folder, a tar or a zip")
	complete(cmd, "member", cobra.NoFileCompletions)
	timeFlag(cmd, "at", "in a folder of nights, read the newest at or before this time or day, in UTC (default: the newest)", f.setAt)
	flags.StringArrayVar(&f.FindBase, "find-base", nil, "where an increment's chain is, if not beside it: the `PATH` of a file, a folder, a tar or a zip (repeatable)")
	flags.StringVar(&f.Base, "base", "", "the same as --find-base `PATH`")
	choiceFlag(cmd, flags, &f.Format, "format", "override detection", format.Choices()...)
	choiceFlag(cmd, flags, &f.dialect, "dialect", "another producer's grammar", format.BLite, format.LittleBSON, format.SingleStore)
	flags.StringVar(&f.schemaFile, "schema", "", "the dictionary, in a `FILE`: a schema record, JSON, a .cbson file or a BLite database")
	flags.StringVar(&f.Encoding, "encoding", "", "the code page of JSON that is not Unicode, by `NAME`")
	complete(cmd, "encoding", cobra.FixedCompletions([]string{"windows-1252", "windows-1251", "latin1", "shift_jis", "gbk", "euc-kr", "utf-16le"}, cobra.ShellCompDirectiveNoFileComp))
	flags.BoolVar(&f.JSON.Strict, "strict", false, "accept only RFC 8259 as JSON, no shell syntax")
	flags.BoolVar(&f.Salvage, "salvage", false, "skip damage, report it, and exit 1")
}

func (f *inputFlags) addResources(cmd *cobra.Command) {
	f.MaxDepth = codec.DefaultMaxDepth
	f.MaxSize = codec.DefaultMaxSize
	numberFlag(cmd, &f.Jobs, "jobs", "the number of workers (default: one for each processor)", 1, mostJobs)
	numberFlag(cmd, &f.MaxDepth, "max-depth", "refuse documents nested deeper than N", 1, deepestNesting)
	sizeFlag(cmd, &f.MaxSize, "max-doc-size", "refuse larger documents", func(n int64) error {
		if n < 5 || n > 1<<30 {
			return errors.New("it is from 5 bytes to 1GiB")
		}
		return nil
	}, "16MiB", "64MiB", "256MiB", "1GiB")
}

func (f *inputFlags) setAt(t time.Time, wholeDay bool) {
	f.At = t
	if wholeDay {
		f.At = t.AddDate(0, 0, 1).Add(-time.Second)
	}
}

// checkAt refuses --at if no night was read, as the answer would be of another time than was asked for.
func (f *inputFlags) checkAt(readsNight bool) error {
	if !f.At.IsZero() && !readsNight {
		return stream.Usagef("--at picks a night in a folder that backup keeps, and the input is none")
	}
	return nil
}

// guardBases guards the files that the flags name as bases, whether or not the input turns out to need them.
func (f *inputFlags) guardBases(a *app) error {
	for _, path := range append([]string{f.Base}, f.FindBase...) {
		if info := statOf(nil, path); info != nil {
			if err := a.guard.reads(path, info); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *inputFlags) setShard(s string) (err error) {
	k, n, _ := strings.Cut(s, "/")
	f.Shard, _ = strconv.Atoi(k) // 0 is refused too
	f.Shards, err = strconv.Atoi(n)
	if err != nil || f.Shard < 1 || f.Shard > f.Shards {
		return errors.New("it is K/N with K from 1 to N, such as 2/8")
	}
	return nil
}

// completeNamespaces offers the collections of the files already on the command line.
func completeNamespaces(_ *cobra.Command, args []string, prefix string) (names []string, _ cobra.ShellCompDirective) {
	for _, path := range args {
		if !reopens(path) {
			continue
		}
		if in, err := convert.Open(convert.Options{}, path); err == nil {
			for _, c := range in.Catalog().Collections {
				if name := c.Namespace(); strings.HasPrefix(name, prefix) && !strings.ContainsFunc(name, func(r rune) bool { return r < ' ' }) {
					names = append(names, name)
				}
			}
			in.Close()
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

// reopens reports whether a path can be read twice.
func reopens(path string) bool {
	info, err := os.Stat(path)
	return path != "-" && err == nil && (info.IsDir() || info.Mode().IsRegular())
}

func (f *inputFlags) limits() codec.Format {
	return codec.Format{MaxDepth: f.MaxDepth, MaxSize: f.MaxSize}
}

// paths returns the inputs named, or stdin.
func (a *app) paths(args []string) ([]string, error) {
	switch stdin := slices.Index(args, "-"); {
	case len(args) == 0 && isTerminal(a.stdin):
		return nil, errNoInput
	case len(args) == 0:
		return []string{"-"}, nil
	case stdin >= 0 && slices.Contains(args[stdin+1:], "-"):
		return nil, stream.Usagef("stdin can be read only once")
	case slices.Contains(args, ""):
		return nil, stream.Usagef("the name of an input is empty")
	}
	return args, nil
}

func (f *inputFlags) loadSchema(a *app) (err error) {
	if f.schemaFile != "" && f.schema == nil {
		f.schema, err = schema.Load(f.schemaFile, a.guard.reads)
	}
	return err
}

// options turns the flags into options. If forWriter is set, --schema is the
// output's, and the input's only if that is said to be bare C-BSON.
func (f *inputFlags) options(a *app, forWriter bool) (convert.Options, error) {
	if err := cmp.Or(f.loadQuery(a), a.loadIdentities(), f.guardBases(a)); err != nil {
		return convert.Options{}, err
	}
	o := f.Options
	if f.measurements {
		o.TimeSeries = convert.AllMeasurements
	}
	keys := a.inputKeys()
	o.Identities, o.Passphrase = keys.Identities, keys.Passphrase
	o.Stdin = a.stdin
	o.Opened = a.guard.reads
	o.Progress = &f.bytesRead
	o.Limit = max(f.limit, 0)
	if f.limit == 0 {
		o.Limit = -1
	}
	if o.Report == nil {
		o.Report = a.report
	}
	switch {
	case f.dialect == format.BLite:
		o.Dialect = codec.BLite
	case f.dialect != "" && o.Format != "" && o.Format != f.dialect && o.Format != format.BSON && o.Format != format.Hex:
		return o, stream.Usagef("--dialect %s does not go with --format %s", f.dialect, o.Format)
	case f.dialect != "":
		o.Format = f.dialect
	}
	if forWriter && o.Format != format.Raw && o.Dialect != codec.BLite {
		return o, nil
	}
	err := f.loadSchema(a)
	if err == nil && f.schema != nil {
		o.Names = f.schema.Names()
		o.Deprecated = f.schema.Deprecated
	}
	return o, err
}

// open opens the inputs, and selects among their collections.
func (f *inputFlags) open(a *app, args []string) (*convert.Input, error) {
	o, err := f.options(a, false)
	if err != nil {
		return nil, err
	}
	return f.openWith(a, o, args)
}

func (f *inputFlags) openWith(a *app, o convert.Options, args []string) (*convert.Input, error) {
	paths, err := a.paths(args)
	if err != nil {
		return nil, err
	}
	in, err := convert.Open(o, paths...)
	if err != nil {
		return nil, err
	}
	if err := f.prepare(a, in, o); err != nil {
		in.Close()
		return nil, err
	}
	return in, nil
}

// prepare selects and renames among the collections of an input that was opened with some options.
func (f *inputFlags) prepare(a *app, in *convert.Input, o convert.Options) error {
	err := f.checkAt(!in.Night().IsZero())
	if err == nil {
		err = in.Select(f.include, f.exclude)
	}
	if err == nil && f.name.db != "" {
		err = in.Rename(f.name.db, f.name.collection)
	}
	if err == nil {
		err = in.RenameAll(f.from, f.to)
	}
	if notes := in.Catalog().Notes; err == nil && len(notes) > 0 && in.Format() == convert.FormatWiredTiger && !f.showsNotes && o.Report != nil {
		a.notef("%s", strings.Join(notes, "; "))
	}
	return err
}
