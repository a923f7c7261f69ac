package main

import (
	"io"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/format/csv"
	"github.com/cbson/cbson/internal/job/table"
	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/survey"
)

type csvOptions struct {
	tableOptions
	csv    csv.Options
	unwind []string
}

func exportCSVCommand(a *app) *cobra.Command {
	o := &csvOptions{}
	cmd := &cobra.Command{
		Use:   "export-csv [INPUT]",
		Short: "Write a collection as a table of text",
		Long: `Write one collection as CSV, or several to a folder. The columns are the dotted paths of
all documents, in order of first appearance. Values are as in dump --mode plain, and an
array is JSON in its cell. A time series gives its measurements.`,
		Example: `  cbson export-csv backup.cbson --ns shop.orders --excel -o orders.csv
  cbson export-csv orders.bson --unwind items --fields number,items.sku,items.quantity
  cbson export-csv backup.cbson -o tables/`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&o.unwind, "unwind", nil, "write a row for each item of the array at this `PATH` (repeatable)")
	complete(cmd, "unwind", cobra.NoFileCompletions)
	flags.StringVar(&o.csv.Delimiter, "delimiter", ",", "the `CHARACTER` between cells, or \"tab\"")
	complete(cmd, "delimiter", cobra.NoFileCompletions)
	flags.BoolVar(&o.csv.Excel, "excel", false, "start with a byte-order mark, by which Excel knows UTF-8")
	flags.BoolVar(&o.csv.RawText, "raw-text", false, "put no ' before a text that a spreadsheet would run as a formula")
	o.add(cmd, "the columns, as `PATHS` such as a,b.c")
	return cmd
}

func (o *csvOptions) run(a *app, args []string) error {
	if o.csv.Delimiter == "tab" || o.csv.Delimiter == `\t` {
		o.csv.Delimiter = "\t"
	}
	if d := o.csv.Delimiter; utf8.RuneCountInString(d) != 1 || !utf8.ValidString(d) || strings.ContainsAny(d, "\"'\r\n") {
		return stream.Usagef("--delimiter takes one character that is no quote or line break, or the word tab")
	}
	for _, path := range o.unwind {
		o.Unwind = append(o.Unwind, strings.Split(strings.TrimPrefix(path, "$"), "."))
	}
	o.Blind = o.print.fields != nil
	o.Shallow = true
	o.csv.Printer, o.csv.Jobs = o.printer(), ordered.Workers(o.input.Jobs)
	err := o.export(a, args, text, ".csv", func(w io.Writer, fields *survey.Field) (table.Writer, []string, error) {
		columns := csv.Chosen(o.print.fields)
		if fields != nil {
			columns = csv.Surveyed(fields)
		}
		writer, err := csv.NewWriter(w, columns, o.csv)
		return writer, columns.Notes, err
	})
	for _, number := range o.NeverUnwound() {
		if err == nil {
			a.report(stream.Warningf("--unwind %s has met no array", o.unwind[number]))
		}
	}
	return err
}
