package main

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"sync/atomic"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/job/backup"
	"github.com/cbson/cbson/internal/job/diff"
	"github.com/cbson/cbson/internal/job/schema"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// writeOptions are those of from-bson and import-mongodump.
type writeOptions struct {
	storageFlags
	input       inputFlags
	output      outputFlags
	raw, verify bool
	// isBackup says that an empty input is a dump that has failed.
	isBackup bool
}

func fromBSONCommand(a *app) *cobra.Command {
	o := &writeOptions{}
	cmd := &cobra.Command{
		Use:   "from-bson [INPUT...]",
		Short: "Write BSON, JSON or any other input as a .cbson file",
		Long: `Write BSON, JSON or any other input as a .cbson file. A bare file becomes a collection
named after its folder and itself, with the metadata beside it if there is any.

With --raw, write bare C-BSON documents with 2-byte ids and no container. Their dictionary
is the --schema file, which is made if it does not exist and gets any new names.`,
		Example: `  cbson from-bson orders.bson customers.bson -o shop.cbson --layout columns
  mongoexport -d shop -c orders | cbson from-bson --name shop.orders -o orders.cbson
  cbson from-bson orders.bson --raw --schema orders.schema -o orders.raw`,
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	cmd.Flags().BoolVar(&o.raw, "raw", false, "write bare C-BSON documents; needs --schema")
	o.add(cmd, "rows")
	return cmd
}

func (o *writeOptions) add(cmd *cobra.Command, layout string) {
	o.storageFlags.add(cmd, layout)
	cmd.Flags().BoolVar(&o.verify, "verify", false, "read the file back and check it before giving it its name")
	o.input.name.add(cmd)
	o.output.add(cmd, toFileUsage)
	o.input.add(cmd)
	o.input.addShaping(cmd)
	base := cmd.Flags().Lookup("base")
	base.Usage = "write an increment: only what differs from this .cbson `FILE`, which it then needs"
	base.Annotations[groupAnnotation] = []string{groupOutput}
}

func (o *writeOptions) run(a *app, args []string) error {
	switch {
	case o.input.schemaFile == "" && o.raw:
		return stream.Usagef("--raw needs --schema FILE: bare C-BSON cannot be read without its dictionary")
	case o.raw && (o.input.Base != "" || o.output.locks()):
		return stream.Usagef("--raw writes bare documents beside their schema, and does not go with --base or encryption")
	case o.verify && (o.raw || o.output.toStdout()):
		return stream.Usagef("--verify reads a .cbson file back, so it needs -o FILE and does not go with --raw")
	}
	if o.raw {
		return o.writeRaw(a, args)
	}
	return o.writeFile(a, args)
}

func (o *writeOptions) writeFile(a *app, args []string) error {
	options, err := o.inputOptions(a, &o.input)
	if err != nil {
		return err
	}
	own := backup.OwnFiles(options)
	own.FindBase = options.FindBase
	inc := &increment{census: backup.Census{}}
	if o.input.Base != "" {
		inc, err = openIncrement(o.input.Base, own)
		if err != nil {
			return err
		}
		o.Base = inc.base
		defer o.Base.Close()
		own.FindBase = slices.Concat([]string{o.Base.Name(), o.input.Base}, own.FindBase)
	}
	in, err := o.input.openWith(a, options, args)
	if err != nil {
		return err
	}
	if o.isBackup && in.Blank() {
		in.Close()
		return errBlank(in)
	}
	written := diff.Digests{}
	o.Tee = func(c *convert.Collection, docs []byte) {
		if o.verify {
			written.Add(c, docs)
		}
		if o.Base != nil {
			inc.census.Add(c, docs)
		}
	}
	err = a.convert(in, &o.input, &o.output, binary, args, true, func(out *output) error {
		if o.verify && !out.file.Regular() {
			return stream.Usagef("--verify cannot read %s back", o.output.path)
		}
		if err := convert.ToCBSON(out, in, o.WriterOptions); err != nil || !o.verify {
			return err
		}
		return o.readBack(a, out, own, in.Catalog(), written)
	})
	if _, done := errors.AsType[status](err); err != nil && !done {
		return err
	}
	if o.Base != nil {
		inc.report(a, in, &o.output)
	}
	if o.Base != nil || o.isBackup {
		for _, warning := range inc.census.Losses(in.Catalog(), inc.before) {
			a.report(warning)
		}
	}
	if o.verify {
		a.notef("verified: %s reads back the same", o.output.path)
	}
	return err
}

func (o *writeOptions) readBack(a *app, out *output, options convert.Options, catalog *convert.Catalog, written diff.Digests) error {
	if err := cmp.Or(out.seal(), out.file.Sync()); err != nil {
		return err
	}
	var read atomic.Int64
	options.Progress = &read
	if out.ownKey != nil {
		options.Identities = append([]age.Identity{out.ownKey}, options.Identities...)
	}
	file, err := convert.NewReader(io.NewSectionReader(out.file, 0, out.size), options)
	if err == nil {
		defer file.Close()
		a.startProgress(file, &read, nil)
		err = diff.Verify(file, catalog, written)
	}
	if p, ok := errors.AsType[*convert.Problem](err); ok {
		p.File, p.Hint = o.output.path, "verification failed, so the file is not kept"
	}
	return err
}

func (o *writeOptions) writeRaw(a *app, args []string) error {
	options, err := o.input.options(a, true)
	if err != nil {
		return err
	}
	schemaFile := outputFlags{path: o.input.schemaFile, force: true}
	err = o.input.loadSchema(a)
	s := o.input.schema
	info := statOf(nil, schemaFile.path)
	isNew := (errors.Is(err, fs.ErrNotExist) || info != nil && info.Size() == 0) && !o.Frozen
	if isNew {
		s = (&schema.Schema{Dictionary: &codec.Dictionary{}})
		if filepath.Ext(schemaFile.path) == ".json" {
			s.Form = schema.JSON
		}
	} else if err != nil {
		return err
	}
	if !o.output.toStdout() && filepath.Clean(o.output.path) == filepath.Clean(schemaFile.path) {
		return stream.Usagef("the output and the schema need a file each")
	}
	options.Jobs = 1
	in, err := o.input.openWith(a, options, args)
	if err != nil {
		return err
	}
	return a.convert(in, &o.input, &o.output, binary, args, true, func(out *output) error {
		grown, err := s.WriteRaw(out, in, o.input.limits(), o.Frozen)
		// The schema goes first, as the documents are of no use without it. Those on stdout are out already.
		if (grown || isNew) && (err == nil || out.file == nil && out.size > 0) {
			a.guard.release(schemaFile.path)
			if err := schemaFile.print(a, binary, args, s.Encode(s.Form)); err != nil {
				return err
			}
			a.notef("%s: schema version %d, %d names", schemaFile.path, s.Version, len(s.Fields()))
		}
		return err
	})
}
