package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/extjson"
)

// printFlags are the flags of the commands that write values as text.
type printFlags struct {
	fields                  []string
	invalidUTF8, legacyUUID string
}

func (f *printFlags) add(cmd *cobra.Command, fieldsUsage string) {
	f.invalidUTF8 = "error"
	flags := cmd.Flags()
	flags.StringSliceVar(&f.fields, "fields", nil, fieldsUsage)
	complete(cmd, "fields", cobra.NoFileCompletions)
	choiceFlag(cmd, flags, &f.legacyUUID, "legacy-uuid", "binary subtype 3 is a UUID, in this driver's byte order",
		string(extjson.UUIDCSharp), string(extjson.UUIDJava), string(extjson.UUIDPython))
	choiceFlag(cmd, flags, &f.invalidUTF8, "invalid-utf8", "stop at bytes that are not UTF-8, or print U+FFFD", "error", "replace")
}

// apply sets the input's policy, and returns the paths of --fields.
func (f *printFlags) apply(input *inputFlags) (paths [][]string, _ error) {
	input.InvalidUTF8 = convert.RejectInvalidUTF8
	if f.invalidUTF8 == "replace" {
		input.InvalidUTF8 = convert.AllowInvalidUTF8
	}
	if f.fields != nil && len(f.fields) == 0 || slices.Contains(f.fields, "") {
		return nil, stream.Usagef("--fields takes paths with commas between, such as a,b.c")
	}
	for _, field := range f.fields {
		// A name may have dots of its own, so the text is taken both ways.
		paths = append(paths, strings.Split(field, "."), []string{field})
	}
	return paths, nil
}
