package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/format/parquet"
	"github.com/cbson/cbson/internal/job/table"
	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/stream/survey"
)

func exportParquetCommand(a *app) *cobra.Command {
	o := &tableOptions{}
	cmd := &cobra.Command{
		Use:   "export-parquet [INPUT]",
		Short: "Write a collection as Parquet, for DuckDB, Spark or Trino",
		Long: `Write one collection as a Parquet file, or several to a folder. The schema is inferred from
all documents, and no value is dropped or rounded: a field of mixed types, or of one that
Parquet lacks, is a column of Extended JSON text. A time series gives its measurements.

Every --shard of a .cbson file has the schema of the whole, so a folder of them is one table.`,
		Example: `  cbson export-parquet backup.cbson --ns shop.orders -o orders.parquet
  cbson export-parquet dump -o tables/
  cbson export-parquet backup.cbson --ns shop.orders --shard 2/8 -o orders/part-2.parquet`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			o.Cut = o.print.fields != nil
			return o.export(a, args, binary, ".parquet", func(w io.Writer, fields *survey.Field) (table.Writer, []string, error) {
				schema := parquet.Infer(fields, o.printer().LegacyUUID)
				return parquet.NewWriter(w, schema, o.printer(), ordered.Workers(o.input.Jobs)), schema.Notes, nil
			})
		},
	}
	o.add(cmd, "write only these `PATHS`, such as a,b.c")
	return cmd
}
