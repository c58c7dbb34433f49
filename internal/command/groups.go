package command

import "github.com/adhoc-mcx/muster/mcdata"

// liveGroup is one of the groups in the result of `groups`.
type liveGroup struct {
	Group    mcdata.GroupID  `json:"group"`
	Name     string          `json:"name"`
	From     mcdata.UserID   `json:"from"`
	Priority mcdata.Priority `json:"priority"`
	Criteria string          `json:"criteria"`
	Joined   []mcdata.UserID `json:"joined"`
}

func listGroups(j *job) error {
	if err := j.connect(); err != nil {
		return err
	}
	groups, err := j.Client.LiveGroups(j.ctx)
	if err != nil {
		return err
	}
	j.result.Groups = []liveGroup{}
	for _, g := range groups {
		live := liveGroup{Group: g.ID, Name: g.ID.NameFor(j.self()), From: g.Initiator, Priority: g.Priority, Criteria: g.Criteria, Joined: []mcdata.UserID{}}
		for _, p := range g.Participants {
			if p.State == mcdata.Joined {
				live.Joined = append(live.Joined, p.User)
			}
		}
		j.result.Groups = append(j.result.Groups, live)
		j.result.say("%s  %s  from %s  joined: %s", live.Name, g.Priority, g.Initiator.NameFor(j.self()), listed(live.Joined, j.self()))
	}
	if len(groups) == 0 {
		j.result.say("you are in no live group")
	}
	return nil
}
