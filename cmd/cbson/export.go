package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

type exportOptions struct {
	input         inputFlags
	output        outputFlags
	archive, gzip bool
}

func exportCommand(a *app) *cobra.Command {
	o := &exportOptions{}
	cmd := &cobra.Command{
		Use:   "export-mongodump [INPUT]",
		Short: "Write a dump folder or archive that mongorestore reads",
		Long: `Write any input as a dump folder or an archive that mongorestore reads. Metadata is
kept verbatim; an input that has none gets the least that mongorestore needs.`,
		Example: `  cbson export-mongodump backup.cbson -o dump
  cbson export-mongodump backup.cbson --archive | mongorestore --archive
  cbson export-mongodump backup.archive.gz -o dump --gzip`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	cmd.Flags().BoolVar(&o.archive, "archive", false, "write an archive, to -o or stdout, instead of a folder")
	cmd.Flags().BoolVar(&o.gzip, "gzip", false, "compress, as mongodump --gzip does")
	o.input.name.add(cmd)
	o.output.add(cmd, "write this folder, or with --archive this file, at `PATH`")
	o.input.add(cmd)
	o.input.addShaping(cmd)
	return cmd
}

func (o *exportOptions) run(a *app, args []string) error {
	if !o.archive && o.output.toStdout() {
		return stream.Usagef("give -o DIR for a folder, or --archive")
	}
	in, err := o.input.open(a, args)
	if err != nil {
		return err
	}
	a.noteHidden(in, &o.input)
	if o.archive {
		return a.convert(in, &o.input, &o.output, binary, args, true, func(out *output) error {
			w, err := mongodump.NewArchiveWriter(out, in.Catalog(), o.writerOptions(a))
			if err != nil {
				return err
			}
			err = in.Run(convert.Job{Sink: w.Write, First: mongodump.RestoredFirst})
			return cmp.Or(err, w.Close(err == nil))
		})
	}
	defer in.Close()
	return outcome(in, o.writeDump(a, in, args))
}

func (o *exportOptions) writerOptions(a *app) mongodump.WriterOptions {
	return mongodump.WriterOptions{Gzip: o.gzip, Jobs: ordered.Workers(o.input.Jobs), Report: a.report}
}

// noteHidden says that an export leaves out deprecated fields.
func (a *app) noteHidden(in *convert.Input, f *inputFlags) {
	if names := in.Catalog().Deprecated; len(names) > 0 && !f.WithDeprecated {
		a.notef("deprecated fields are left out (%q): --with-deprecated keeps them", names)
	}
}

func (o *exportOptions) writeDump(a *app, in *convert.Input, args []string) error {
	if err := cmp.Or(o.output.refuseLock(), o.output.checkApart(a, args)); err != nil {
		return err
	}
	folder, err := atomicfile.CreateFolder(a.disk, o.output.path, o.output.force)
	if err != nil {
		return err
	}
	defer folder.Discard()
	foreign, err := mongodump.Foreign(o.output.path)
	if err != nil {
		return err
	}
	if foreign != "" {
		return stream.Usagef("%s holds %s, which is no part of a dump: --force replaces only a dump folder", o.output.path, foreign)
	}
	w, err := mongodump.NewFolderWriter(folder, in.Catalog(), o.writerOptions(a))
	if err != nil {
		return err
	}
	a.startProgress(in, &o.input.bytesRead, nil)
	err = in.Run(convert.Job{Sink: w.Write})
	err = cmp.Or(err, w.Close(err == nil), a.guard.err())
	if err == nil {
		err = folder.Commit()
	}
	if err == nil {
		a.summarize(in, &o.input, w.Size)
	}
	return err
}
