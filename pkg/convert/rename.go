package convert

import (
	"slices"

	"github.com/cbson/cbson/internal/stage"
	"github.com/cbson/cbson/internal/stage/rename"
	"github.com/cbson/cbson/internal/stream"
)

// RenameAll renames the selected collections as mongorestore's --nsFrom and --nsTo
// do. Each pattern of from goes with that of to in its place, and the last that matches
// counts. In a pattern, * or $name$ stands for any text.
//
// Metadata, views, buckets and oplog entries follow, and a renamed collection gets a
// new UUID. Two collections that would have one name are an error.
func (in *Input) RenameAll(from, to []string) error {
	rules, err := rename.Compile(from, to)
	if err != nil || len(from) == 0 {
		return err
	}
	old := in.catalog.Collections
	renamed, owners := map[*Collection]*Collection{}, map[[2]string]*Collection{}
	var warnings []*Problem
	var collections []*Collection
	for _, c := range old {
		after, warning, err := rules.Collection(c)
		if err != nil {
			return err
		}
		name := [2]string{after.DB, after.Name}
		if other := owners[name]; other != nil && other.Namespace() != c.Namespace() {
			return stream.Usagef("%s and %s would both be named %s", other.Namespace(), c.Namespace(), after.Namespace())
		}
		if warning != nil {
			warnings = append(warnings, warning)
		}
		owners[name], renamed[c] = c, after
		collections = append(collections, after)
	}
	warnings = append(warnings, checkRename(old, renamed)...)
	for _, warning := range warnings {
		in.report(warning)
	}

	in.catalog.Collections = collections
	for _, p := range in.parts {
		for i, c := range p.selected {
			p.selected[i] = renamed[c]
		}
	}
	in.stages = append(stage.Chain{rules}, in.stages...)
	return nil
}

// checkRename warns of a rename that changes nothing, or parts a collection from the old list of its indexes.
func checkRename(old []*Collection, renamed map[*Collection]*Collection) (warnings []*Problem) {
	if !slices.ContainsFunc(old, func(c *Collection) bool { return c.IsOplog() || renamed[c].Namespace() != c.Namespace() }) {
		warnings = append(warnings, stream.WithHint(stream.Warningf("the rename changes no collection's name"), "a pattern matches all of db.collection, such as 'shop.*'"))
	}
	listGoesTo := map[string]string{}
	for _, c := range old {
		if c.Name == "system.indexes" {
			listGoesTo[c.DB] = renamed[c].DB
		}
	}
	for _, c := range old {
		if db, listed := listGoesTo[c.DB]; listed && c.Metadata == nil && renamed[c].DB != db {
			warning := stream.Warningf("%s is parted from its system.indexes, so its indexes will not be restored", renamed[c].Namespace())
			warnings = append(warnings, stream.WithHint(warning, "rename the whole database"))
		}
	}
	return warnings
}
