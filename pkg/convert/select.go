package convert

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
)

// Select keeps the collections whose "db.collection" matches a pattern of include,
// if that has any, and none of exclude. Patterns are as for path.Match, but a
// slash is not special. If include leaves none, that is an error.
func (in *Input) Select(include, exclude []string) error {
	for _, pattern := range slices.Concat(include, exclude) {
		if _, err := path.Match(pattern, ""); err != nil {
			return stream.Usagef(`%q is not a valid pattern: put \ before a literal [ or \`, pattern)
		}
	}
	all := in.catalog.Collections
	in.catalog.Collections = nil
	for _, p := range in.parts {
		for i, c := range p.selected {
			if c != nil && (len(include) == 0 || matches(include, c)) && !matches(exclude, c) {
				in.catalog.Collections = append(in.catalog.Collections, c)
			} else {
				p.selected[i], p.Options.Selective = nil, true
			}
		}
	}
	if len(in.catalog.Collections) == 0 && len(include) > 0 {
		return stream.Usagef("no collection is selected by %s; the input has:%s", strings.Join(include, " or "), listed(all))
	}
	return nil
}

// Unselected returns the collections that Select has left out.
func (in *Input) Unselected() (left []*Collection) {
	for _, p := range in.parts {
		for i, c := range p.Catalog().Collections {
			if p.selected[i] == nil {
				left = append(left, c)
			}
		}
	}
	return left
}

var unslash = strings.NewReplacer("/", "\x00")

func matches(patterns []string, c *Collection) bool {
	for _, pattern := range patterns {
		for _, name := range []string{c.Namespace(), c.DataNamespace(), c.DB + "." + c.Name} {
			if ok, _ := path.Match(unslash.Replace(pattern), unslash.Replace(name)); ok || pattern == name {
				return true
			}
		}
	}
	return false
}

// Rename gives the selected collection another name. Bare inputs, however many,
// all become that one collection.
func (in *Input) Rename(db, name string) error {
	collections := in.catalog.Collections
	if len(collections) > 1 && !in.Bare() {
		return severalError("a name is for one collection, not", collections)
	}
	renamed := &Collection{}
	if len(collections) == 1 {
		*renamed = *collections[0]
	}
	renamed.DB = db
	renamed.Name = name
	renamed.FileName = ""
	in.catalog.Collections = []*Collection{renamed}
	for _, p := range in.parts {
		for i, c := range p.selected {
			if c != nil {
				p.selected[i] = renamed
			}
		}
	}
	return nil
}

// Only returns an error, which lists them, if several collections with documents are selected.
func (in *Input) Only() error {
	collections := slices.DeleteFunc(slices.Clone(in.catalog.Collections), func(c *Collection) bool { return c.View })
	if len(collections) > 1 {
		return severalError("this takes one collection, not", collections)
	}
	return nil
}

func severalError(what string, collections []*Collection) error {
	return stream.Hinted("choose one with --ns", "%s %d:%s", what, len(collections), listed(collections))
}

func listed(collections []*Collection) string {
	const shown = 50
	if len(collections) == 0 {
		return " none"
	}
	var list strings.Builder
	for _, c := range collections[:min(len(collections), shown)] {
		list.WriteString("\n  " + human.Clean(c.Namespace()))
	}
	if len(collections) > shown {
		fmt.Fprint(&list, "\n  and ", len(collections)-shown, " more")
	}
	return list.String()
}
