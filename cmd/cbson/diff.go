package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fatih/color"
	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/job/diff"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/pkg/convert"
)

type diffOptions struct {
	input      inputFlags
	output     outputFlags
	json, byID bool
	most       int
	inputs     [2]*convert.Input
}

func diffCommand(a *app) *cobra.Command {
	o := &diffOptions{most: 20}
	cmd := &cobra.Command{
		Use:   "diff A B",
		Short: "Tell whether two inputs are the same data, and where not",
		Long: `Compare two inputs of any formats: their collections, in whatever order they come, the
metadata of those, and their documents, in order and byte for byte. Deprecated fields count
too. Exit 0 if they are the same, and 1 if not.

A bare file of documents is compared with the one collection of the other input, whatever
that is called; --ns picks it.`,
		Example: `  cbson diff dump backup.cbson
  cbson diff orders.json backup.cbson --ns shop.orders --json
  cbson diff --by-id monday.cbson tuesday.cbson`,
		Args: cobra.ExactArgs(2),
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	cmd.Flags().BoolVar(&o.json, "json", false, "print a line of JSON for each difference")
	cmd.Flags().BoolVar(&o.byID, "by-id", false, "match documents by _id, in any order, and count those added, removed and changed")
	numberFlag(cmd, &o.most, "max-differences", "show the first N differences", 1, math.MaxInt32)
	o.output.add(cmd, toFileUsage)
	o.input.add(cmd)
	return cmd
}

func (o *diffOptions) run(a *app, args []string) error {
	if _, err := a.paths(args); err != nil {
		return err
	}
	o.input.InvalidUTF8 = convert.AllowInvalidUTF8
	o.input.WithDeprecated = true // a proof compares all that is stored
	var result *diff.Result
	err := o.output.write(a, text, args, func(out *output) (err error) {
		open := func(again bool) (_, _ *convert.Input, err error) {
			err = o.open(a, args, again)
			return o.inputs[0], o.inputs[1], err
		}
		if whole := len(o.input.include)+len(o.input.exclude) == 0; o.byID {
			result, err = diff.CompareByID(open, o.most, whole)
		} else {
			result, err = diff.Compare(open, reopens(args[0]) && reopens(args[1]), o.most, whole)
		}
		if err != nil {
			return err
		}
		a.stopProgress()
		var lines []byte
		for i, d := range result.Differences {
			if o.json {
				lines = human.AppendJSON(lines, d, "")
			} else {
				lines = append(lines, describeDifference(a, out, result.Differences[max(i-1, 0):i], d)...)
			}
		}
		for _, tally := range result.Tallies {
			if o.json {
				lines = human.AppendJSON(lines, tally, "")
			} else {
				lines = fmt.Appendf(lines, "%s: %s\n", human.Clean(tally.Namespace), tally.Message)
			}
		}
		_, err = out.Write(lines)
		return err
	})
	switch {
	case err != nil:
		return err
	case result.DifferingCollections > 0:
		a.notef("different: %d of %s, %s", result.DifferingCollections, human.Plural(result.Collections, "collection"), human.Plural(result.DifferingDocuments, "document"))
		return status(exitData)
	case len(result.Differences) > 0:
		a.notef("different: the collections are the same, but not what is stored beside them")
		return status(exitData)
	}
	a.notef("the same: %s, %s", human.Plural(result.Collections, "collection"), human.Plural(result.Documents, "document"))
	return outcome(o.inputs[0], outcome(o.inputs[1], nil))
}

// open opens both inputs. --ns need not match in both, and does not apply to a bare file.
func (o *diffOptions) open(a *app, args []string, again bool) error {
	options, err := o.input.options(a, false)
	if again {
		options.Report = nil
	}
	if err != nil {
		return err
	}
	earlier := o.inputs
	o.inputs = [2]*convert.Input{}
	for side := 0; side < len(args) && err == nil; side++ {
		if earlier[side] != nil { // a newer night may have come since
			options.At = earlier[side].Night()
		}
		o.inputs[side], err = openSide(options, args[side])
		options.Progress = nil
	}
	if err == nil {
		readsNight := !o.inputs[0].Night().IsZero() || !o.inputs[1].Night().IsZero()
		err = cmp.Or(o.input.checkAt(readsNight), o.selectAndRename())
	}
	if err != nil {
		for _, in := range o.inputs {
			if in != nil {
				in.Close()
			}
		}
		return err
	}
	o.input.bytesRead.Store(0)
	a.startProgress(o.inputs[0], &o.input.bytesRead, nil)
	return nil
}

// openSide opens one input. --member is for those that have members.
func openSide(options convert.Options, path string) (*convert.Input, error) {
	in, err := convert.Open(options, path)
	if _, wrong := errors.AsType[*convert.UsageError](err); wrong && options.Member != "" && reopens(path) {
		options.Member = ""
		if whole, retryErr := convert.Open(options, path); retryErr == nil {
			return whole, nil
		}
	}
	return in, err
}

// selectAndRename renames only in A, so that a rename can be proved. --ns then goes by A's old names and B's new ones.
func (o *diffOptions) selectAndRename() error {
	var unmatched []error
	for _, in := range o.inputs {
		if !in.Bare() {
			unmatched = append(unmatched, in.Select(o.input.include, o.input.exclude))
		}
	}
	if len(unmatched) > 0 && !slices.Contains(unmatched, nil) {
		return unmatched[0]
	}
	return o.inputs[0].RenameAll(o.input.from, o.input.to)
}

// describeDifference returns the lines of a difference, under a heading unless that is the one before's.
func describeDifference(a *app, out *output, before []diff.Difference, d diff.Difference) string {
	var lines strings.Builder
	if len(before) == 0 || before[0].Namespace != d.Namespace || before[0].Document != d.Document || !bytes.Equal(before[0].ID, d.ID) {
		heading := d.Namespace
		if d.Kind == "metadata" {
			heading = cmp.Or(heading, "the whole dump") + ", metadata"
		} else if d.Document > 0 {
			heading += fmt.Sprint(", document ", d.Document)
		}
		if d.ID != nil {
			heading += ", _id " + human.Shorten(string(d.ID), 80)
		}
		lines.WriteString(a.paint(out.w, human.Clean(heading), color.Reset) + "\n")
	}
	lines.WriteString("  ")
	if d.Path != "" {
		lines.WriteString("field " + human.Clean(d.Path) + ": ")
	}
	lines.WriteString(human.Clean(d.Message) + "\n")
	if len(d.A)+len(d.B) == 0 {
		return lines.String()
	}
	// Long values are shown from shortly before where they part.
	valueA, valueB := []rune(string(d.A)), []rune(string(d.B))
	from := 0
	for from < min(len(valueA), len(valueB)) && valueA[from] == valueB[from] {
		from++
	}
	for i, value := range [][]rune{valueA, valueB} {
		shown := string(value)
		if from > 120 {
			shown = "…" + string(value[from-40:])
		}
		fmt.Fprintf(&lines, "    %s %s\n", a.paint(out.w, []string{"A:", "B:"}[i], color.FgRed+color.Attribute(i)), human.Shorten(human.Clean(cmp.Or(shown, "(absent)")), 200))
	}
	return lines.String()
}
