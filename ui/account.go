package ui

import (
	"context"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

// ownState is what the console knows of its user.
type ownState struct {
	known       bool
	inEmergency bool
	hasKey      bool
	aliases     []mcdata.Alias
	position    *mcdata.Location
	rights      []string // nil unless the server has told them
}

func (c *console) lookUpOwnState() {
	c.ownLookup.ask(c, func(context.Context) update {
		own := ownState{known: true, inEmergency: c.client.InEmergency(), hasKey: c.client.HasKey(), aliases: c.client.Aliases(), position: c.client.Position()}
		if rights, told := c.client.Rights(); told {
			own.rights = strings.Split(rights, ";")
		}
		return func() { c.own = own }
	})
}

// may leaves it to the server where that has not told the rights.
func (o ownState) may(right roster.Rights) bool {
	return o.rights == nil || slices.Contains(o.rights, roster.All.String()) || slices.Contains(o.rights, right.String())
}
