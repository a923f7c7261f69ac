package mongodump

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// Foreign returns something in a folder that is no part of a dump, or "" if there
// is nothing such, so that replacing a dump cannot remove what it was not meant for.
func Foreign(dir string) (foreign string, err error) {
	err = fs.WalkDir(os.DirFS(dir), ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return nil
		case err != nil:
			return err
		case entry.IsDir() && !strings.Contains(file, "/"):
			return nil
		case !entry.IsDir() && (unwrap.IsLitter(file) || IsDumpFile(file) && hasDumpContent(filepath.Join(dir, file))):
			return nil
		}
		foreign = file
		return fs.SkipAll
	})
	return foreign, err
}

// hasDumpContent reports whether a file that is named as part of a dump is one.
// Only .bin is in doubt, as it is the suffix of much else.
func hasDumpContent(file string) bool {
	if _, suffix := fileKind(path.Base(filepath.ToSlash(file))); suffix != oldDataSuffix {
		return true
	}
	if info, err := os.Stat(file); err != nil || !info.Mode().IsRegular() {
		return false
	}
	in, err := unwrap.Open(file, unwrap.Watch{})
	if err != nil {
		return false
	}
	defer in.Close()
	var limits codec.Format
	return in.Decompress(&limits) == nil && (in.IsBSON(&limits) || len(in.Peek(1)) == 0 && in.Err() == nil)
}
