package main

import (
	"errors"
	"io"
	"math"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/job/backup"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/pkg/convert"
)

type pruneOptions struct {
	backup.Policy
	lockFlags
	storage convert.WriterOptions
	input   inputFlags
	dryRun  bool
}

func pruneCommand(a *app) *cobra.Command {
	o := &pruneOptions{storage: convert.WriterOptions{Layout: "columns", Compression: "zstd"}}
	cmd := &cobra.Command{
		Use:   "prune DIR",
		Short: "Drop old nights, and keep the rest readable",
		Long: `Drop the nights of a folder that no rule keeps. The rules are restic's: each counts only
the days, weeks or months that have a night, and keeps the newest night of each. A rule
that has some to spare keeps the oldest night too. Days are in UTC; weeks start on Monday.

Before anything is deleted, every night to keep is read, and those that rest on one to
drop are rewritten and verified. If prune is interrupted, run it again. Encrypted nights
need their key, and stay encrypted.`,
		Example: `  cbson prune backups --keep-daily 7 --keep-weekly 4 --keep-monthly 12
  cbson prune backups --keep-last 3 --dry-run
  cbson prune backups --keep-daily 30 --identity key`,
		Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args[0]) },
	}
	keepFlag(cmd, &o.Last, "keep-last", "keep the newest N nights")
	keepFlag(cmd, &o.Daily, "keep-daily", "keep the newest night of each of the last N days")
	keepFlag(cmd, &o.Weekly, "keep-weekly", "keep the newest night of each of the last N weeks")
	keepFlag(cmd, &o.Monthly, "keep-monthly", "keep the newest night of each of the last N months")
	cmd.Flags().BoolVar(&o.dryRun, "dry-run", false, "only print what would be kept and dropped")
	inGroup(cmd, groupOutput, func() {
		addStorageFlags(cmd, &o.storage)
		o.add(cmd)
	})
	cmd.Flags().Lookup("recipient").Usage = "rewrite encrypted nights for this public `KEY`, or those in a file (repeatable; default: that of --identity)"
	cmd.Flags().Lookup("encrypt").Usage = "rewrite encrypted nights for the passphrase, whatever they had"
	inGroup(cmd, groupResources, func() { o.input.addResources(cmd) })
	return cmd
}

func keepFlag(cmd *cobra.Command, target *int, name, usage string) {
	cmd.Flags().Var(&flagValue{kind: "N", set: func(s string) (err error) {
		if s == "unlimited" {
			*target = math.MaxInt
			return nil
		}
		*target, err = strconv.Atoi(s)
		if err != nil || *target < 0 {
			return errors.New(`it is a whole number, or "unlimited"`)
		}
		return nil
	}}, name, usage)
	complete(cmd, name, cobra.NoFileCompletions)
}

func (o *pruneOptions) run(a *app, dir string) error {
	options, err := o.input.options(a, false)
	if err != nil {
		return err
	}
	folder := a.nightsFolder(dir, options)
	folder.Storage = o.storage
	folder.Recipients, err = o.resolve(a)
	if err != nil {
		return err
	}
	prune, outcome := folder.Prune, "kept %s and dropped %s"
	if o.dryRun {
		prune, outcome = folder.Plan, "would keep %s and drop %s; nothing has been changed"
	}
	plan, err := prune(o.Policy)
	if err != nil {
		return err
	}
	if o.dryRun || !a.quiet {
		_, err = io.WriteString(a.stdout, plan.Text())
	}
	dropped := plan.Count((*backup.Fate).Dropped)
	a.notef(outcome, human.Plural(len(plan.Fates)-dropped, "night"), human.Count(dropped))
	return err
}
