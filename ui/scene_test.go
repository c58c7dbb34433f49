package ui

import (
	"fmt"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// stage is a console that never connects. It is given events, at a time that stands
// still, so that its screen is the same in each run.
type stage struct {
	*story
	clock time.Time
}

func newStage(t testing.TB, changes ...func(*Config)) *stage {
	t.Helper()
	areas, err := geo.ParseAreas([]byte(labtest.Areas))
	labtest.Must(t, err)
	config := Config{Client: labtest.New(t, labtest.Roster).Config("desk")}
	config.Client.Profile.Server = "127.0.0.1:5061"
	for _, change := range changes {
		change(&config)
	}
	s := &stage{newStory(t, config), time.Date(2026, 3, 1, 14, 0, 0, 0, time.UTC)}
	s.directory.AddAreas(areas[0].Shape())
	s.shared.clock.now = func() time.Time { return s.clock }
	s.shared.account.link = client.Online
	s.shared.account.status = accountStatus{loaded: true, hasKey: true, aliases: []mcdata.Alias{"sip:duty-officer@example.org"}}
	s.Update(updates{})
	return s
}

func (s *stage) group(name, criteria string, users ...mcdata.UserID) *client.Group {
	g := client.Group{ID: mcdata.GroupID(labtest.User(name)), State: client.Live, Initiator: s.timeline.Self, Encrypted: true, Criteria: criteria}
	for _, user := range users {
		g.Participants = append(g.Participants, mcdata.Participant{User: user, State: mcdata.Joined, Since: s.clock})
	}
	s.handle(client.Joined{Group: g})
	s.timeline.Group(g.ID).Entries = nil // the scene begins after they have joined
	return &g
}

// says adds a message a little after the last. Without a group it is standalone.
func (s *stage) says(g *client.Group, from mcdata.UserID, text string, changes ...func(*mcdata.Message)) mcdata.MessageID {
	s.clock = s.clock.Add(13 * time.Second)
	m := mcdata.Message{
		ID: mcdata.NewMessageID(), From: from, Time: s.clock, Encrypted: true, Receipts: mcdata.WantBoth,
		Payloads: []mcdata.Payload{{Type: mcdata.PayloadText, Data: []byte(text)}},
	}
	for _, change := range changes {
		change(&m)
	}
	stored := timeline.Stored{Record: client.Record{Stored: s.clock, Message: m, Outgoing: from == s.timeline.Self}, Session: g}
	if stored.Outgoing {
		stored.Recipients = g.Others(from)
	}
	s.feed.handler.handleMessage(stored)
	return m.ID
}

func (s *stage) confirms(id mcdata.MessageID, status mcdata.ReceiptStatus, names ...string) {
	for _, user := range labtest.Users(names...) {
		s.handle(client.ReceiptReceived{Receipt: mcdata.Receipt{Message: id, From: user, Status: status, Time: s.clock}})
	}
}

func (s *stage) unit(name, role string, lat, lon float64, age time.Duration) client.User {
	return client.User{
		ID: labtest.User(name), Online: true, Attributes: map[string]string{"role": role},
		Position: &mcdata.Location{Lat: lat, Lon: lon}, Reported: s.clock.Add(-age),
	}
}

func (s *stage) list(users []client.User) {
	s.handle(client.DirectoryChanged{Whole: true, Users: users})
}

// incident is a few minutes of a fire in the harbour.
func incident(t testing.TB, changes ...func(*Config)) *stage {
	s, user := newStage(t, changes...), labtest.User
	briefing := s.group("Shift-briefing", "", user("engine-2"))
	s.handle(client.Released{Group: briefing.ID})
	closure := s.group("Road-closure", "", user("patrol-1"))
	fire := s.group("Pier-fire", "area=harbour", labtest.Users("desk", "engine-2", "engine-7", "medic-4", "boat-1")...)
	s.shared.navigator.selectThread(s.timeline.Group(fire.ID))

	order := s.says(fire, user("desk"), "Evacuate sector B")
	s.confirms(order, mcdata.Read, "engine-2", "medic-4")
	s.confirms(order, mcdata.Delivered, "boat-1")
	s.says(fire, user("engine-2"), "Sector B clear. Laying a second line from the quay.", func(m *mcdata.Message) {
		m.ReplyTo, m.Alias = order, "sip:incident-commander@example.org"
	})
	s.says(closure, user("patrol-1"), "Bridge closed both ways")
	s.says(fire, user("medic-4"), "Two casualties, both walking")
	fire.Participants[2] = mcdata.Participant{User: user("engine-7"), State: mcdata.Unreached, Reason: "link lost", Since: s.clock}
	fire.Participants = append(fire.Participants, mcdata.Participant{User: user("medic-9"), State: mcdata.Joined, Since: s.clock})
	s.handle(client.ParticipantsChanged{Group: fire.ID, Participants: fire.Participants})
	s.confirms(s.says(fire, user("desk"), "Triage point is the ferry car park"), mcdata.Read, "engine-2", "medic-4", "medic-9", "boat-1")
	s.says(nil, user("drone-1"), "Smoke drifting east")
	s.shared.notices.dismiss()
	s.list([]client.User{
		s.unit("engine-2", "firefighter", 53.545, 9.945, time.Second), s.unit("engine-7", "firefighter", 53.548, 9.962, time.Hour),
		s.unit("medic-4", "medic", 53.541, 9.957, 3*time.Second), s.unit("medic-9", "medic", 53.537, 9.973, time.Second),
		s.unit("boat-1", "crew", 53.533, 9.950, 2*time.Second), s.unit("patrol-1", "officer", 53.554, 9.935, time.Second),
		s.unit("drone-1", "specialist", 53.553, 9.984, time.Second),
	})
	s.Update(updates{})
	return s
}

func (s *stage) mayday() {
	s.says(nil, labtest.User("medic-4"), "Crew under threat", func(m *mcdata.Message) { m.Priority = mcdata.Emergency })
	s.clock = s.clock.Add(42 * time.Second)
	s.Update(updates{})
}

// crowd spreads messages over groups, and units over the harbour. The focused group
// is the same whatever the numbers.
func crowd(t testing.TB, messages, groups, units int) *stage {
	s := newStage(t)
	var users []client.User
	for i := range units {
		users = append(users, s.unit(fmt.Sprint("unit-", i), "crew", 53.53+float64(i*37%101)/5000, 9.94+float64(i*53%103)/2500, 0))
	}
	var all []*client.Group
	for i := range groups {
		var members []mcdata.UserID
		for j := range 20 {
			members = append(members, users[(i+j)%units].ID)
		}
		all = append(all, s.group(fmt.Sprint("group-", i), "area=harbour", members...))
	}
	s.list(users)
	for i := range messages {
		s.says(all[i%groups], users[i%units].ID, "Holding at the north gate, nothing to report")
	}
	s.bells.Reset()
	return s
}
