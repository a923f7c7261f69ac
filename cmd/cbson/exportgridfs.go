package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/job/gridfs"
	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

type gridfsOptions struct {
	input  inputFlags
	output outputFlags
	dryRun bool
}

func exportGridFSCommand(a *app) *cobra.Command {
	o := &gridfsOptions{}
	cmd := &cobra.Command{
		Use:   "export-gridfs [INPUT]",
		Short: "Write the files that are stored in GridFS",
		Long: `Write the files of every pair of collections BUCKET.files and BUCKET.chunks to
DIR/db/BUCKET/, with their names and dates. --query, --grep, --skip and --limit select
among the files. One that is not whole is an error, and the others are still written.`,
		Example: `  cbson export-gridfs backup.cbson --dry-run
  cbson export-gridfs backup.cbson --query '{filename: /\.pdf$/}' -o files`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	cmd.Flags().BoolVar(&o.dryRun, "dry-run", false, "only list the files, with their sizes and dates")
	o.output.add(cmd, "write the folder `DIR`")
	o.input.add(cmd)
	return cmd
}

func (o *gridfsOptions) run(a *app, args []string) error {
	switch {
	case !o.dryRun && o.output.toStdout():
		return stream.Usagef("give -o DIR, or --dry-run to list the files")
	case o.input.Shards > 0:
		return stream.Usagef("a shard may hold only part of a file: leave out --shard")
	}
	options, err := o.input.options(a, false)
	if err != nil {
		return err
	}
	failed := false
	selection := gridfs.Options{Query: options.Query, Grep: options.Grep, Skip: options.Skip, Limit: o.input.limit, Report: func(p *convert.Problem) {
		failed = failed || !p.Warning
		a.report(p)
	}}
	options.Query, options.Grep = nil, ""
	options.Skip, options.Limit = 0, 0
	in, err := o.input.openWith(a, options, args)
	if err != nil {
		return err
	}
	defer in.Close()
	export, err := gridfs.New(in, selection, o.dryRun)
	if err != nil {
		return err
	}
	defer export.Close()
	if o.dryRun {
		err = o.list(a, export)
	} else {
		err = o.write(a, in, export, args)
	}
	if err == nil && failed {
		return status(exitData)
	}
	return outcome(in, err)
}

func (o *gridfsOptions) list(a *app, export *gridfs.Export) error {
	if err := export.Read(); err != nil {
		return err
	}
	var lines []byte
	for _, f := range export.Files {
		lines = fmt.Appendf(lines, "%12d  %s  %s\n", f.Length, f.Uploaded.Format(time.RFC3339), f.Path)
	}
	_, err := a.stdout.Write(lines)
	return err
}

func (o *gridfsOptions) write(a *app, in *convert.Input, export *gridfs.Export, args []string) error {
	var written gridfs.Written
	err := o.output.writeFolder(a, args, export.Owns, func(folder *atomicfile.Folder) error {
		a.startProgress(in, &o.input.bytesRead, nil)
		err := export.Read()
		if err == nil {
			written, err = export.Write(folder)
		}
		return err
	})
	switch line := human.Plural(written.Files, "file") + ", " + human.Size(written.Size); {
	case err != nil:
	case written.Failed > 0:
		a.notef("%s; %d more could not be written", line, written.Failed)
	default:
		a.notef("%s", line)
	}
	return err
}
