package console

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"rsc.io/qr"

	"sidecast/agent/control"
)

// GuestTokenFile is in the state folder while guests are invited.
const GuestTokenFile = "console-guest-token"

// restoreGuests admits those who were invited before the node last stopped.
func (c *Server) restoreGuests() error {
	if _, err := os.Stat(filepath.Join(c.state, GuestTokenFile)); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	_, err := c.Guest(c.ctx, control.GuestRequest{})
	return err
}

// Guest gives the guests' address, which stays the same until it is withdrawn. A withdrawal cuts off all who have
// it at once, and gives no address.
func (c *Server) Guest(_ context.Context, r control.GuestRequest) (control.Console, error) {
	c.inviting.Lock()
	defer c.inviting.Unlock()
	path := filepath.Join(c.state, GuestTokenFile)
	if r.Withdraw {
		if g := c.guests.Swap(nil); g != nil {
			g.withdraw()
			c.node.Emit(control.Event{Type: control.EventNode, Text: "the guests' address is withdrawn"})
		}
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return control.Console{}, fmt.Errorf("guests are shut out only until a restart (%w); remove that file", err)
		}
		return control.Console{URLs: []string{}}, nil
	}
	if c.guests.Load() == nil {
		token, err := readToken(path)
		if err != nil {
			return control.Console{}, err
		}
		if token == c.token {
			return control.Console{}, fmt.Errorf("%s holds the user's own token; remove it", path)
		}
		c.guests.Store(c.newGuests(token))
		c.node.Emit(control.Event{Type: control.EventNode, Text: "guests with the address may watch"})
	}
	return c.address("guest=" + c.guests.Load().token), nil
}

// Invitation is the guests' address as the page shows it. It is empty while there is none.
type Invitation struct {
	URL string `json:"url,omitempty"`
	// Code is its QR code: rows of "#" for black and " " for white, without a margin.
	Code []string `json:"code,omitempty"`
}

// Invitation says whether guests are invited, and invites none.
func (c *Server) Invitation(context.Context) (Invitation, error) {
	g := c.guests.Load()
	if g == nil {
		return Invitation{}, nil
	}
	invitation := Invitation{URL: c.address("guest=" + g.token).URLs[0]}
	code, err := qr.Encode(invitation.URL, qr.L)
	if err != nil {
		return Invitation{}, err
	}
	for y := range code.Size {
		row := []byte(strings.Repeat(" ", code.Size))
		for x := range row {
			if code.Black(x, y) {
				row[x] = '#'
			}
		}
		invitation.Code = append(invitation.Code, string(row))
	}
	return invitation, nil
}
