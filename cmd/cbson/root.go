package main

import (
	"slices"

	"github.com/spf13/cobra"
)

type commandEntry struct {
	group, name string
	build       func(*app) *cobra.Command
}

const (
	converting = "Convert:"
	exporting  = "Tables and files:"
	inspecting = "Inspect:"
	backingUp  = "Nightly backups:"
)

var commands = []commandEntry{
	{converting, "dump", dumpCommand},
	{converting, "to-bson", toBSONCommand},
	{converting, "from-bson", fromBSONCommand},
	{converting, "import-mongodump", importCommand},
	{converting, "export-mongodump", exportCommand},
	{converting, "export-blite", exportBLiteCommand},
	{backingUp, "backup", backupCommand},
	{backingUp, "prune", pruneCommand},
	{exporting, "export-csv", exportCSVCommand},
	{exporting, "export-parquet", exportParquetCommand},
	{exporting, "export-gridfs", exportGridFSCommand},
	{inspecting, "ls", lsCommand},
	{inspecting, "count", countCommand},
	{inspecting, "hexdump", hexdumpCommand},
	{inspecting, "validate", validateCommand},
	{inspecting, "stats", statsCommand},
	{inspecting, "schema", schemaCommand},
	{inspecting, "diff", diffCommand},
}

// neededCommands spares the usual command lines the flags of all other commands, which take a tenth of the start.
func neededCommands(args []string) []commandEntry {
	if slices.Equal(args, []string{"--version"}) {
		return nil
	}
	if len(args) > 0 && (args[0] == "-q" || args[0] == "--quiet") {
		args = args[1:]
	}
	for i, entry := range commands {
		if len(args) > 0 && args[0] == entry.name {
			return commands[i : i+1]
		}
	}
	return commands
}

// extraCommands is for builds with tags.
var extraCommands []func(*app) *cobra.Command

// rootCommand returns the tree of commands, or as much of it as a command line needs.
func (a *app) rootCommand(args []string) *cobra.Command {
	root := &cobra.Command{
		Use:   "cbson",
		Short: "Inspect and convert BSON and C-BSON",
		Long: `cbson inspects and converts BSON and C-BSON, and never changes a byte.

Every command reads every format, told apart by content: .bson, mongodump folders and
archives, .cbson, JSON and what shells print, seed scripts, BLite databases and pasted
bytes, also compressed or inside a tar or zip. With no INPUT, or "-", it reads stdin.

Exit status: 0 done; 1 bad data, a difference or anything skipped; 2 wrong usage; 3 I/O error.`,
		Example: `  cbson import-mongodump dump -o backup.cbson --verify
  cbson dump backup.cbson --ns shop.orders --limit 3 --pretty
  cbson export-mongodump backup.cbson --archive | mongorestore --archive`,
		Version: versionText(),
	}
	groupFlags(root)
	root.SetVersionTemplate("{{.Version}}\n")
	choiceFlag(root, root.PersistentFlags(), &a.color, "color", "when to use colour", "auto", "always", "never")
	root.PersistentFlags().BoolVarP(&a.quiet, "quiet", "q", false, "print no progress, summary or warnings")
	for _, entry := range neededCommands(args) {
		if !root.ContainsGroup(entry.group) {
			root.AddGroup(&cobra.Group{ID: entry.group, Title: entry.group})
		}
		c := entry.build(a)
		c.GroupID = entry.group
		for _, own := range append(c.Commands(), c) {
			inGroup(own, groupInput, func() { a.keys.add(own) })
		}
		root.AddCommand(c)
	}
	for _, command := range extraCommands {
		root.AddCommand(command(a))
	}
	return root
}
