package main

import (
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/extjson"
)

type dumpOptions struct {
	convert.DumpOptions
	input  inputFlags
	output outputFlags
	print  printFlags
	mode   string
	pretty bool
}

func dumpCommand(a *app) *cobra.Command {
	o := &dumpOptions{mode: "relaxed"}
	cmd := &cobra.Command{
		Use:   "dump [INPUT...]",
		Short: "Print documents as Extended JSON",
		Long: `Print documents as Extended JSON v2, one a line.

Canonical mode keeps every type, is byte for byte what bsondump prints, and is the
one to use if the text is to become BSON again. Plain mode is for programs that know
nothing of BSON.`,
		Example: `  cbson dump orders.bson | jq .total
  cbson dump backup.cbson --ns 'shop.*' --with-ns --limit 10
  cbson dump backup.cbson --ns shop.orders --fields _id,items.sku --mode canonical
  cbson dump backup.cbson --ns shop.orders --query '{status: "open"}' --sort '{placed: -1}' --limit 5
  cbson dump backup.cbson --mode plain -o json/`,
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	flags := cmd.Flags()
	choiceFlag(cmd, flags, &o.mode, "mode", "Extended JSON with plain numbers or with exact types, or JSON with no $ wrappers", "relaxed", "canonical", "plain")
	flags.BoolVar(&o.pretty, "pretty", false, "indent, with a line for each member")
	flags.BoolVar(&o.Array, "array", false, "print one JSON array")
	flags.BoolVar(&o.WithNamespace, "with-ns", false, `print {"ns": "db.collection", "doc": {...}}`)
	flags.BoolVar(&o.SortableDates, "sortable-dates", false, "always print three digits of milliseconds")
	o.print.add(cmd, "print only these `PATHS`, such as a,b.c")
	o.output.add(cmd, toFilesUsage)
	o.input.add(cmd)
	o.input.addShaping(cmd)
	return cmd
}

func (o *dumpOptions) run(a *app, args []string) (err error) {
	o.Canonical = o.mode == "canonical"
	if o.pretty {
		o.Indent = "\t"
	}
	o.Plain, o.LegacyUUID = o.mode == "plain", extjson.UUIDOrder(o.print.legacyUUID)
	o.Fields, err = o.print.apply(&o.input)
	if err != nil {
		return err
	}
	in, err := o.input.open(a, args)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(in.Catalog().Collections, func(c *convert.Collection) bool { return c.Buckets }); i >= 0 {
		a.notef("%s is a time series, printed as its buckets: --measurements gives what was inserted", in.Catalog().Collections[i].Namespace())
	}
	if o.output.toFolder() {
		return a.convertApart(in, &o.input, &o.output, ".json", args, func(files *collectionFiles) error {
			return convert.DumpEach(files.write, in, o.DumpOptions)
		})
	}
	return a.convert(in, &o.input, &o.output, text, args, !o.output.toStdout(), func(out *output) error {
		if color := a.colored(out.w); color || isTerminal(out.w) {
			return convert.Dump(&terminalJSON{w: out, color: color}, in, o.DumpOptions)
		}
		return convert.Dump(out, in, o.DumpOptions)
	})
}

// terminalJSON makes whole documents of JSON fit for a terminal.
type terminalJSON struct {
	w      io.Writer
	color  bool
	buffer []byte
}

func (t *terminalJSON) Write(b []byte) (int, error) {
	t.buffer = human.AppendTerminalJSON(t.buffer[:0], b, t.color)
	_, err := t.w.Write(t.buffer)
	return len(b), err
}
