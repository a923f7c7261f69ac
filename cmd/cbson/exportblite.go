package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/fatih/color"
	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/format/blite"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/kit/tempfile"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

type exportBLiteOptions struct {
	blite.ExportOptions
	input  inputFlags
	output outputFlags
	dryRun bool
	// printErr is the first failure to print the report of a dry run.
	printErr error
}

func exportBLiteCommand(a *app) *cobra.Command {
	o := &exportBLiteOptions{ExportOptions: blite.ExportOptions{PageSize: 16 << 10}}
	cmd := &cobra.Command{
		Use:   "export-blite [INPUT] -o FILE",
		Short: "Write a new database that BLite opens",
		Long: `Write any input as a new database for BLite 4.4.2 or later.

BLite holds less than BSON. Field names are lower-cased and documents are put in _id
order; anything else that does not fit fails the export, which then writes nothing and
lists it all in one report.`,
		Example: `  cbson export-blite dump --ns 'shop.*' --dry-run
  cbson export-blite dump --ns 'shop.*' --coerce -o shop.db`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	sizeFlag(cmd, &o.PageSize, "page-size", "8KiB, 16KiB or 32KiB", func(n int64) error {
		if n != 8<<10 && n != 16<<10 && n != 32<<10 {
			return errors.New("it is one of 8KiB, 16KiB, 32KiB")
		}
		return nil
	}, "8KiB", "16KiB", "32KiB")
	cmd.Flags().BoolVar(&o.Coerce, "coerce", false, "convert the values that BLite cannot hold, and count them")
	cmd.Flags().BoolVar(&o.Overflow, "overflow", false, "allow documents larger than a page, which only BLite's typed API reads")
	cmd.Flags().BoolVar(&o.dryRun, "dry-run", false, "write nothing, and print only the report")
	o.input.name.add(cmd)
	o.output.add(cmd, "write the database to this `FILE`")
	o.input.add(cmd)
	o.input.addShaping(cmd)
	return cmd
}

type nowhere struct{}

func (nowhere) WriteAt(b []byte, _ int64) (int, error) { return len(b), nil }

func (o *exportBLiteOptions) run(a *app, args []string) error {
	if o.output.toStdout() && !o.dryRun {
		return stream.Usagef("give -o FILE: a BLite database cannot go through a pipe")
	}
	if !o.output.toStdout() {
		target, err := filepath.EvalSymlinks(o.output.path)
		if err != nil {
			target = o.output.path
		}
		if err := cmp.Or(blite.CheckCompanions(o.output.path), blite.CheckCompanions(target)); err != nil {
			return err
		}
	}
	o.input.InvalidUTF8 = convert.AllowInvalidUTF8 // it is in the report
	in, err := o.input.open(a, args)
	if err != nil {
		return err
	}
	defer in.Close()
	a.noteHidden(in, &o.input)
	var report *blite.Report
	if o.dryRun {
		report, err = o.export(a, in, nowhere{})
	} else {
		err = o.output.write(a, binary, args, func(out *output) (err error) {
			if o.output.locks() {
				report, err = o.exportInOrder(a, in, out)
				return err
			}
			if !out.file.Regular() && o.output.path != os.DevNull {
				return stream.Usagef("a BLite database needs a file of its own, and %s is none", o.output.path)
			}
			report, err = o.export(a, in, out.file)
			return err
		})
	}
	if err != nil {
		return err
	}
	if len(report.Conversions) > 0 {
		o.say(a, false, "converted:\n"+findingTable(report.Conversions, "became"))
	}
	for _, note := range report.Notes {
		o.say(a, false, human.Clean(note)+"\n")
	}
	o.say(a, false, bliteTraps)
	if o.dryRun {
		o.say(a, false, fmt.Sprintf("everything fits: %s would take %s\n", human.Plural(in.Summary().Documents, "document"), human.Size(report.Size)))
	} else {
		a.summarize(in, &o.input, report.Size)
	}
	return outcome(in, o.printErr)
}

const bliteTraps = `beware: a typed context leaves its indexes empty, so queries miss documents: for each, call DropIndexAsync, then CreateIndexAsync
beware: from BLite 5.0, a typed context deletes every collection that its model lacks: declare them all, or open a copy
`

// say prints a part of the report, which is the data of a dry run.
func (o *exportBLiteOptions) say(a *app, always bool, lines string) {
	a.stopProgress()
	if o.dryRun {
		_, err := io.WriteString(a.stdout, lines)
		o.printErr = cmp.Or(o.printErr, err)
	} else if always || !a.quiet {
		a.printf("%s", lines)
	}
}

func (o *exportBLiteOptions) export(a *app, in *convert.Input, w io.WriterAt) (*blite.Report, error) {
	e := blite.NewExporter(w, in.Catalog().Collections, o.ExportOptions)
	defer e.Close()
	a.startProgress(in, &o.input.bytesRead, nil)
	if err := in.Run(convert.Job{Sink: func(c *convert.Collection, docs []byte, _ bool) error { return e.Write(c, docs) }}); err != nil {
		return nil, err
	}
	report, err := e.Finish()
	if err != nil || len(report.Misfits) == 0 {
		return report, err
	}
	o.say(a, true, findingTable(report.Misfits, "what helps"))
	a.printf("%s: %s BLite cannot hold what is listed above, so nothing was written\n", a.name, a.paint(a.stderr, "error:", color.FgRed))
	return nil, status(exitData)
}

// exportInOrder is export for an output that cannot seek, through a temporary file.
func (o *exportBLiteOptions) exportInOrder(a *app, in *convert.Input, out io.Writer) (*blite.Report, error) {
	file, err := tempfile.New()
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it has been copied
	report, err := o.export(a, in, file)
	if err == nil {
		_, err = io.Copy(out, io.NewSectionReader(file, 0, report.Size))
	}
	return report, err
}

func findingTable(findings []blite.Finding, lastColumn string) string {
	rows := [][]string{{"kind", "collection", "field", "count", "first document", lastColumn}}
	for _, f := range findings {
		first := "-"
		if f.First > 0 {
			first = fmt.Sprint(f.First)
		}
		rows = append(rows, []string{
			human.Clean(f.Kind), human.Clean(f.Namespace), human.Shorten(human.Clean(cmp.Or(f.Path, "-")), 60), fmt.Sprint(f.Count), first, cmp.Or(f.Help, "change the data"),
		})
	}
	return human.Table("lllrrl", rows)
}
