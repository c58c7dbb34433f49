package client

import (
	"context"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Aliases returns the functional aliases that are active for the user.
func (c *Client) Aliases() []mcdata.Alias { return c.parts.aliases.Active() }

// SetAlias activates or deactivates a functional alias, on all of the user's devices.
func (c *Client) SetAlias(ctx context.Context, alias mcdata.Alias, active bool) error {
	l, err := c.parts.links.Get()
	if err != nil {
		return err
	}
	return exported(c.parts.aliases.Set(ctx, l, alias, active))
}

// Locate reports the user's position. The server's live criteria act on it at once.
func (c *Client) Locate(ctx context.Context, position mcdata.Location) error {
	if err := position.Validate(); err != nil {
		return fault.Invalid("%v", err)
	}
	return exported(c.parts.position.Set(ctx, position))
}

// Position returns the one that this profile reported last, else the one that
// the server has for the user, else nil.
func (c *Client) Position() *mcdata.Location { return c.parts.position.Get() }
