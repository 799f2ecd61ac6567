package identity

import (
	"slices"
	"testing"

	"sidecast/agent/internal/fault"
	"sidecast/discovery"
	"sidecast/internal/must"
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

var alice = team.Member{Team: "test", Name: "alice", Groups: []string{"all", "own"}, Aliases: []string{"chief", "pilot"}}

func TestWhatIsSwitchedOffStaysOffInTheNextEpoch(t *testing.T) {
	self := New(&team.Credential{Member: alice}, []string{"pilot", "cook"})
	must.Get(self.SetAffiliation("sip:own@group.test", false))(t)
	renewed := alice
	renewed.Groups = []string{"all", "new", "own"}
	self.Renew(&team.Credential{Member: renewed})
	if !slices.Equal(self.Groups(), []string{"all", "new"}) || !slices.Equal(self.Aliases(), []string{"chief"}) {
		t.Errorf("the groups are %q and the aliases %q", self.Groups(), self.Aliases())
	}
	if got := self.UnknownAliases(); !slices.Equal(got, []string{"cook"}) {
		t.Errorf("the unknown aliases are %q", got)
	}
	if _, err := self.AffiliatedGroup("own"); !fault.Has(err, monp.NotInGroup) {
		t.Errorf("a group that was given up gives %v", err)
	}
	if _, err := self.SetAlias("cook", true); !fault.Has(err, monp.NotAuthorised) {
		t.Errorf("an alias that is not allowed gives %v", err)
	}
	must.Get(self.SetAlias(" Pilot", true))(t)
	must.Get(self.ActiveAlias("pilot"))(t)
}

func TestLookUp(t *testing.T) {
	peer := func(name string, allowed []string, active ...string) discovery.Peer {
		return discovery.Peer{Member: team.Member{Name: name, Aliases: allowed}, Profile: discovery.Profile{Active: active}}
	}
	peers := []discovery.Peer{peer("bob", nil, "medic", "driver"), peer("carol", []string{"pilot"}, "medic")}
	names := NamesOf(alice)
	for text, alias := range map[string]monp.ID{"bob": "", "sip:BOB@test": "", "driver": names.UserID("driver")} {
		if got := must.Get(names.LookUp(peers, text))(t); got.UserID != names.UserID("bob") || got.Alias != alias {
			t.Errorf("%q is %+v", text, got)
		}
	}
	for text, reason := range map[string]monp.Reason{
		"alice": monp.UnknownPeer, "bob@elsewhere": monp.UnknownPeer,
		"medic": monp.AmbiguousAlias, "pilot": monp.InactiveAlias,
	} {
		if _, err := names.LookUp(peers, text); !fault.Has(err, reason) {
			t.Errorf("%q gives %v, want %v", text, err, reason)
		}
	}
}
