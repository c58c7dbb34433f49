package session

import (
	"context"
	"slices"

	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// watchParticipants subscribes to the conference event package (TS 24.282 §25).
func (s *Session) watchParticipants() {
	ctx := s.dialog.Context()
	request := wire.WatchParticipants{Identity: s.serverIdentity(), Group: s.id()}
	subscription := s.link.Subscribe(ctx, request, wire.TypeConference, s.takeParticipants)
	if subscription != nil {
		context.AfterFunc(ctx, subscription.Close)
	}
}

func (s *Session) takeParticipants(body wire.Body) {
	news := body.Conference
	if news == nil {
		return
	}
	s.announcing.Lock()
	defer s.announcing.Unlock()
	applied := s.applyConference(*news)
	if applied && !news.More {
		s.storeMembers()
		g := s.Group()
		s.manager.Observer.ParticipantsChanged(g.ID, g.Participants)
	}
}

// applyConference reports false for a notification that is out of date.
func (s *Session) applyConference(news wire.Conference) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	g := &s.group
	if g.State == Ended || news.Partial && news.Version <= s.version {
		return false
	}
	s.version = news.Version
	if !news.Partial {
		g.Participants = nil
	}
	index := make(map[mcdata.UserID]int, len(g.Participants))
	for i, p := range g.Participants {
		index[p.User] = i
	}
	for _, p := range news.Participants {
		if i, known := index[p.User]; known {
			g.Participants[i] = p
		} else {
			g.Participants = append(g.Participants, p)
		}
	}
	return true
}

// takePicked notes whom the criteria of a set-up have picked, as the group may end before its first notification.
func (s *Session) takePicked(outcome report.Outcome) {
	outcome.Unreached = slices.DeleteFunc(slices.Clone(outcome.Unreached), func(miss wire.Miss) bool { return miss.NotAllowed || miss.User.IsStandIn() })
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.group.Participants) == 0 {
		s.group.Participants = outcome.Participants()
	}
}
