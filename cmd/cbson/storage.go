package main

import (
	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

// storageFlags say how an input is stored as a .cbson file.
type storageFlags struct{ convert.WriterOptions }

func (s *storageFlags) add(cmd *cobra.Command, layout string) {
	s.Layout = layout
	s.Compression = "zstd"
	addStorageFlags(cmd, &s.WriterOptions)
	cmd.Flags().BoolVar(&s.Frozen, "frozen-schema", false, "refuse names that the --schema file lacks")
}

// inputOptions returns the options to read with, and takes the dictionary to start from.
func (s *storageFlags) inputOptions(a *app, input *inputFlags) (convert.Options, error) {
	if input.schemaFile == "" && s.Frozen {
		return convert.Options{}, stream.Usagef("--frozen-schema needs --schema FILE")
	}
	options, err := input.options(a, true)
	if err == nil {
		err = input.loadSchema(a)
	}
	if err == nil && input.schema != nil {
		s.Dictionary = input.schema.Dictionary
		options.Deprecated = input.schema.Deprecated
	}
	return options, err
}

// addStorageFlags adds the flags that say how blocks are stored. Their defaults are what o holds.
func addStorageFlags(cmd *cobra.Command, o *convert.WriterOptions) {
	o.Level = "default"
	choiceFlag(cmd, cmd.Flags(), &o.Layout, "layout", "rows are faster, columns about half the size", "rows", "columns")
	choiceFlag(cmd, cmd.Flags(), &o.Compression, "compress", "the compression of blocks", "zstd", "s2", "none")
	choiceFlag(cmd, cmd.Flags(), &o.Level, "level", "the effort; with columns, best is also slow to read", "fast", "default", "best")
}
