package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/pkg/convert"
)

type countOptions struct {
	input  inputFlags
	output outputFlags
}

func countCommand(a *app) *cobra.Command {
	o := &countOptions{}
	cmd := &cobra.Command{
		Use:   "count [INPUT...]",
		Short: "Print how many documents are selected",
		Long: `Print one number: how many documents are selected, in all collections together.
ls takes the same flags, and gives a number for each collection.`,
		Example: `  cbson count backup.cbson --ns shop.orders --query '{status: "open", total: {$gt: 100}}'
  cbson count dump --grep 'ann@example\.com'`,
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	o.output.add(cmd, toFileUsage)
	o.input.add(cmd)
	return cmd
}

func (o *countOptions) run(a *app, args []string) error {
	o.input.InvalidUTF8 = convert.AllowInvalidUTF8
	in, err := o.input.open(a, args)
	if err != nil {
		return err
	}
	return a.convert(in, &o.input, &o.output, text, args, false, func(out *output) error {
		a.startProgress(in, &o.input.bytesRead, nil)
		count, err := in.Count()
		a.stopProgress()
		if err == nil {
			_, err = fmt.Fprintln(out, count)
		}
		return err
	})
}
