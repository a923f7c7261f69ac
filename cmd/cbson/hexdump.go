package main

import (
	"cmp"
	"math"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/job/inspect"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

type hexdumpOptions struct {
	inspect.Options
	input            inputFlags
	output           outputFlags
	document, offset int64
	container        bool
}

func hexdumpCommand(a *app) *cobra.Command {
	o := &hexdumpOptions{offset: -1}
	cmd := &cobra.Command{
		Use:   "hexdump [INPUT]",
		Short: "Show offsets, bytes and their meaning side by side",
		Long: `Show documents as they are stored: offset, bytes and meaning side by side. Of a broken
document it explains all that it can, marks the bad byte with !, and shows the rest as hex.

Offsets are decimal and the same as in error messages. The first line says what they count
in: the file, the data after decompression, or the unpacked blocks of a .cbson file. With
--container they count in the container itself.`,
		Example: `  cbson hexdump orders.bson --doc 3
  cbson hexdump orders.bson --offset 1207
  cbson hexdump backup.cbson --container
  echo '0c000000 106100 01000000 00' | cbson hexdump`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	numberFlag(cmd, &o.document, "doc", "show only document N, counted from 1", 1, math.MaxInt64)
	numberFlag(cmd, &o.offset, "offset", "show the document around byte N, and mark its field with >", 0, math.MaxInt64-1)
	numberFlag(cmd, &o.Length, "length", "show only N bytes, from --offset on", 1, math.MaxInt64)
	cmd.Flags().BoolVar(&o.container, "container", false, "show the frames of a .cbson file or an archive, or the pages of a BLite database")
	cmd.Flags().BoolVar(&o.Full, "full", false, "do not fold long values")
	cmd.Flags().BoolVar(&o.JSON, "json", false, "print a line of JSON for each span")
	o.output.add(cmd, toFileUsage)
	o.input.add(cmd)
	return cmd
}

func (o *hexdumpOptions) run(a *app, args []string) error {
	if o.offset >= 0 {
		o.Mark = &o.offset
	}
	if o.document > 0 {
		if o.container || o.input.Skip > 0 || o.input.limit >= 0 {
			return stream.Usagef("--doc does not go with --container, --skip or --limit")
		}
		o.input.Skip = o.document - 1
		o.input.limit = 1
	}
	if o.container {
		return o.showContainer(a, args)
	}
	o.input.Jobs = 1
	in, err := o.input.open(a, args)
	if err != nil {
		return err
	}
	return a.convert(in, &o.input, &o.output, text, args, false, func(out *output) error {
		o.Color = a.colored(out.w)
		shown, err := inspect.Documents(out, in, o.Options)
		switch {
		case err != nil || shown || in.Summary().Errors > 0:
			return err
		case o.Mark != nil:
			return stream.Usagef("no selected document holds byte %d; in a container, --container --offset shows what does", o.offset)
		case o.document > 0:
			return stream.Usagef("the input ends before document %d", o.document)
		}
		return nil
	})
}

func (o *hexdumpOptions) showContainer(a *app, args []string) error {
	paths, err := a.paths(args)
	if err != nil {
		return err
	}
	options, err := o.input.options(a, false)
	if err != nil {
		return err
	}
	if statOf(a.stdout, o.output.path) != nil && reopens(paths[0]) {
		guardChain(options, paths[0])
	}
	request := format.Request{Keys: a.inputKeys(), Path: paths[0], Format: o.input.Format, Member: o.input.Member, Options: stream.Options{Format: o.input.limits()}}
	request.Watch = a.watch()
	readsNight := false
	request.ChooseNight = func(nights []night.Night) (night.Night, error) {
		readsNight = true
		return night.At(nights, o.input.At)
	}
	if request.Path == "-" {
		request.Path, request.Reader = "", a.stdin
	}
	bad := 0
	err = o.output.write(a, text, args, func(out *output) (err error) {
		o.Color = a.colored(out.w)
		bad, err = inspect.Container(out, request, o.Options)
		return cmp.Or(err, o.input.checkAt(readsNight))
	})
	if err == nil && bad > 0 {
		return stream.Problemf(-1, "the container is damaged in %s", human.Plural(bad, "place"))
	}
	return err
}

// guardChain opens an input only so that the guard hears of its bases, which showing a container does not need.
func guardChain(options convert.Options, path string) {
	options.Progress = nil
	in, err := convert.Open(options, path)
	if err != nil { // a damaged file still names its base
		options.Salvage = true
		in, err = convert.Open(options, path)
	}
	if err == nil {
		in.Close()
	}
}
