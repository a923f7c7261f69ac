package format

import (
	"cmp"
	"errors"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/format/json"
	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/format/wiredtiger"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// candidates returns what can be read, of the first kind that there is any of.
func (t *tree) candidates() ([]candidate, error) {
	return firstFound(t.nightsAtRoot, t.dataDirectories, t.dumps, t.perconaBackups, t.looseTables, t.singleFiles)
}

func firstFound(finders ...func() ([]candidate, error)) ([]candidate, error) {
	for _, find := range finders {
		if found, err := find(); len(found) > 0 || err != nil {
			return found, err
		}
	}
	return nil, nil
}

// dataDirectories returns each folder with a server's own files, and any dumps outside those.
func (t *tree) dataDirectories() (found []candidate, _ error) {
	var roots []string
	for _, file := range t.files {
		if wiredtiger.IsMark(file.Path) {
			roots = append(roots, path.Dir(file.Path))
		}
	}
	slices.SortFunc(roots, func(a, b string) int { return cmp.Or(len(a)-len(b), cmp.Compare(a, b)) })
	outside := tree{Opened: t.Opened, files: slices.Clone(t.files), dir: t.dir}
	for _, root := range roots {
		isInside := func(f unwrap.File) bool { return within(f.Path, root) }
		if files := slices.DeleteFunc(slices.Clone(outside.files), func(f unwrap.File) bool { return !isInside(f) }); len(files) > 0 {
			found = append(found, t.dataDirectory(root, files))
			outside.files = slices.DeleteFunc(outside.files, isInside)
		}
	}
	if len(found) == 0 {
		return nil, nil
	}
	dumps, err := outside.dumps()
	return append(found, dumps...), err
}

func (t *tree) dataDirectory(root string, files []unwrap.File) candidate {
	return candidate{path: root, what: "a data directory", files: files, open: func() error {
		db, err := wiredtiger.OpenDirectory(t.Name, root, files, &t.Options)
		if err == nil && t.dir != "" {
			t.Size = db.Size()
		}
		t.Format, t.Source = WiredTiger, db
		return err
	}}
}

// looseTables returns what is left of a data directory that has lost all but the files of collections.
func (t *tree) looseTables() ([]candidate, error) {
	first := slices.IndexFunc(t.files, func(f unwrap.File) bool { return wiredtiger.IsCollectionFile(f.Path) })
	if first < 0 {
		return nil, nil
	}
	root := path.Dir(t.files[first].Path)
	for slices.ContainsFunc(t.files, func(f unwrap.File) bool { return wiredtiger.IsCollectionFile(f.Path) && !within(f.Path, root) }) {
		root = path.Dir(root)
	}
	return []candidate{t.dataDirectory(root, slices.DeleteFunc(slices.Clone(t.files), func(f unwrap.File) bool { return !within(f.Path, root) }))}, nil
}

func (t *tree) dumps() (found []candidate, _ error) {
	files := slices.DeleteFunc(slices.Clone(t.files), func(f unwrap.File) bool { return !mongodump.IsDumpFile(f.Path) })
	hasMetadata := map[string]bool{}
	for _, f := range files {
		hasMetadata[mongodump.DescribedBy(f.Path)] = true
	}
	// People give an archive the suffix .bson too, and .bin is that of much else.
	files = slices.DeleteFunc(files, func(f unwrap.File) bool {
		stem, old := mongodump.DataStem(f.Path)
		if stem == "" || hasMetadata[stem] || f.Size == 0 {
			return false
		}
		kind := t.sniff(f)
		return isContainer(kind) || old && kind != BSON || mongodump.IsPerconaOplog(f.Path)
	})
	for root, files := range mongodump.Dumps(files) {
		found = append(found, candidate{path: root, what: "a dump", files: files, open: func() error { return t.openDump(files) }})
	}
	return found, nil
}

func (t *tree) openDump(files []unwrap.File) error {
	folder, err := mongodump.OpenFolder(t.Name, t.folderName("."), files)
	if err != nil {
		return err
	}
	if t.dir != "" {
		folder.AdoptPrelude(t.dir, t.request.Watch.Uncounted())
	}
	t.useFolder(folder)
	return nil
}

func (t *tree) useFolder(folder *mongodump.Folder) {
	if t.dir != "" {
		t.Size = folder.Size
	}
	t.Format, t.Source = Folder, folder
	t.Options.Format.Names, t.Options.Format.Dialect = nil, codec.Standard
}

// folderName returns the name of one of the tree's folders, which the top of a tar or a zip lacks.
func (t *tree) folderName(dir string) string {
	switch {
	case dir != ".":
		return path.Base(dir)
	case t.dir == "":
		return ""
	}
	return strings.Trim(filepath.Base(t.dir), `/\`)
}

func (t *tree) perconaBackups() (found []candidate, _ error) {
	for _, list := range t.files {
		if !mongodump.IsPerconaList(list) {
			continue
		}
		dir := path.Dir(list.Path)
		files := slices.DeleteFunc(slices.Clone(t.files), func(f unwrap.File) bool { return !within(f.Path, dir) })
		found = append(found, candidate{path: dir, what: "a Percona backup", files: files, open: func() error {
			folder, err := mongodump.OpenPercona(t.Name, list, files)
			if err == nil {
				t.useFolder(folder)
			}
			return err
		}})
	}
	return found, nil
}

// singleFiles returns each folder of nights and each file that holds collections of its own, or if there is
// none, all that hold only documents as one candidate.
func (t *tree) singleFiles() (found []candidate, _ error) {
	found = t.nightFolders()
	var loose []unwrap.File
	latest := map[string]int{}
	for i, file := range t.files {
		latest[file.Path] = i
	}
	for i, file := range t.files {
		if latest[file.Path] != i || belongsToNights(file) {
			continue
		}
		switch kind := t.sniff(file); {
		case isContainer(kind):
			found = append(found, candidate{path: file.Path, what: kind, files: t.withCompanions(file, kind), open: func() error { return t.openFile(file) }})
		case kind != "" || mongodump.IsExportName(file.Path):
			loose = append(loose, file)
		}
	}
	if len(found) > 0 || len(loose) == 0 {
		return found, nil
	}
	slices.SortStableFunc(loose, func(a, b unwrap.File) int { return strings.Compare(a.Path, b.Path) })
	return []candidate{{files: loose, open: func() error { return t.openGroup(loose) }}}, nil
}

// withCompanions returns a file, and those that are read along with it.
func (t *tree) withCompanions(file unwrap.File, kind string) []unwrap.File {
	stem := strings.TrimSuffix(file.Path, path.Ext(file.Path))
	return slices.DeleteFunc(slices.Clone(t.files), func(f unwrap.File) bool {
		return f.Path != file.Path && (kind != BLite || f.Path != stem+".wal" && f.Path != stem+".idx")
	})
}

func isContainer(kind string) bool {
	f := find(kind)
	return kind == tar || kind == zip || f != nil && !f.bare
}

// sniff returns the format of a file, or "" if it has none that says it is data.
func (t *tree) sniff(file unwrap.File) string {
	if file.Open == nil || file.Size == 0 {
		return ""
	}
	in, err := file.Glance()
	if err != nil {
		return ""
	}
	defer in.Close()
	request := *t.request
	request.Format, request.Options.Salvage = "", false
	in.Salvage(&unwrap.Repairs{}) // so that what can be put right is still recognised
	kind, err := detect(in, &request)
	switch {
	case errors.Is(err, unwrap.ErrLocked): // opening it says so
		return CBSON
	case err != nil, kind == BSON && !in.IsBSON(&t.Options.Format):
		return ""
	case slices.Contains(in.Layers, unwrap.MarkdownLayer): // a README has examples, not data
		return ""
	case kind == JSON && !json.StartsWithDocument(in):
		return ""
	}
	return kind
}
