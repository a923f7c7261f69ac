package main

import (
	"cmp"
	"io"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cbson/cbson/internal/job/list"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

type lsOptions struct {
	input                 inputFlags
	output                outputFlags
	json, indexes, nights bool
}

func lsCommand(a *app) *cobra.Command {
	o := &lsOptions{}
	cmd := &cobra.Command{
		Use:   "ls [INPUT...]",
		Short: "List the collections, with their sizes and indexes",
		Long: `List each collection's kind, documents, size as BSON and as stored, and number of indexes,
with totals, the versions of the server and the tools, and the time that the oplog spans.

Of a .cbson file it reads only the index and the oplog's two ends. Other documents are
only framed, so it is validate that proves them sound.`,
		Example: `  cbson ls backup.cbson
  cbson ls backup.tgz --indexes
  cbson ls backups --nights
  cbson ls dump --json | jq -r 'select(.documents == 0) | .namespace'`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if o.nights {
				return o.listNights(a, cmd, args)
			}
			return o.run(a, args)
		},
	}
	cmd.Flags().BoolVar(&o.json, "json", false, "print a line of JSON for each collection or night")
	cmd.Flags().BoolVar(&o.indexes, "indexes", false, "print the definitions of the indexes too")
	cmd.Flags().BoolVar(&o.nights, "nights", false, "list the nights of a folder that backup keeps: time, documents, size, and what each rests on")
	o.output.add(cmd, toFileUsage)
	o.input.add(cmd)
	return cmd
}

func (o *lsOptions) run(a *app, args []string) error {
	o.input.showsNotes = !o.json
	o.input.WithDeprecated = true // they take room all the same
	o.input.InvalidUTF8 = convert.AllowInvalidUTF8
	in, err := o.input.open(a, args)
	if err != nil {
		return err
	}
	return a.convert(in, &o.input, &o.output, text, args, false, func(out *output) error {
		a.startProgress(in, &o.input.bytesRead, nil)
		report, err := list.Gather(in, o.indexes)
		a.stopProgress()
		switch {
		case err != nil:
		case o.json:
			_, err = out.Write(report.JSON())
		default:
			_, err = io.WriteString(out, report.Text())
		}
		return err
	})
}

func (o *lsOptions) listNights(a *app, cmd *cobra.Command, args []string) error {
	if len(args) != 1 || statOf(nil, args[0]) != nil && !statOf(nil, args[0]).IsDir() || args[0] == "-" {
		return stream.Usagef("--nights lists one folder that backup keeps")
	}
	var refused error
	cmd.Flags().Visit(func(f *pflag.Flag) {
		if slices.Contains(f.Annotations[groupAnnotation], groupSelection) || slices.Contains([]string{"at", "member", "indexes"}, f.Name) {
			refused = stream.Usagef("--nights lists all nights, each as a whole, and does not go with --%s", f.Name)
		}
	})
	options, err := o.input.options(a, false)
	if err := cmp.Or(refused, err); err != nil {
		return err
	}
	listing, err := a.nightsFolder(args[0], options).List()
	if err != nil {
		return err
	}
	lines := []byte(listing.Text())
	if o.json {
		lines = listing.JSON()
	}
	if err := o.output.print(a, text, args, lines); err != nil || len(listing.Problems) == 0 {
		return err
	}
	for _, p := range listing.Problems {
		a.report(p)
	}
	return status(exitData)
}
