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
			found = append(found, candidate{path: dir, what: human.Plural(len(nights), "night"), files: byFolder[dir], open: open})
		}
	}
	return found
}

// nightsAtRoot returns the folder that was named, if it has nights. Nothing else that lies there is taken for the input then.
func (t *tree) nightsAtRoot() ([]candidate, error) {
	return slices.DeleteFunc(t.nightFolders(), func(c candidate) bool { return c.path != t.root }), nil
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
