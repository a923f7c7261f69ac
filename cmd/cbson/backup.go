package main

import (
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/job/backup"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

type backupOptions struct {
	storageFlags
	lockFlags
	input inputFlags
	into  string
	time  time.Time
	full  bool
}

func backupCommand(a *app) *cobra.Command {
	o := &backupOptions{}
	cmd := &cobra.Command{
		Use:   "backup [INPUT] --into DIR",
		Short: "Add a night to a folder of backups",
		Long: `Add a night to a folder of backups, as DIR/<time in UTC>.cbson. It stores only what differs
from the night before, and is a full file when that one's chain is damaged or has grown
costly. It gets its name only after it has been read back and verified.

Every command reads the folder: its newest night, or the one that --at picks. Drop old
nights with prune, never with rm, as later ones rest on them.

An interrupted mongodump can leave an archive that looks whole. In the second example,
its failure spoils the archive, so that no night is written.`,
		Example: `  mongodump --archive | cbson backup --into backups
  (mongodump --archive || echo mongodump failed) | cbson backup --into backups
  cbson backup dump --into backups --recipient key.pub --identity key
  cbson backup old.archive --into backups --time 2026-03-01T02:00:00Z`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	flags := cmd.Flags()
	flags.StringVar(&o.into, "into", "", "the folder of nights, `DIR`, which is made if need be")
	complete(cmd, "into", cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs))
	timeFlag(cmd, "time", "the night's time (default: now)", func(t time.Time, _ bool) { o.time = t })
	flags.BoolVar(&o.full, "full", false, "write a full file, which rests on nothing")
	o.storageFlags.add(cmd, "columns")
	flags.Bool("verify", true, "a night is always verified")
	flags.Lookup("verify").Hidden = true
	o.input.name.add(cmd)
	inGroup(cmd, groupOutput, func() { o.lockFlags.add(cmd) })
	o.input.add(cmd)
	o.input.addShaping(cmd)
	flags.Lookup("base").Hidden = true
	return cmd
}

func (o *backupOptions) run(a *app, args []string) error {
	switch {
	case o.into == "":
		return stream.Usagef("say where the nights are kept, with --into DIR")
	case o.input.Base != "":
		return stream.Usagef("backup chooses a night's base by itself: --full writes one without, and --find-base says where the input's own is")
	}
	options, err := o.inputOptions(a, &o.input)
	if err != nil {
		return err
	}
	folder := a.nightsFolder(o.into, options)
	folder.Storage = o.WriterOptions
	folder.Recipients, err = o.resolve(a)
	if err != nil {
		return err
	}
	in, err := o.input.openWith(a, options, args)
	if err != nil {
		return err
	}
	defer in.Close()
	if err := o.checkInput(in); err != nil {
		return err
	}
	if !in.Night().IsZero() {
		a.report(stream.Warningf("the input is a folder of nights, so this is a copy of %s", in.Name()))
	}
	a.startProgress(in, &o.input.bytesRead, nil)
	added, err := folder.Add(in, backup.AddOptions{Time: o.time, Full: o.full, ByPassphrase: o.encrypt})
	if err != nil {
		return err
	}
	a.summarize(in, &o.input, added.Size)
	switch {
	case len(added.Bases) > 0:
		a.notef("%s", restsOn(added.Bases))
	case added.WhyFull != "":
		a.notef("it is a full file, as %s", added.WhyFull)
	default:
		a.notef("it is a full file")
	}
	a.notef("verified: %s reads back the same", added.Path)
	return outcome(in, nil)
}

func (o *backupOptions) checkInput(in *convert.Input) error {
	if in.Blank() {
		return errBlank(in)
	}
	// Once a folder has nights it is read as those, and each backup would be a copy of the one before.
	source := in.Name()
	if !in.Night().IsZero() {
		source = filepath.Dir(source)
	}
	from, into := statOf(nil, source), statOf(nil, o.into)
	if from != nil && into != nil && os.SameFile(from, into) {
		return stream.Usagef("the input is %s itself: keep the nights in a folder outside the input", o.into)
	}
	return nil
}

// nightsFolder returns a folder of nights, to be read with the keys and limits of some options.
func (a *app) nightsFolder(path string, options convert.Options) *backup.Folder {
	return &backup.Folder{Path: path, Disk: a.disk, Reading: backup.OwnFiles(options), Report: a.report, Note: a.notef}
}

// restsOn says what a new increment needs. bases are the nearest first.
func restsOn(bases []string) string {
	line := "it is an increment, and rests on " + bases[0]
	if under := len(bases) - 1; under > 0 {
		line += " and " + human.Plural(under, "file") + " under that, down to " + bases[under]
	}
	return line
}

func errBlank(in *convert.Input) error {
	return &convert.Problem{File: in.Name(), Offset: -1, Message: "it is empty, which a dump never is, so no backup is written", Hint: "see why mongodump failed; from-bson takes an empty input"}
}
