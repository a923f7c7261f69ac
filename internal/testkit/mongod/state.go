package mongod

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.mongodb.org/mongo-driver/v2/bson"

	"github.com/cbson/cbson/internal/testkit"
)

// State is what a server holds, apart from UUIDs and its own bookkeeping. A key is a namespace and an aspect,
// such as "shop.orders documents", "shop.orders options" or "shop.orders index _id_". Users and roles are
// the documents of admin.system.users and admin.system.roles.
type State map[string]string

// Differences returns a line for each aspect that is not the same in two states.
func (s State) Differences(want State) (lines []string) {
	all := maps.Clone(s)
	maps.Copy(all, want)
	for _, key := range slices.Sorted(maps.Keys(all)) {
		if s[key] != want[key] {
			lines = append(lines, fmt.Sprintf("%s: got %s, want %s", key, cmp.Or(s[key], "none"), cmp.Or(want[key], "none")))
		}
	}
	return lines
}

func (s *Server) databases() (names []string) {
	s.t.Helper()
	list, err := s.Run("admin", `{listDatabases: 1, nameOnly: true}`).Lookup("databases").Array().Values()
	testkit.Check(s.t, err)
	for _, entry := range list {
		if name := entry.Document().Lookup("name").StringValue(); name != "local" && name != "config" {
			names = append(names, name)
		}
	}
	return names
}

// State reads all that the server holds.
func (s *Server) State() State {
	s.t.Helper()
	state := State{}
	for _, db := range s.databases() {
		for _, collection := range s.All(db, `{listCollections: 1}`) {
			s.describe(state, db, collection)
		}
	}
	return state
}

func (s *Server) describe(state State, db string, collection bson.Raw) {
	s.t.Helper()
	name := collection.Lookup("name").StringValue()
	namespace := db + "." + name
	isAccounts := namespace == "admin.system.users" || namespace == "admin.system.roles"
	if !isAccounts && (name == "system.views" || db == "admin" && strings.HasPrefix(name, "system.")) {
		return
	}
	docs := s.All(db, `{find: %s}`, quote(name))
	if len(docs) > 0 || !isAccounts {
		state[namespace+" documents"] = digest(docs)
	}
	if isAccounts {
		return
	}
	state[namespace+" options"] = s.definition(collection.Lookup("options").Document())
	if collection.Lookup("type").StringValue() == "view" {
		return
	}
	for _, index := range s.All(db, `{listIndexes: %s}`, quote(name)) {
		state[namespace+" index "+index.Lookup("name").StringValue()] = s.definition(index)
	}
}

// digest returns the count and a hash of some documents, byte for byte and in any order.
func digest(docs []bson.Raw) string {
	slices.SortFunc(docs, func(a, b bson.Raw) int { return bytes.Compare(a, b) })
	hash := sha256.New()
	for _, doc := range docs {
		hash.Write(doc)
	}
	return fmt.Sprintf("%d, hash %.6x", len(docs), hash.Sum(nil))
}

// definition returns the options of a collection or an index as text. Their order, and that
// of a collation's, changes in a restore and means nothing.
func (s *Server) definition(options bson.Raw) string {
	elements, err := options.Elements()
	testkit.Check(s.t, err)
	var parts []string
	for _, e := range elements {
		if e.Key() == "collation" {
			parts = append(parts, "collation: "+s.definition(e.Value().Document()))
		} else {
			parts = append(parts, e.Key()+": "+e.Value().String())
		}
	}
	slices.Sort(parts)
	return "{" + strings.Join(parts, ", ") + "}"
}

// Clear drops all data, users and roles.
func (s *Server) Clear() {
	s.t.Helper()
	for _, db := range s.databases() {
		if db != "admin" {
			s.Run(db, `{dropDatabase: 1}`)
		}
	}
	for _, collection := range s.All("admin", `{listCollections: 1}`) {
		switch name := collection.Lookup("name").StringValue(); {
		case name == "system.users" || name == "system.roles":
			s.Run("admin", `{delete: %q, deletes: [{q: {}, limit: 0}]}`, name)
		case !strings.HasPrefix(name, "system."):
			s.Run("admin", `{drop: %s}`, quote(name))
		}
	}
}
