package team

import (
	"crypto/ecdh"
	"crypto/hpke"
	"fmt"
	"slices"
)

// keptEpochs is how many updates a member can miss and still be brought up to date over the air.
const keptEpochs = 32

// Roster is the authority's record of a team. It holds no secret.
type Roster struct {
	Version int    `json:"version"`
	Team    string `json:"team"`
	Epoch   uint32 `json:"epoch"`
	// Transmissions is the limit on simultaneous transmissions in each group that Limits leaves out.
	Transmissions int            `json:"transmissions"`
	Limits        map[string]int `json:"limits,omitempty"`
	Members       []Entry        `json:"members"`
	Revoked       []string       `json:"revoked,omitempty"`
}

// Entry is one member in a roster.
type Entry struct {
	Name string `json:"name"`
	Grants
	SigningKey []byte `json:"signing_key"`
	SealingKey []byte `json:"sealing_key"`
}

// Grants are what a member is given. A nil list means the default, or no change.
type Grants struct {
	Groups  []string `json:"groups"`
	Rights  []string `json:"rights"`
	Aliases []string `json:"aliases"`
	Barred  []string `json:"barred,omitempty"`
}

// overlay checks the lists that change sets, and puts them in place of g's.
func (g *Grants) overlay(change Grants) (err error) {
	if change.Groups != nil {
		g.Groups, err = checkNames("group", change.Groups, MaxGroups)
		if err != nil {
			return err
		}
	}
	if change.Aliases != nil {
		g.Aliases, err = checkNames("alias", change.Aliases, MaxAliases)
		if err != nil {
			return err
		}
	}
	if change.Rights != nil {
		rights, err := parseRights(change.Rights)
		if err != nil {
			return err
		}
		g.Rights = rights.Names()
	}
	if change.Barred != nil {
		barred, err := parseBarred(change.Barred)
		if err != nil {
			return err
		}
		g.Barred = barred.Names()
	}
	return nil
}

func (r *Roster) find(name string) int {
	return slices.IndexFunc(r.Members, func(e Entry) bool { return e.Name == name })
}

// checkAliases keeps aliases and members' names apart, since either can name a peer.
func (r *Roster) checkAliases() error {
	for _, e := range r.Members {
		for _, alias := range e.Aliases {
			if r.find(alias) >= 0 {
				return fmt.Errorf("%q would be both a member and an alias of %s; choose another name", alias, e.Name)
			}
		}
	}
	return nil
}

// authority issues grants. Every key of every epoch derives from its one secret.
type authority struct {
	secret Secret
	roster Roster
}

func (a *authority) issue(e Entry) ([]byte, error) {
	rights, err := parseRights(e.Rights)
	if err != nil {
		return nil, err
	}
	barred, err := parseBarred(e.Barred)
	if err != nil {
		return nil, err
	}
	recipient, err := hpke.DHKEM(ecdh.X25519()).NewPublicKey(e.SealingKey)
	if err != nil || len(e.SigningKey) != len(Key{}) {
		return nil, fmt.Errorf("the keys of %s in %s are damaged; restore that file from a backup", e.Name, rosterFile)
	}
	signer, epoch := a.secret.signingKey(), a.roster.Epoch
	member := Member{
		Team: a.roster.Team, Epoch: epoch, Name: e.Name, Key: Key(e.SigningKey),
		Groups: e.Groups, Rights: rights, Aliases: e.Aliases, Barred: barred,
	}
	g := grant{Certificate: sign(signer, "certificate", member)}
	for back := range min(epoch, keptEpochs) + 1 {
		g.Discovery = append(g.Discovery, a.secret.derive(fmt.Sprintf("discovery key %d", epoch-back)))
	}
	for _, name := range e.Groups {
		limit, set := a.roster.Limits[name]
		if !set {
			limit = a.roster.Transmissions
		}
		g.Groups = append(g.Groups, Group{
			Name: name, Key: a.secret.derive(fmt.Sprintf("group key %d %s", epoch, name)), Transmissions: limit,
		})
	}
	sealed, err := hpke.Seal(recipient, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(grantInfo), wrap(g))
	if err != nil {
		return nil, err
	}
	return sign(signer, "grant", sealedGrant{Member: member.Key, Sealed: sealed}), nil
}

// nextEpoch returns the update file that moves the roster's members to new keys.
func (a *authority) nextEpoch() ([]byte, error) {
	a.roster.Epoch++
	body := updateBody{Epoch: a.roster.Epoch}
	for _, e := range a.roster.Members {
		signed, err := a.issue(e)
		if err != nil {
			return nil, err
		}
		body.Grants = append(body.Grants, signed)
	}
	return armour(kindUpdate, sign(a.secret.signingKey(), "update", body)), nil
}
