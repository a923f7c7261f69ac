package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// onceFlag defines a flag for a text that may be neither empty nor given twice: a part that was dropped would change the answer.
func onceFlag[T ~string | ~[]byte](cmd *cobra.Command, target *T, name, usage string) {
	cmd.Flags().Var(&flagValue{set: func(text string) error {
		switch {
		case len(*target) > 0:
			return errors.New("it can be given only once")
		case text == "":
			return errors.New("it is empty")
		}
		*target = T(text)
		return nil
	}}, name, usage)
	if !strings.HasSuffix(name, "-file") {
		complete(cmd, name, cobra.NoFileCompletions)
	}
}

func (f *inputFlags) addQuery(cmd *cobra.Command) {
	onceFlag(cmd, &f.Query, "query", "read only the documents that match MongoDB's `FILTER`, in JSON or shell syntax")
	onceFlag(cmd, &f.queryFile, "query-file", "take the filter from a `FILE` of text or BSON")
	onceFlag(cmd, &f.Grep, "grep", "read only the documents with a string, ObjectId or UUID that matches `REGEX`")
}

// addShaping adds the flags of the commands that write documents.
func (f *inputFlags) addShaping(cmd *cobra.Command) {
	inGroup(cmd, groupSelection, func() {
		onceFlag(cmd, &f.Sort, "sort", "order each collection by a `SPEC` such as '{placed: -1}'")
		onceFlag(cmd, &f.Projection, "projection", "keep or drop fields by a `SPEC` such as '{items: 0}'")
	})
}

// loadQuery reads --query-file, once.
func (f *inputFlags) loadQuery(a *app) error {
	if f.queryFile == "" {
		return nil
	}
	if f.Query != nil {
		return stream.Usagef("give --query or --query-file, not both")
	}
	text, err := a.readFile(f.queryFile, codec.DefaultMaxSize)
	if err == nil && len(text) == 0 {
		return stream.Usagef("the query in %s is empty", f.queryFile)
	}
	f.Query = convert.Spec(text)
	f.queryFile = ""
	return err
}
