package team

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"sidecast/internal/textfile"
)

type updateBody struct {
	Epoch  uint32   `cbor:"1,keyasint"`
	Grants [][]byte `cbor:"2,keyasint"`
}

// Update moves a team to a new epoch. It holds a sealed grant for each member that remains, and
// nothing that a stranger or a revoked member could use.
type Update struct {
	Epoch uint32
	// File is the update as it is stored and passed on.
	File   []byte
	grants map[Key][]byte
}

// ParseUpdate checks that the contents of an update file come from this team's authority.
func (c *Credential) ParseUpdate(file []byte) (*Update, error) {
	update, err := parseUpdate(c.Authority, file)
	if errors.Is(err, errForged) {
		return nil, fmt.Errorf("the update is damaged or from another team (%w); "+
			"use team.update from the folder of team %s", err, c.Team)
	} else if err != nil {
		return nil, fmt.Errorf("the file is damaged or not a team update (%w); "+
			"copy team.update again from the team folder", err)
	}
	return update, nil
}

func parseUpdate(authority Key, file []byte) (*Update, error) {
	text, err := textfile.Decode(file)
	if err != nil {
		return nil, err
	}
	data, err := dearmour(kindUpdate, text)
	if err != nil {
		return nil, err
	}
	body, err := verify[updateBody](authority, "update", data)
	if err != nil {
		return nil, err
	}
	update := &Update{Epoch: body.Epoch, File: armour(kindUpdate, data), grants: map[Key][]byte{}}
	for _, signed := range body.Grants {
		sealed, _, err := unwrap[sealedGrant](signed)
		if err != nil {
			return nil, err
		}
		update.grants[sealed.Member] = signed
	}
	return update, nil
}

// Grant returns what a member passes to Renew, or nil if the update leaves that member out.
func (u *Update) Grant(member Key) []byte { return u.grants[member] }

const (
	// UpdateFile is the latest update, in a team's folder and in a node's.
	UpdateFile = "team.update"
	// GrantFile is the node's own part of it, which arrives first.
	GrantFile = "team.grant"
)

// Restore brings a credential up to the epoch that its node had reached in a state folder, and
// returns the newest update, from there or from the credential. Files that are damaged, or of another credential,
// are passed over: the team hands the update on again. So are files that cannot be read, which the
// error names; the other results hold all the same.
func (c *Credential) Restore(state string) (_ *Credential, _ *Update, unread error) {
	read := func(name string) []byte {
		data, err := os.ReadFile(filepath.Join(state, name))
		if !errors.Is(err, fs.ErrNotExist) {
			unread = errors.Join(unread, err)
		}
		return data
	}
	grants := [][]byte{read(GrantFile)}
	update, err := c.ParseUpdate(read(UpdateFile))
	if err == nil {
		grants = append(grants, update.Grant(c.Key))
	}
	if issued, err := c.ParseUpdate(c.update); err == nil && (update == nil || update.Epoch < issued.Epoch) {
		update = issued
	}
	for _, grant := range grants {
		if renewed, err := c.Renew(grant); err == nil {
			c = renewed
		}
	}
	return c, update, unread
}
