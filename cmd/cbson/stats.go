package main

import (
	"cmp"
	"io"
	"math"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/blite"
	"github.com/cbson/cbson/internal/job/stats"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/kit/ordered"
)

type statsOptions struct {
	input        inputFlags
	output       outputFlags
	json, sample bool
	html         string
	top          int
}

func statsCommand(a *app) *cobra.Command {
	o := &statsOptions{}
	cmd := &cobra.Command{
		Use:   "stats [INPUT]",
		Short: "Report contents and size savings",
		Long: `Report what an input holds, and its measured size as BSON, bare C-BSON, gzip, zstd and
each .cbson layout: in total, for each collection and for each field. The .cbson sizes
are exactly those of the files that from-bson would write.`,
		Example: `  cbson stats dump
  cbson stats backup.cbson --sample --html report.html
  cbson stats orders.bson --json | jq .sizes`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	cmd.Flags().BoolVar(&o.json, "json", false, "print one JSON object")
	cmd.Flags().StringVar(&o.html, "html", "", "also write a self-contained page with charts to this `FILE`")
	numberFlag(cmd, &o.top, "top", "show the N largest fields of each collection (default 10; 25 in HTML, all in JSON)", 1, math.MaxInt32)
	cmd.Flags().BoolVar(&o.sample, "sample", false, "estimate compressed sizes from a tenth of each large collection")
	o.input.name.add(cmd)
	o.output.add(cmd, toFileUsage)
	o.input.add(cmd)
	return cmd
}

func (o *statsOptions) run(a *app, args []string) error {
	o.input.WithDeprecated = true // they take room all the same
	in, err := o.input.open(a, args)
	if err != nil {
		return err
	}
	return a.convert(in, &o.input, &o.output, text, args, false, func(out *output) error {
		page := &output{w: io.Discard}
		if o.html != "" {
			page, err = (&outputFlags{path: o.html, force: o.output.force, lockFlags: o.output.lockFlags}).create(a, text, args)
			if err != nil {
				return err
			}
			defer page.discard()
		}
		name, options := format.Stdin, stats.Options{Sample: o.sample, Jobs: ordered.Workers(o.input.Jobs), Limits: o.input.limits()}
		if len(args) > 0 && args[0] != "-" {
			name = filepath.Base(args[0])
		}
		if o.json {
			options.Top = o.top
		}
		a.startProgress(in, &o.input.bytesRead, nil)
		report, err := stats.Gather(in, name, options)
		if err == nil && in.Format() == format.BLite && len(args) > 0 && reopens(args[0]) {
			report.BLite, err = pageUse(a, args[0])
		}
		if err == nil && o.html != "" {
			err = report.HTML(page, cmp.Or(o.top, 25))
		}
		a.stopProgress()
		if err == nil {
			err = page.commit()
		}
		switch {
		case err != nil || o.html == "-":
		case o.json:
			_, err = out.Write(human.AppendJSON(nil, report, ""))
		default:
			_, err = io.WriteString(out, report.Text(cmp.Or(o.top, 10), isTerminal(out.w) || a.colored(out.w)))
		}
		return err
	})
}

func pageUse(a *app, path string) (*blite.Use, error) {
	opened, err := format.Open(format.Request{Path: path, Format: format.BLite, Keys: a.inputKeys(), Watch: a.watch()})
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	db, _ := opened.Source.(*blite.Database) // that is what the format opens as
	return db.Use()
}
