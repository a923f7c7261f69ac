package convert

import (
	"path"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
)

// Select keeps the collections whose "db.collection" matches a pattern of include,
// if that has any, and none of exclude. Patterns are as for path.Match, but a
// slash is not special. One of include that has no dot, and matches nothing as it is,
// matches the collection's name alone. What mongodump leaves out of a data directory
// needs a pattern that spells out its database, or "system.". If include leaves none, that is an error.
func (in *Input) Select(include, exclude []string) error {
	for _, pattern := range slices.Concat(include, exclude) {
		if _, err := path.Match(pattern, ""); err != nil {
			return stream.Usagef(`%q is not a valid pattern: put \ before a literal [ or \`, pattern)
		}
	}
	all := in.catalog.Collections
	var names []string
	for _, pattern := range include {
		if !strings.Contains(pattern, ".") && !slices.ContainsFunc(all, func(c *Collection) bool { return matches([]string{pattern}, c) }) {
			names = append(names, pattern)
		}
	}
	in.catalog.Collections = nil
	for _, p := range in.parts {
		for i, c := range p.selected {
			if c == nil && p.isNamed(i, include) {
				c = p.Catalog().Collections[i]
				p.selected[i] = c
			}
			// A time series that is unpacked still answers to the name of its buckets.
			among := func(patterns []string) bool {
				return matches(patterns, c) || p.series != nil && p.series[i] != nil && matches(patterns, p.Catalog().Collections[i])
			}
			if c != nil && (len(include) == 0 || among(include) || matchesAny(names, c.Name)) && !among(exclude) {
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

// isNamed reports whether a pattern asks for a collection that is left out unless one does.
func (p *part) isNamed(collection int, patterns []string) bool {
	c, mark := p.Catalog().Collections[collection], p.namedBy(collection)
	return mark != "" && slices.ContainsFunc(patterns, func(pattern string) bool {
		return strings.Contains(pattern, mark) && matches([]string{pattern}, c) || pattern == c.Name && !strings.Contains(pattern, ".")
	})
}

// Unselected returns the collections that Select has left out, and those of a data directory that are read only by name.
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
	return matchesAny(patterns, c.Namespace()) || matchesAny(patterns, c.DataNamespace()) || matchesAny(patterns, c.DB+"."+c.Name)
}

func matchesAny(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		ok, _ := path.Match(unslash.Replace(pattern), unslash.Replace(name))
		return ok || pattern == name
	})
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
	var names []string
	for _, c := range collections {
		names = append(names, c.Namespace())
	}
	return human.List(names)
}
