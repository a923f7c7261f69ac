package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/kit/human"
)

// flagValue is a flag that checks its value as it is parsed.
type flagValue struct {
	kind, text string
	set        func(string) error
}

func (v *flagValue) Type() string   { return v.kind }
func (v *flagValue) String() string { return v.text }

func (v *flagValue) Set(s string) error {
	v.text = s
	return v.set(s)
}

func complete(cmd *cobra.Command, name string, f cobra.CompletionFunc) {
	if err := cmd.RegisterFlagCompletionFunc(name, f); err != nil {
		panic(err) // the flag has just been defined
	}
}

// choiceFlag defines a flag that takes one of some words. Its default is what target holds.
func choiceFlag(cmd *cobra.Command, flags *pflag.FlagSet, target *string, name, usage string, choices ...string) {
	kind := strings.Join(choices, "|")
	if len(kind) > 20 {
		kind = "NAME"
		usage = usage + ": " + strings.Join(choices, ", ")
	}
	flags.Var(&flagValue{kind: kind, text: *target, set: func(s string) error {
		*target = s
		if !slices.Contains(choices, s) {
			return fmt.Errorf("it is one of %s", strings.Join(choices, ", "))
		}
		return nil
	}}, name, usage)
	complete(cmd, name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}

// numberFlag defines a flag that takes a whole number in a range, in decimal or after 0x.
func numberFlag[T int | int64](cmd *cobra.Command, target *T, name, usage string, least, most T) {
	v := &flagValue{kind: "N", set: func(s string) error {
		base := 10
		if strings.HasPrefix(s, "0x") {
			s, base = s[2:], 16
		}
		n, err := strconv.ParseInt(s, base, 64)
		*target = T(n)
		if err != nil || n < int64(least) {
			return fmt.Errorf("it is a whole number, at least %d", least)
		} else if n > int64(most) {
			return fmt.Errorf("it is at most %d", most)
		}
		return nil
	}}
	if *target > 0 {
		v.text = fmt.Sprint(*target)
	}
	cmd.Flags().Var(v, name, usage)
	complete(cmd, name, cobra.NoFileCompletions)
}

// sizeFlag defines a flag that takes a size that check accepts.
func sizeFlag(cmd *cobra.Command, target *int, name, usage string, check func(int64) error, suggestions ...string) {
	cmd.Flags().Var(&flagValue{kind: "SIZE", text: strings.Replace(human.Size(int64(*target)), ".0 ", "", 1), set: func(s string) error {
		n, ok := human.ParseSize(s)
		*target = int(n)
		if !ok {
			return errors.New("it is a size such as 16KiB or 64MiB")
		}
		return check(n)
	}}, name, usage)
	complete(cmd, name, cobra.FixedCompletions(suggestions, cobra.ShellCompDirectiveNoFileComp))
}

// timeFlag defines a flag that takes a time. wholeDay says that only a date was given.
func timeFlag(cmd *cobra.Command, name, usage string, set func(t time.Time, wholeDay bool)) {
	cmd.Flags().Var(&flagValue{kind: "TIME", set: func(s string) error {
		t, wholeDay, err := night.ParseTime(s)
		set(t, wholeDay)
		return err
	}}, name, usage)
	complete(cmd, name, cobra.NoFileCompletions)
}

// nameFlag is --name: what a collection is to be called.
type nameFlag struct{ db, collection string }

func (n *nameFlag) add(cmd *cobra.Command) {
	cmd.Flags().Var(&flagValue{kind: "DB.COLL", set: func(s string) error {
		n.db, n.collection, _ = strings.Cut(s, ".")
		if n.db == "" || n.collection == "" {
			return errors.New("it is a database and a collection, such as shop.orders")
		}
		return nil
	}}, "name", "name the collection (default: from the folder and the file)")
	complete(cmd, "name", cobra.NoFileCompletions)
}
