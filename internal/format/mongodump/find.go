package mongodump

import (
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/unwrap"
)

// DataStem returns the path of a data file without its suffix, or "" for any other file, and whether the suffix is the old one.
func DataStem(file string) (pathStem string, old bool) {
	stem, suffix := fileKind(path.Base(file))
	if suffix != dataSuffix && suffix != oldDataSuffix {
		return "", false
	}
	return path.Join(path.Dir(file), stem), suffix == oldDataSuffix
}

// DescribedBy returns the DataStem of the file that a metadata file is for, or "" for any other file.
func DescribedBy(file string) string {
	if stem, suffix := fileKind(path.Base(file)); suffix == metadataSuffix {
		return path.Join(path.Dir(file), stem)
	}
	return ""
}

// commonRoot returns the deepest folder that holds all the files, with a slash unless it is the top.
func commonRoot(files []unwrap.File) string {
	root, _ := path.Split(files[0].Path)
	for _, file := range files {
		for !strings.HasPrefix(file.Path, root) {
			root, _ = path.Split(strings.TrimSuffix(root, "/"))
		}
	}
	return root
}

// Dumps sorts the files of any number of dumps by their roots.
func Dumps(files []unwrap.File) map[string][]unwrap.File {
	if len(files) == 0 {
		return nil
	}
	root := commonRoot(files)
	if !slices.ContainsFunc(files, func(f unwrap.File) bool { return strings.Count(f.Path[len(root):], "/") > 1 }) {
		return map[string][]unwrap.File{path.Clean(root): files}
	}
	// A folder of collections is a database's, and the one above is the root.
	isDatabase := map[string]bool{}
	for _, file := range files {
		if stem, _ := fileKind(path.Base(file.Path)); stem != "" && stem != oplogName {
			isDatabase[path.Dir(file.Path)] = true
		}
	}
	dumps := map[string][]unwrap.File{}
	for _, file := range files {
		dir := path.Dir(file.Path)
		if isDatabase[dir] && dir+"/" != root {
			dir = path.Dir(dir)
		}
		dumps[dir] = append(dumps[dir], file)
	}
	// A root that holds other dumps too could not be asked for by itself, but its databases can.
	for dir, own := range maps.Clone(dumps) {
		for other := range dumps {
			if other != dir && (dir == "." || strings.HasPrefix(other, dir+"/")) {
				delete(dumps, dir)
				for _, file := range own {
					place := path.Dir(file.Path)
					if place == dir {
						place = file.Path
					}
					dumps[place] = append(dumps[place], file)
				}
				break
			}
		}
	}
	return dumps
}
