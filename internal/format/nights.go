package format

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"time"

	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/unwrap"
)

// belongsToNights reports whether a file is a night, or one that is being written.
func belongsToNights(file unwrap.File) bool {
	name := path.Base(file.Path)
	if final, unfinished := atomicfile.FinalName(name); unfinished {
		name = final
	}
	_, isNight := night.Named(name)
	return isNight
}

// nightFolders returns each folder of the tree that has nights in it.
func (t *tree) nightFolders() (found []candidate) {
	byFolder := map[string][]unwrap.File{}
	for _, file := range t.files {
		if belongsToNights(file) {
			byFolder[path.Dir(file.Path)] = append(byFolder[path.Dir(file.Path)], file)
		}
	}
	for _, dir := range slices.Sorted(maps.Keys(byFolder)) {
		var names []string
		files := map[string]unwrap.File{}
		for _, file := range byFolder[dir] {
			names = append(names, path.Base(file.Path))
			files[path.Base(file.Path)] = file
		}
		if nights := night.Among(names); len(nights) > 0 {
			open := func() error { return t.openNight(nights, files) }
			found = append(found, candidate{path: dir, what: human.Plural(len(nights), "night"), files: byFolder[dir], open: open, isNights: true})
		}
	}
	return found
}

// nightsAtRoot returns the folder that is being read, if it has nights. If a dump or a data directory
// lies there too, either may be meant, unless the request's member names the folder.
func (t *tree) nightsAtRoot() ([]candidate, error) {
	found := slices.DeleteFunc(t.nightFolders(), func(c candidate) bool { return c.path != t.root })
	if len(found) == 0 || t.request.Member != "" {
		return found, nil
	}
	others, err := firstFound(t.dataDirectories, t.dumps, t.perconaBackups)
	return append(found, others...), err
}

func (t *tree) openNight(nights []night.Night, files map[string]unwrap.File) error {
	chosen, err := night.At(nights, time.Time{})
	if choose := t.request.ChooseNight; choose != nil {
		chosen, err = choose(nights)
	}
	if err != nil {
		return err
	}
	t.Night = chosen.Time
	if err := t.openFile(files[chosen.Name]); err != nil || t.Source == nil {
		return err
	}
	catalog := t.Catalog()
	note := fmt.Sprintf("the night of %v, number %d of %d", chosen, slices.Index(nights, chosen)+1, len(nights))
	catalog.Notes = slices.Insert(catalog.Notes, 0, note)
	return nil
}
