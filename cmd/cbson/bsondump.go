package main

import (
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
	flags := cmd.Flags()
	flags.StringVar(&o.file, "bsonFile", "", "read this `FILE` (default: stdin)")
	flags.StringVar(&o.output.path, "outFile", "", toFileUsage)
	choiceFlag(cmd, flags, &o.kind, "type", "canonical Extended JSON, or sizes and types", "json", "debug")
	flags.BoolVar(&o.Pretty, "pretty", false, "indent the JSON")
	flags.BoolVar(&o.Check, "objcheck", false, "stop at the first bad document")
	flags.BoolVar(&a.quiet, "quiet", false, "print no count")
	flags.CountP("verbose", "v", "accepted, and has no effect")
	return cmd
}

func (o *bsondumpOptions) run(a *app, args []string) error {
	if o.file != "" {
		if args = append(args, o.file); len(args) > 1 {
			return stream.Usagef("give the file as an argument or with --bsonFile, not both")
		}
	}
	o.Debug, o.input.InvalidUTF8 = o.kind == "debug", convert.AllowInvalidUTF8
	in, err := o.input.open(a, args)
	if err != nil {
		return err
	}
	err = a.convert(in, &o.input, &o.output, text, args, false, func(out *output) error { return bsondump.Print(out, in, o.Options) })
	a.notef("%s  %d objects found", time.Now().Format("2006-01-02T15:04:05.000-0700"), in.Summary().Documents)
	return err
}
