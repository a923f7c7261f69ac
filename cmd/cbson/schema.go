package main

import (
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/job/schema"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/convert"
)

type schemaOptions struct {
	input        inputFlags
	output       outputFlags
	json, binary bool
}

func schemaCommand(a *app) *cobra.Command {
	o := &schemaOptions{}
	cmd := &cobra.Command{
		Use:   "schema [INPUT]",
		Short: "Show the dictionary, or rename or deprecate a field",
		Long: `Show the dictionary of a .cbson file or a BLite database, with its version and hash.
For any other input, show the one that from-bson would give it. With --schema FILE and
no INPUT, show that file's.`,
		Example: `  cbson schema backup.cbson
  cbson schema orders.bson --binary -o orders.schema
  cbson schema rename zip postcode backup.cbson -o renamed.cbson`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	cmd.Flags().BoolVar(&o.json, "json", false, "print JSON, which --schema reads")
	cmd.Flags().BoolVar(&o.binary, "binary", false, "write CBDD's schema record, which --schema reads")
	o.output.add(cmd, toFileUsage)
	o.input.add(cmd)
	cmd.AddCommand(
		changeCommand(a, 2, &cobra.Command{
			Use:   "rename OLD NEW [INPUT]",
			Short: "Write a new .cbson file in which a field has another name",
			Long: `Write a new .cbson file in which every field named OLD, at any depth and in every
collection, is named NEW. It keeps its id. A name that is in use is refused.`,
			Example: "  cbson schema rename zip postcode backup.cbson -o renamed.cbson",
		}),
		changeCommand(a, 1, &cobra.Command{
			Use:   "deprecate NAME [INPUT]",
			Short: "Write a new .cbson file in which readers skip a field",
			Long: `Write a new .cbson file in which a name is deprecated. Its fields keep their id and
their data, and readers skip them unless given --with-deprecated.`,
			Example: "  cbson schema deprecate fax backup.cbson -o tidied.cbson",
		}),
	)
	return cmd
}

func (o *schemaOptions) run(a *app, args []string) (err error) {
	if o.json && o.binary {
		return stream.Usagef("--json does not go with --binary")
	}
	if len(args) == 0 && o.input.schemaFile != "" {
		if err := o.input.loadSchema(a); err != nil {
			return err
		}
		return o.output.write(a, content(o.binary), []string{o.input.schemaFile}, func(out *output) error { return o.show(a, out, o.input.schema) })
	}
	o.input.WithDeprecated = true
	in, err := o.input.open(a, args)
	if err != nil {
		return err
	}
	return a.convert(in, &o.input, &o.output, content(o.binary), args, false, func(out *output) error {
		a.startProgress(in, &o.input.bytesRead, nil)
		s, err := schema.Of(in, nil)
		if err != nil {
			return err
		} else if s.Inferred && o.input.schema != nil {
			s = o.input.schema
		}
		return o.show(a, out, s)
	})
}

func (o *schemaOptions) show(a *app, out *output, s *schema.Schema) (err error) {
	a.stopProgress()
	switch {
	case o.binary:
		_, err = out.Write(s.Encode(schema.Record))
	case o.json:
		_, err = out.Write(s.Encode(schema.JSON))
	default:
		_, err = io.WriteString(out, s.Text())
	}
	return err
}

type changeOptions struct {
	convert.WriterOptions
	input  inputFlags
	output outputFlags
}

// changeCommand completes a command that takes so many names before its input.
func changeCommand(a *app, names int, cmd *cobra.Command) *cobra.Command {
	o := &changeOptions{}
	cmd.Args = cobra.RangeArgs(names, names+1)
	cmd.Long += "\n\nLayout and compression stay as they are unless flags say otherwise."
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		change := schema.Change{Name: args[0]}
		if names == 2 {
			change.To = &args[1]
		}
		return o.run(a, change, args[names:])
	}
	addStorageFlags(cmd, &o.WriterOptions)
	o.output.add(cmd, toFileUsage)
	o.input.add(cmd)
	return cmd
}

func (o *changeOptions) run(a *app, change schema.Change, args []string) error {
	paths, err := a.paths(args)
	if err != nil {
		return err
	}
	o.input.WithDeprecated = true
	options, err := o.input.options(a, false)
	if err != nil {
		return err
	}
	// The input is read twice: to check the change, and to make it.
	rewind := func() {}
	if !reopens(paths[0]) {
		piped := unwrap.New("", a.stdin, unwrap.Watch{})
		if paths[0] != "-" {
			piped, err = unwrap.Open(paths[0], a.watch())
			if err != nil {
				return err
			}
		}
		defer piped.Close()
		if err := piped.Spool(); err != nil {
			return err
		}
		paths, rewind = []string{"-"}, func() { options.Stdin = io.NewSectionReader(piped.At, 0, piped.Size) }
	}

	rewind()
	quietly := options
	quietly.Report, quietly.Progress = nil, nil
	first, err := o.input.openWith(a, quietly, paths)
	if err != nil {
		return err
	}
	defer first.Close()
	options.At = first.Night() // a newer night may have come since
	rewind()
	in, err := o.input.openWith(a, options, paths)
	if err != nil {
		return err
	}
	return a.convert(in, &o.input, &o.output, binary, args, true, func(out *output) error {
		plan, err := schema.Prepare(first, change)
		if err != nil {
			return err
		}
		a.warnOfLeftOut(in)
		o.Report = a.report
		o.MaxDepth = options.MaxDepth
		o.MaxSize = options.MaxSize
		o.Jobs = options.Jobs
		return plan.Apply(out, in, o.WriterOptions)
	})
}

// warnOfLeftOut names the collections that the new file lacks: --ns could be taken
// to say only where the field is changed.
func (a *app) warnOfLeftOut(in *convert.Input) {
	const shown = 10
	var names []string
	for _, c := range in.Unselected() {
		names = append(names, c.Namespace())
	}
	if len(names) == 0 {
		return
	}
	list := strings.Join(names[:min(len(names), shown)], ", ")
	if len(names) > shown {
		list += ", …"
	}
	warning := stream.Warningf("the new file has only what is selected, and leaves out %s: %s", human.Plural(len(names), "collection"), list)
	a.report(stream.WithHint(warning, "without --ns and --exclude-ns, every collection is kept and changed"))
}
