package mongod

import (
	"strings"
	"testing"
)

// A comparison that missed one of these would let every other test pass.
func TestAStateShowsEachKindOfDifference(t *testing.T) {
	Each(t, func(t *testing.T, program Program) {
		s := program.Start(t)
		empty := s.State()
		s.Populate(1)
		for _, c := range []struct{ db, command, shows string }{
			{"crm", `{update: "people", updates: [{q: {}, u: {$set: {seen: 1}}}]}`, "crm.people documents"},
			{"crm", `{update: "people", updates: [{q: {seen: 1}, u: [{$set: {seen: {$toLong: "$seen"}}}]}]}`, "crm.people documents"},
			{"crm", `{collMod: "people", index: {name: "seen", expireAfterSeconds: 5}}`, "crm.people index seen"},
			{"shop", `{collMod: "orders", validationLevel: "off"}`, "shop.orders options"},
			{"shop", `{collMod: "large", viewOn: "empty", pipeline: []}`, "shop.large options"},
			{"shop", `{drop: "empty"}`, "shop.empty documents"},
			{"shop", `{grantRolesToUser: "till", roles: ["read"]}`, "admin.system.users documents"},
			{"shop", `{updateRole: "clerk", privileges: []}`, "admin.system.roles documents"},
		} {
			before := s.State()
			s.Run(c.db, "%s", c.command)
			if got := strings.Join(s.State().Differences(before), "\n"); !strings.Contains(got, c.shows) {
				t.Errorf("%s shows as %q", c.command, got)
			}
		}
		s.Clear()
		if left := s.State().Differences(empty); len(left) > 0 {
			t.Errorf("clearing leaves %q", left)
		}
	})
}
