package main

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// The groups in which --help shows flags, in their order. A flag without a group is the command's own.
const (
	groupOwn       = "Flags"
	groupOutput    = "Output"
	groupSelection = "Selecting"
	groupInput     = "Reading"
	groupResources = "Limits and speed"
)

var groups = []string{groupOwn, groupOutput, groupSelection, groupInput, groupResources}

const groupAnnotation = "group"

// inGroup puts the flags that define adds to a command into a group.
func inGroup(cmd *cobra.Command, group string, define func()) {
	flags := cmd.Flags()
	flags.SortFlags = false
	older := 0 // unsorted flags come in the order of their definition
	flags.VisitAll(func(*pflag.Flag) { older++ })
	define()
	flags.VisitAll(func(f *pflag.Flag) {
		older--
		if older < 0 {
			_ = flags.SetAnnotation(f.Name, groupAnnotation, []string{group}) // the flag exists
		}
	})
}

// groupedFlags returns the part of a help text that lists a command's flags.
func groupedFlags(cmd *cobra.Command) string {
	sets := map[string]*pflag.FlagSet{}
	for _, group := range groups {
		sets[group] = pflag.NewFlagSet(group, pflag.ContinueOnError)
		sets[group].SortFlags = false
	}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		group := groupOwn
		if names := f.Annotations[groupAnnotation]; len(names) > 0 {
			group = names[0]
		}
		sets[group].AddFlag(f)
	})
	var sections []string
	for _, group := range groups {
		if sets[group].HasAvailableFlags() {
			sections = append(sections, group+":\n"+strings.TrimRight(sets[group].FlagUsagesWrapped(120), "\n"))
		}
	}
	return strings.Join(sections, "\n\n")
}

// groupFlags makes every help text below root list its flags in groups.
func groupFlags(root *cobra.Command) {
	cobra.AddTemplateFunc("groupedFlags", groupedFlags)
	const oneList = "Flags:\n{{.LocalFlags.FlagUsages | trimTrailingWhitespaces}}"
	root.SetUsageTemplate(strings.Replace(root.UsageTemplate(), oneList, "{{groupedFlags .}}", 1))
}
