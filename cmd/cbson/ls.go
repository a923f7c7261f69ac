package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/job/list"
	"github.com/cbson/cbson/pkg/convert"
)

type lsOptions struct {
	input         inputFlags
	output        outputFlags
	json, indexes bool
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
  cbson ls dump --json | jq -r 'select(.documents == 0) | .namespace'`,
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	cmd.Flags().BoolVar(&o.json, "json", false, "print a line of JSON for each collection")
	cmd.Flags().BoolVar(&o.indexes, "indexes", false, "print the definitions of the indexes too")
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
