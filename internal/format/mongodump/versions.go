package mongodump

import (
	"cmp"
	"encoding/json"
	"regexp"
	"strconv"
	"sync"

	"github.com/cbson/cbson/internal/stream"
)

// Versions says which server a dump is of, and which tool made it. It is the content of prelude.json.
type Versions struct{ ServerVersion, ToolVersion string }

// noVersion stands in where mongorestore demands a version and the input has none.
const noVersion = "0.0.0"

// VersionsOf returns what a catalog's prelude, or else its archive's header, says.
func VersionsOf(cat *stream.Catalog) (v Versions) {
	if cat.Prelude != nil {
		_ = json.Unmarshal(cat.Prelude, &v) // a prelude is carried verbatim, whatever is in it
	} else if tool := text(cat.ArchiveHeader, "tool_version"); tool != ownTool {
		v = Versions{text(cat.ArchiveHeader, "server_version"), tool}
	}
	return v
}

// Known reports whether the server's version is.
func (v Versions) Known() bool { return restorableVersion(v.ServerVersion) != noVersion }

var versionPattern = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(\d{1,9})\.(\d{1,9})\.\d{1,9}([-+]|$)`) })

// restorableVersion returns a server's version, or noVersion if mongorestore cannot parse it.
func restorableVersion(version string) string {
	if versionPattern().MatchString(version) {
		return version
	}
	return noVersion
}

// keepsSeriesNames reports whether a server's time series are dumped without "system.buckets.".
func keepsSeriesNames(version string) bool { return isAtLeast(version, 8, 3) }

// toolsPrefixSeries reports whether the tools are known to be from before 100.16. Those write
// and expect "system.buckets." whatever the server.
func (v Versions) toolsPrefixSeries() bool {
	return restorableVersion(v.ToolVersion) != noVersion && !isAtLeast(v.ToolVersion, 100, 16)
}

func isAtLeast(version string, major, minor int) bool {
	parts := versionPattern().FindStringSubmatch(restorableVersion(version))
	ownMajor, _ := strconv.Atoi(parts[1]) // the pattern admits only digits
	ownMinor, _ := strconv.Atoi(parts[2])
	return cmp.Or(ownMajor-major, ownMinor-minor) >= 0
}

// exportedPrelude returns the prelude.json of an exported folder, or nil for none.
// repaired is set if the input has one that mongorestore refuses.
func exportedPrelude(cat *stream.Catalog) (content []byte, repaired bool) {
	v := VersionsOf(cat)
	usable := v.ServerVersion == restorableVersion(v.ServerVersion) || v.ServerVersion == "unknown"
	switch {
	case cat.Prelude != nil && usable:
		return cat.Prelude, false
	case cat.Prelude == nil && !usable:
		return nil, false
	case !usable:
		v.ServerVersion = noVersion
	}
	content, _ = json.Marshal(v) // strings always can be
	return content, !usable
}
