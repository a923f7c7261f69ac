package mongodump

import (
	"cmp"
	"errors"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// exportSuffixes are those of files of JSON, and otherSuffixes the rest that say what a file of documents is, not what it holds.
var (
	exportSuffixes = []string{".json", ".jsonl", ".ndjson", ".ejson"}
	otherSuffixes  = []string{
		dataSuffix, oldDataSuffix, ".wt", ".js", ".mjs", ".cjs", ".mongodb", ".py", ".md", ".txt", ".hex", ".xxd", ".b64", ".base64",
		".raw", ".cbson", ".db", ".dat", ".dump", ".bak", ".out", ".export", ".csv", ".tsv",
	}
)

// IsExportName reports whether a file is named as JSON is.
func IsExportName(file string) bool {
	return slices.Contains(exportSuffixes, strings.ToLower(path.Ext(unwrap.TrimCompression(file))))
}

// bareName returns a file's name without the suffixes that are known to be no part of a collection's.
func bareName(file string) string {
	file = unwrap.TrimCompression(file)
	suffix := path.Ext(file)
	if suffix != file && (IsExportName(file) || slices.Contains(otherSuffixes, strings.ToLower(suffix))) {
		return strings.TrimSuffix(file, suffix)
	}
	return file
}

// DescribeFile is Describe for a file on disk.
func DescribeFile(file string, watch unwrap.Watch) (*stream.Collection, error) {
	dir, base := filepath.Split(file)
	abs, _ := filepath.Abs(dir) // without it, the database has the default name
	return Describe(filepath.Base(abs), base, func(name string) (*unwrap.Stream, error) { return unwrap.Open(dir+name, watch) })
}

// Describe returns the collection in a file that is read by itself: its name and its
// folder's, and its metadata if it is a dump's. beside opens another file of that folder.
func Describe(folder, base string, beside func(name string) (*unwrap.Stream, error)) (*stream.Collection, error) {
	c := &stream.Collection{DB: DefaultDB}
	if folder != "" && !strings.ContainsAny(folder, notInDBName) {
		c.DB = folder
	}
	fileStem, suffix := fileKind(base)
	if suffix != dataSuffix && suffix != oldDataSuffix {
		c.Name = cmp.Or(bareName(base), base)
		return c, nil
	}

	c.Name = nameOf(fileStem)
	series, isBuckets := strings.CutPrefix(fileStem, stream.BucketsPrefix)
	for _, name := range []string{fileStem + metadataSuffix, fileStem + metadataSuffix + ".gz", series + metadataSuffix, series + metadataSuffix + ".gz"} {
		text, err := readSmall(&unwrap.File{Open: func() (*unwrap.Stream, error) { return beside(name) }})
		if _, failed := errors.AsType[*fs.PathError](err); failed && !errors.Is(err, fs.ErrPermission) {
			continue
		}
		if err != nil {
			return nil, err
		}
		m := ParseMetadata(text)
		if isBuckets && !strings.HasPrefix(name, fileStem) {
			if m.Type != typeTimeSeries {
				break
			}
			c.Name = nameOf(series)
			c.Buckets = true
		} else if isCut(fileStem) {
			c.Name = cmp.Or(m.CollectionName, c.Name)
		}
		c.Metadata, c.Dumped = text, true
		return c, nil
	}
	if c.Name == oplogName { // a collection of that name has metadata
		c.DB = ""
	}
	return c, nil
}
