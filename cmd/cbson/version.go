package main

import (
	"cmp"
	"fmt"
	"runtime/debug"
	"strings"

	"github.com/cbson/cbson/pkg/convert"
)

// version and commit are set by scripts/release.
var version, commit string

func versionText() string {
	built, revision := "", ""
	if info, ok := debug.ReadBuildInfo(); ok {
		built = strings.TrimPrefix(info.Main.Version, "(devel)")
		for _, s := range info.Settings {
			if s.Key == "vcs.revision" {
				revision = s.Value
			}
		}
	}
	return fmt.Sprintf("cbson %s, commit %.12s, file format version %d", cmp.Or(version, built, "devel"), cmp.Or(commit, revision, "unknown"), convert.FormatVersion)
}
