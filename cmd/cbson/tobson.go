package main

import (
	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/singlestore"
	"github.com/cbson/cbson/pkg/convert"
)

type toBSONOptions struct {
	input  inputFlags
	output outputFlags
}

func toBSONCommand(a *app) *cobra.Command {
	o := &toBSONOptions{}
	cmd := &cobra.Command{
		Use:   "to-bson [INPUT]",
		Short: "Write one collection as a plain .bson stream",
		Long: `Write one collection of any input as a plain .bson stream. Collections are never merged:
if the input has several, choose one with --ns.

With --dialect singlestore, the output is a hex line for each JSON value or document,
as SingleStore's UNHEX() takes it. To read such lines, use --format singlestore.`,
		Example: `  cbson to-bson backup.cbson --ns shop.orders -o orders.bson
  cbson to-bson export.json | mongorestore --db shop --collection orders -
  echo '[true, 2.0]' | cbson to-bson --dialect singlestore`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	o.output.add(cmd, toFileUsage)
	o.input.add(cmd)
	o.input.addShaping(cmd)
	return cmd
}

func (o *toBSONOptions) run(a *app, args []string) error {
	kind := binary
	if o.input.dialect == format.SingleStore {
		kind = text
		o.input.dialect = ""
		o.input.JSON.Values = true
	}
	in, err := o.input.open(a, args)
	if err != nil {
		return err
	}
	a.noteHidden(in, &o.input)
	return a.convert(in, &o.input, &o.output, kind, args, true, func(out *output) error {
		if kind == binary {
			return convert.ToBSON(out, in)
		}
		if err := in.Only(); err != nil {
			return err
		}
		line := func(dst []byte, d *convert.Document) ([]byte, error) {
			t, value, err := d.Value()
			return singlestore.AppendLine(dst, t, value), err
		}
		return in.Run(convert.Job{Sink: convert.SinkTo(out), Worker: func() func([]byte, *convert.Document) ([]byte, error) { return line }})
	})
}
