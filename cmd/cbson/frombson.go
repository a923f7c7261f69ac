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

	"github.com/cbson/cbson/internal/job/diff"
	"github.com/cbson/cbson/internal/job/schema"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// writeOptions are those of from-bson and import-mongodump.
type writeOptions struct {
	convert.WriterOptions
	input       inputFlags
	output      outputFlags
	raw, verify bool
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

// addStorageFlags adds the flags that say how blocks are stored. Their defaults are what o holds.
func addStorageFlags(cmd *cobra.Command, o *convert.WriterOptions) {
	o.Level = "default"
	choiceFlag(cmd, cmd.Flags(), &o.Layout, "layout", "rows are faster, columns about half the size", "rows", "columns")
	choiceFlag(cmd, cmd.Flags(), &o.Compression, "compress", "the compression of blocks", "zstd", "s2", "none")
	choiceFlag(cmd, cmd.Flags(), &o.Level, "level", "the effort; with columns, best is also slow to read", "fast", "default", "best")
}

func (o *writeOptions) add(cmd *cobra.Command, layout string) {
	o.Layout, o.Compression = layout, "zstd"
	addStorageFlags(cmd, &o.WriterOptions)
	cmd.Flags().BoolVar(&o.Frozen, "frozen-schema", false, "refuse names that the --schema file lacks")
	cmd.Flags().BoolVar(&o.verify, "verify", false, "read the file back and check it before giving it its name")
	o.input.name.add(cmd)
	o.output.add(cmd, toFileUsage)
	o.input.add(cmd)
	o.input.addShaping(cmd)
	cmd.Flags().Lookup("base").Usage = "write an increment: only what differs from this .cbson `FILE`"
}

func (o *writeOptions) run(a *app, args []string) error {
	switch {
	case o.input.schemaFile == "" && o.raw:
		return stream.Usagef("--raw needs --schema FILE: bare C-BSON cannot be read without its dictionary")
	case o.input.schemaFile == "" && o.Frozen:
		return stream.Usagef("--frozen-schema needs --schema FILE")
	case o.raw && (o.input.Base != "" || o.output.locks()):
		return stream.Usagef("--raw writes bare documents beside their schema, and does not go with --base or encryption")
	case o.verify && (o.raw || o.output.toStdout()):
		return stream.Usagef("--verify reads a .cbson file back, so it needs -o FILE and does not go with --raw")
	}
	options, err := o.input.options(a, true)
	if err != nil {
		return err
	}
	if o.raw {
		return o.writeRaw(a, options, args)
	}
	if err := o.input.loadSchema(); err != nil {
		return err
	} else if s := o.input.schema; s != nil {
		o.Dictionary, options.Deprecated = s.Dictionary, s.Deprecated
	}
	if o.input.Base != "" {
		o.Base, err = convert.Open(o.ownFiles(options), o.input.Base)
		if err != nil {
			return err
		}
		defer o.Base.Close()
		a.needed = append(append(a.needed, o.input.Base), o.Base.Bases()...)
	}
	in, err := o.input.openWith(a, options, args)
	if err != nil {
		return err
	}
	written := diff.Digests{}
	if o.verify {
		o.Tee = written.Add
	}
	err = a.convert(in, &o.input, &o.output, binary, args, true, func(out *output) error {
		if o.verify && !out.file.Regular() {
			return stream.Usagef("--verify cannot read %s back", o.output.path)
		}
		if err := convert.ToCBSON(out, in, o.WriterOptions); err != nil || !o.verify {
			return err
		}
		return o.readBack(a, out, o.ownFiles(options), in.Catalog(), written)
	})
	if _, done := errors.AsType[status](err); o.verify && (err == nil || done) {
		a.notef("verified: %s reads back the same", o.output.path)
	}
	return err
}

// ownFiles returns the options for the base, and for reading the output back.
func (*writeOptions) ownFiles(input convert.Options) convert.Options {
	return convert.Options{
		WithDeprecated: true, InvalidUTF8: convert.AllowInvalidUTF8, Jobs: input.Jobs, MaxDepth: input.MaxDepth, MaxSize: input.MaxSize,
		Identities: slices.Clip(input.Identities), Passphrase: input.Passphrase,
	}
}

func (o *writeOptions) readBack(a *app, out *output, options convert.Options, catalog *convert.Catalog, written diff.Digests) error {
	if err := cmp.Or(out.seal(), out.file.Sync()); err != nil {
		return err
	}
	var read atomic.Int64
	options.Base, options.Progress = o.input.Base, &read
	if out.fileKey != nil {
		options.Identities = append([]age.Identity{&ownKey{out.fileKey}}, options.Identities...)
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

func (o *writeOptions) writeRaw(a *app, options convert.Options, args []string) error {
	schemaFile := outputFlags{path: o.input.schemaFile, force: true}
	err := o.input.loadSchema()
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
			if err := schemaFile.print(a, binary, args, s.Encode(s.Form)); err != nil {
				return err
			}
			a.notef("%s: schema version %d, %d names", schemaFile.path, s.Version, len(s.Fields()))
		}
		return err
	})
}
