package main

import "github.com/spf13/cobra"

func importCommand(a *app) *cobra.Command {
	o := &writeOptions{isBackup: true}
	cmd := &cobra.Command{
		Use:   "import-mongodump [INPUT]",
		Short: "Write a dump folder or archive as one .cbson file",
		Long: `Write a dump folder, archive or stream as one .cbson file, with its metadata, views,
empty collections and oplog. export-mongodump brings it all back.

Each block of columns is decoded and compared with its documents before it is written.`,
		Example: `  cbson import-mongodump dump -o backup.cbson --verify
  mongodump --archive | cbson import-mongodump -o backup.cbson
  cbson import-mongodump dump.tar.gz --exclude-ns 'config.*' -o backup.cbson`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	o.add(cmd, "columns")
	return cmd
}
