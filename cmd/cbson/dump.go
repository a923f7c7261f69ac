package main

import (
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

type dumpOptions struct {
	convert.DumpOptions
	input             inputFlags
	output            outputFlags
	mode, invalidUTF8 string
	pretty            bool
	fields            []string
}

func dumpCommand(a *app) *cobra.Command {
	o := &dumpOptions{mode: "relaxed", invalidUTF8: "error"}
	cmd := &cobra.Command{
		Use:   "dump [INPUT...]",
		Short: "Print documents as Extended JSON",
		Long: `Print documents as Extended JSON v2, one a line.

Canonical mode keeps every type, is byte for byte what bsondump prints, and is the
one to use if the text is to become BSON again.`,
		Example: `  cbson dump orders.bson | jq .total
  cbson dump backup.cbson --ns 'shop.*' --with-ns --limit 10
  cbson dump backup.cbson --ns shop.orders --fields _id,items.sku --mode canonical`,
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	flags := cmd.Flags()
	choiceFlag(cmd, flags, &o.mode, "mode", "plain numbers and dates, or exact types", "relaxed", "canonical")
	flags.BoolVar(&o.pretty, "pretty", false, "indent, with a line for each member")
	flags.BoolVar(&o.Array, "array", false, "print one JSON array")
	flags.StringSliceVar(&o.fields, "fields", nil, "print only these `PATHS`, such as a,b.c")
	complete(cmd, "fields", cobra.NoFileCompletions)
	flags.BoolVar(&o.WithNamespace, "with-ns", false, `print {"ns": "db.collection", "doc": {...}}`)
	flags.BoolVar(&o.SortableDates, "sortable-dates", false, "always print three digits of milliseconds")
	choiceFlag(cmd, flags, &o.invalidUTF8, "invalid-utf8", "stop at bytes that are not UTF-8, or print U+FFFD", "error", "replace")
	o.output.add(cmd, toFileUsage)
	o.input.add(cmd)
	o.input.addShaping(cmd)
	return cmd
}

func (o *dumpOptions) run(a *app, args []string) error {
	o.Canonical = o.mode == "canonical"
	if o.pretty {
		o.Indent = "\t"
	}
	o.input.InvalidUTF8 = convert.RejectInvalidUTF8
	if o.invalidUTF8 == "replace" {
		o.input.InvalidUTF8 = convert.AllowInvalidUTF8
	}
	if o.fields != nil && len(o.fields) == 0 || slices.Contains(o.fields, "") {
		return stream.Usagef("--fields takes paths with commas between, such as a,b.c")
	}
	for _, field := range o.fields {
		// A name may have dots of its own, so the text is taken both ways.
		o.Fields = append(o.Fields, strings.Split(field, "."), []string{field})
	}
	in, err := o.input.open(a, args)
	if err != nil {
		return err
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
