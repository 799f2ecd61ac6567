package team

import (
	"fmt"
	"slices"
)

// Amendment changes a member's grants. Set replaces lists, then Add extends them, then Drop shortens them.
type Amendment struct{ Set, Add, Drop Grants }

// Amend changes a member's grants. It returns them as they were and as they now are, and the path of the
// update that carries them.
func Amend(dir, name string, a Amendment) (before, after Grants, path string, err error) {
	path, err = changeMember(dir, name, func(r *Roster, i int) error {
		before = r.Members[i].Grants
		after, err = a.applyTo(before)
		if err != nil {
			return err
		}
		r.Members[i].Grants = after
		return r.checkAliases()
	})
	return before, after, path, err
}

func (a Amendment) applyTo(g Grants) (Grants, error) {
	var drop Grants
	if err := g.overlay(a.Set); err != nil {
		return g, err
	}
	if err := drop.overlay(a.Drop); err != nil {
		return g, err
	}
	err := g.overlay(Grants{
		Groups:  slices.Concat(g.Groups, a.Add.Groups),
		Rights:  slices.Concat(g.Rights, a.Add.Rights),
		Aliases: slices.Concat(g.Aliases, a.Add.Aliases),
	})
	if err != nil {
		return g, err
	}
	// A misspelt name would otherwise leave the member with what it was meant to lose.
	if unheld := append(Without(drop.Groups, g.Groups), Without(drop.Aliases, g.Aliases)...); len(unheld) > 0 {
		return g, fmt.Errorf(`the member has no %q to drop; see what it has with "sidecast team show"`, unheld[0])
	}
	g.Groups, g.Rights = Without(g.Groups, drop.Groups), Without(g.Rights, drop.Rights)
	g.Aliases = Without(g.Aliases, drop.Aliases)
	return g, nil
}

// Without returns a copy of a list of names that lacks some.
func Without(names, some []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(some, name) })
}

// HowToAdd is the remedy for a member that lacks some rights, groups or aliases. kind says which.
func HowToAdd(member, kind, names string) string {
	return fmt.Sprintf(`run "sidecast team set TEAM %s --add-%s %s" where the team's folder is, then "team apply"`,
		member, kind, names)
}
