package main

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/job/bsondump"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

type bsondumpOptions struct {
	bsondump.Options
	input      inputFlags
	output     outputFlags
	file, kind string
	config     string
}

// bsondumpCommand is the whole program when that is run under the name bsondump.
func bsondumpCommand(a *app) *cobra.Command {
	// bsondump replaces its output without being told to.
	o := &bsondumpOptions{kind: "json", output: outputFlags{force: true}, input: inputFlags{limit: -1}}
	cmd := &cobra.Command{
		Use:     "bsondump [FILE]",
		Short:   "Print a BSON file as MongoDB's bsondump does",
		Long:    "This is cbson under the name bsondump. It prints what that tool prints, but exits 1 on damage.",
		Example: "  bsondump --pretty orders.bson\n  bsondump --type=debug --bsonFile orders.bson --outFile orders.txt",
		Version: versionText(),
		Args:    cobra.MaximumNArgs(1),
		RunE:    func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	cmd.CompletionOptions.DisableDefaultCmd = true // a file may be called "completion"
	flags := cmd.Flags()
	flags.StringVar(&o.file, "bsonFile", "", "read this `FILE` (default: stdin)")
	flags.StringVar(&o.output.path, "outFile", "", toFileUsage)
	flags.StringVar(&o.kind, "type", "json", "print this `TYPE`: json for canonical Extended JSON, or debug for sizes and types")
	flags.BoolVar(&o.Pretty, "pretty", false, "indent the JSON")
	flags.BoolVar(&o.Check, "objcheck", false, "stop at the first bad document")
	flags.BoolVar(&a.quiet, "quiet", false, "print no count")
	flags.IntVar(&o.input.Jobs, "numThreads", 0, "the number of workers (default: one for each processor)")
	flags.StringVar(&o.config, "config", "", "a `FILE` that must be readable; it can hold only passwords and an address, which are not needed")
	flags.CountP("verbose", "v", "accepted, and has no effect")
	flags.Bool("trace", false, "accepted, and has no effect")
	return cmd
}

func (o *bsondumpOptions) run(a *app, args []string) error {
	if o.file != "" {
		args = append(args, o.file)
		if len(args) > 1 {
			return stream.Usagef("give the file as an argument or with --bsonFile, not both")
		}
	}
	if o.kind != "" && o.kind != "json" && o.kind != "debug" {
		return stream.Usagef("--type is json or debug, not %q", o.kind)
	}
	if o.config != "" {
		if _, err := a.readFile(o.config, 1); err != nil {
			return err
		}
	}
	if o.kind == "debug" { // the original limits the depth only of JSON
		o.input.MaxDepth = deepestNesting
	}
	o.input.Jobs = min(o.input.Jobs, mostJobs)
	o.Debug = o.kind == "debug"
	o.input.InvalidUTF8 = convert.AllowInvalidUTF8
	in, err := o.input.open(a, args)
	if err != nil {
		return err
	}
	err = a.convert(in, &o.input, &o.output, text, args, false, func(out *output) error { return bsondump.Print(out, in, o.Options) })
	a.stopProgress()
	if !a.quiet {
		a.printf("%s\t%d objects found\n", time.Now().Format("2006-01-02T15:04:05.000-0700"), in.Summary().Documents)
	}
	return err
}

// namesFlag reports whether a hint names a flag, which under this name the program lacks.
func namesFlag(hint string) bool {
	return strings.Contains(hint, "--") || strings.Contains(hint, "-o ")
}
