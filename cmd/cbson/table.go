package main

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/job/table"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/survey"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/extjson"
)

// tableOptions are what export-csv and export-parquet share.
type tableOptions struct {
	table.Export
	input  inputFlags
	output outputFlags
	print  printFlags
	// notes name the fields that a table has otherwise than the documents.
	notes []string
}

func (o *tableOptions) add(cmd *cobra.Command, fieldsUsage string) {
	o.print.add(cmd, fieldsUsage)
	o.input.name.add(cmd)
	o.output.add(cmd, toFilesUsage)
	o.input.add(cmd)
	o.input.addShaping(cmd)
}

func (o *tableOptions) printer() extjson.Printer {
	return extjson.Printer{LegacyUUID: extjson.UUIDOrder(o.print.legacyUUID), ReplaceInvalidUTF8: o.print.invalidUTF8 == "replace", MaxDepth: o.input.MaxDepth + 1}
}

// open opens the input, and for the survey once more if it can.
func (o *tableOptions) open(a *app, args []string) (err error) {
	o.Fields, err = o.print.apply(&o.input)
	if err != nil {
		return err
	}
	o.input.TimeSeries = convert.KnownMeasurements
	options, err := o.input.options(a, false)
	if err != nil {
		return err
	}
	again := len(args) > 0 && reopens(args[0])
	if options.Shards > 0 && !again && !o.Blind {
		return stream.Usagef("a shard has the columns of the whole file, which has to be named, as it is read twice")
	}
	o.Input, err = o.input.openWith(a, options, args)
	// Sorting twice would cost more than keeping the documents.
	if err != nil || o.Blind || !again || options.Sort != nil {
		return err
	}
	if options.Shards > 0 { // all shards have the columns of the whole
		options.Skip, options.Limit = 0, 0
	}
	options.Shard, options.Shards = 0, 0
	options.Report, options.Progress = nil, nil
	options.At = o.Input.Night() // a newer night may have come since
	o.Surveyed, err = o.input.openWith(a, options, args)
	if err != nil {
		o.Input.Close()
	}
	return err
}

// export writes a table for each collection, each with a writer that start makes. That returns its notes too.
func (o *tableOptions) export(a *app, args []string, kind content, suffix string, start func(io.Writer, *survey.Field) (table.Writer, []string, error)) error {
	if err := o.open(a, args); err != nil {
		return err
	}
	if o.Surveyed != nil {
		defer o.Surveyed.Close()
	}
	run := func(fileOf func(*convert.Collection) io.Writer) error {
		o.Start = func(c *convert.Collection, fields *survey.Field) (table.Writer, error) {
			w, notes, err := start(fileOf(c), fields)
			for _, note := range notes {
				o.notes = append(o.notes, c.Namespace()+": "+note)
			}
			return w, err
		}
		err := o.Run()
		for i := 0; i < len(o.notes) && err == nil; i++ {
			a.notef("%s", o.notes[i])
		}
		return err
	}
	a.noteHidden(o.Input, &o.input)
	if o.output.toFolder() {
		return a.convertApart(o.Input, &o.input, &o.output, suffix, args, func(files *collectionFiles) error {
			return run(func(c *convert.Collection) io.Writer {
				return writerFunc(func(data []byte) error { return files.write(c, data) })
			})
		})
	}
	return a.convert(o.Input, &o.input, &o.output, kind, args, kind == binary || !o.output.toStdout(), func(out *output) error {
		if err := onlyOneTable(o.Input); err != nil {
			return err
		}
		return run(func(*convert.Collection) io.Writer { return a.forTerminal(out) })
	})
}

func onlyOneTable(in *convert.Input) error {
	if !slices.ContainsFunc(in.Catalog().Collections, func(c *convert.Collection) bool { return !c.View }) {
		return stream.Usagef("no collection with documents is selected: a view has none in a dump")
	}
	if wrong, several := errors.AsType[*convert.UsageError](in.Only()); several {
		return stream.Hinted(wrong.Hint+", or give -o DIR/", "%s", wrong.Message)
	}
	return nil
}

// forTerminal keeps control characters in a text from reaching a terminal.
func (a *app) forTerminal(out *output) io.Writer {
	if !isTerminal(out.w) {
		return out
	}
	return writerFunc(func(text []byte) error {
		var clean []byte
		for line := range bytes.Lines(text) {
			clean = append(append(clean, human.Clean(string(bytes.TrimRight(line, "\r\n")))...), '\n')
		}
		_, err := out.Write(clean)
		return err
	})
}
