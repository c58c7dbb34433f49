package client

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// reportPatience is how long the control alert waits to learn who has the first alert already.
	reportPatience = 700 * time.Millisecond
	// maxExcluded keeps the criteria well within their limit. Anyone past it may be alerted twice.
	maxExcluded = 2048
)

// alertControl raises a second alert, for those who match the profile's emergency criteria and lack
// the first. So a call for help reaches the control room whomever it was addressed to.
func (c *Client) alertControl(ctx context.Context, first mcdata.GroupID, alias mcdata.Alias, alerted []mcdata.UserID) error {
	criteria, excluded := c.config.Profile.EmergencyCriteria, idPatterns(alerted)
	where := criteria
	if excluded != "" {
		where += ", id!=" + excluded
	}
	id, outcome, err := c.raiseAlert(ctx, &wire.Info{Criteria: where, Alias: alias}, c.Position())
	if err != nil {
		c.warn("your EMERGENCY alert could not be raised for %s: %v", criteria, err)
		return err
	}
	if first != "" && id != "" {
		c.changeEmergency(func(state *emergencyState) {
			state.Control = append(slices.Clone(state.Control), controlAlert{id, first})
		})
	}
	if outcome.Known && len(outcome.Reached) == 0 && (excluded == "" || !c.anyoneMatches(ctx, criteria+", id="+excluded)) {
		c.warn("your EMERGENCY alert has reached nobody who matches %s yet; it stays active for whoever comes online", criteria)
	}
	return nil
}

// alertControlWith raises the control alert for a message, once, whatever has become of the message.
func (c *Client) alertControlWith(ctx context.Context, out *outgoing, sent *Sent, failure error) {
	criteria := c.config.Profile.EmergencyCriteria
	if !out.alert || criteria == "" || refusedWith(failure, mcdata.WarnEmergencyNotAllowed) {
		return
	}
	if _, err := c.online(); err != nil {
		return
	}
	var first mcdata.GroupID
	var alerted []mcdata.UserID
	if failure == nil {
		waiting, cancel := context.WithTimeout(ctx, reportPatience)
		defer cancel()
		outcome, _ := sent.Outcome(waiting) // without a report, nobody is left out
		first, alerted = out.message.Group, outcome.Reached
	}
	c.mu.Lock()
	_, done := c.controlAlerted.values[out.message.ID]
	c.mu.Unlock()
	if done {
		return
	}
	if err := c.alertControl(ctx, first, out.message.Alias, alerted); !errors.Is(err, ErrUnreachable) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.controlAlerted.put(out.message.ID, struct{}{})
	}
}

// idPatterns writes users as the values of an id term. It leaves out any whose ID holds the term's syntax.
func idPatterns(users []mcdata.UserID) string {
	var patterns []string
	length := 0
	for _, user := range users {
		address := user.Name() + "@" + user.Domain()
		length += len(address) + 1
		if length <= maxExcluded && !strings.ContainsAny(address, `*,|=!"'() `) {
			patterns = append(patterns, address)
		}
	}
	return strings.Join(patterns, "|")
}

// anyoneMatches asks the server to determine a group, which needs no right beyond that to initiate.
func (c *Client) anyoneMatches(ctx context.Context, criteria string) bool {
	l, err := c.online()
	if err == nil {
		info := &wire.Info{RequestType: wire.GroupDetermination, Criteria: criteria, ClientID: c.config.Profile.ClientID, Emergency: true}
		_, err = c.request(ctx, l, sip.MESSAGE, wire.ServiceSDS, wire.Body{Info: info})
	}
	return err == nil
}

// controlAlert ties a control alert to the first alert, with which it ends.
type controlAlert struct {
	Alert mcdata.GroupID `json:"alert"`
	First mcdata.GroupID `json:"first"`
}

func (c *Client) cancelControlAlerts(ctx context.Context, first mcdata.GroupID) error {
	for _, control := range c.emergencyState().Control {
		if control.First != first {
			continue
		}
		if err := c.CancelAlert(ctx, control.Alert); err != nil && !refusedWith(err, mcdata.WarnUnknownGroup) {
			return err
		}
	}
	return nil
}
