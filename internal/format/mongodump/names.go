// Package mongodump reads and writes what mongodump does: a folder of .bson and
// metadata files, or an archive.
package mongodump

import (
	"cmp"
	"crypto/sha1" //nolint:gosec // mongodump's choice, for a file name
	"encoding/base64"
	"net/url"
	"path"
	"strings"

	"github.com/cbson/cbson/internal/unwrap"
)

const (
	dataSuffix     = ".bson"
	oldDataSuffix  = ".bin"
	metadataSuffix = ".metadata.json"
	preludeName    = "prelude.json"
	oplogName      = "oplog"

	maxStem, keptStem = 238, 208
	cutMark           = "%24"
)

// stem returns the file name of a collection, without a suffix.
func stem(name string) string {
	switch name {
	case "$admin.system.users", "$admin.system.roles", "$admin.system.version":
		return name
	}
	escaped := url.QueryEscape(name)
	if len(escaped) <= maxStem {
		return escaped
	}
	sum := sha1.Sum([]byte(name)) //nolint:gosec // as above
	return escaped[:keptStem] + cutMark + base64.RawURLEncoding.EncodeToString(sum[:])
}

// isCut reports whether a stem is that of a name too long for it.
func isCut(stem string) bool {
	return len(stem) == maxStem && stem[keptStem:][:len(cutMark)] == cutMark
}

// nameOf returns the collection that a stem stands for, as far as that says.
func nameOf(stem string) string {
	if name, err := url.QueryUnescape(stem); err == nil {
		return name
	}
	return stem
}

// fileKind tells a dump's files apart by name, and returns the stem and suffix. The suffix is empty for any other file.
func fileKind(name string) (stem, suffix string) {
	name = unwrap.TrimCompression(name)
	if name == preludeName {
		return "", preludeName
	}
	for _, suffix := range []string{metadataSuffix, dataSuffix, oldDataSuffix} {
		if stem, ok := strings.CutSuffix(name, suffix); ok && stem != "" {
			return stem, suffix
		}
	}
	return "", ""
}

// IsDumpFile reports whether a path, with slashes, is named as a part of a dump is.
func IsDumpFile(file string) bool {
	_, suffix := fileKind(path.Base(file))
	return suffix != "" && !unwrap.IsLitter(file)
}

// PathOf returns where the files of a collection go in a folder, without a suffix. It cannot lead outside.
func PathOf(db, name string) string {
	escape := func(name string) string {
		if name == "" || name == "." || name == ".." {
			return cmp.Or(strings.Repeat("%2E", len(name)), "%")
		}
		return stem(name)
	}
	if db == "" {
		return escape(name)
	}
	return escape(db) + "/" + escape(name)
}
