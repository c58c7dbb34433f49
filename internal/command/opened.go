package command

import (
	"cmp"
	"slices"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

type openedGroup struct {
	id  mcdata.GroupID
	job int64
}

// noteOpened makes a group the current one, unless a later command has overtaken this one and opened another.
func (j *job) noteOpened(id mcdata.GroupID) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if !slices.ContainsFunc(j.opened, func(g openedGroup) bool { return g.id == id }) {
		j.opened = slices.DeleteFunc(j.opened, func(g openedGroup) bool { return j.hasEnded(g.id) })
		j.opened = append(j.opened, openedGroup{id, j.number})
		slices.SortStableFunc(j.opened, func(a, b openedGroup) int { return cmp.Compare(a.job, b.job) })
	}
}

// forgetIfDone takes the result of leaving or releasing a group, after which the user knows that it is gone.
func (j *job) forgetIfDone(id mcdata.GroupID, result error) error {
	if result != nil {
		return result
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.opened = slices.DeleteFunc(j.opened, func(g openedGroup) bool { return g.id == id })
	return nil
}

func (j *job) openedGroups() []openedGroup {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.opened)
}

func (j *job) hasEnded(id mcdata.GroupID) bool {
	g, _ := j.Client.Group(id)
	return g.State == client.Ended
}

// checkFallback refuses to send in a current group that has taken the place of a better
// protected one. A script may not know that its group has ended, and a server can end any.
func (j *job) checkFallback(current mcdata.GroupID) error {
	opened := j.openedGroups()
	at := slices.IndexFunc(opened, func(g openedGroup) bool { return g.id == current })
	fallback, _ := j.Client.Group(current)
	sendsInClear := at >= 0 && !fallback.Encrypted // in another user's clear group, the client still encrypts
	for _, later := range opened[at+1:] {
		ended, _ := j.Client.Group(later.id)
		if ended.Encrypted && sendsInClear || ended.FreshKey && !fallback.FreshKey {
			return Invalid("the group %s has ended, and %s is less protected; name it with --group to send there",
				ended.ID.NameFor(j.self()), current.NameFor(j.self()))
		}
	}
	return nil
}
