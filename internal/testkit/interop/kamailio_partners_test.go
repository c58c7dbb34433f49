package interop_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func link(t *testing.T, a, b *site) {
	t.Helper()
	folders, err := lab.OpenAll([]string{a.dir, b.dir}, []string{"", ""})
	labtest.Must(t, err)
	defer folders[0].Close()
	defer folders[1].Close()
	_, err = folders[0].Link(folders[1])
	labtest.Must(t, err)
}

func TestKamailioServesTwoPartnerSystems(t *testing.T) {
	t.Parallel()
	city, county := newSite(t, labtest.Domain, mcdata.TLS), newSite(t, labtest.PartnerDomain, mcdata.TLS)
	link(t, city, county)
	startCore(t, true, city, county)
	county.server.AwaitPartners(t.Context())
	const theirs = "medic-1@" + labtest.PartnerDomain
	desk, medic, abroad := city.connect("desk"), city.connect("medic-1"), county.connect("medic-1")

	_, outcome := desk.Deliver(client.Draft{Target: client.Target{Where: "id=medic-1"}, Text: "Report", Receipts: mcdata.WantDelivered})
	labtest.Equal(t, "reached", labtest.Names(outcome.Reached), "medic-1 medic-1")
	medic.Hear("Report")
	labtest.Equal(t, "encrypted", abroad.Hear("Report").Encrypted, true)
	desk.AwaitReceipt(theirs, mcdata.Delivered)

	group := desk.Muster(client.OpenOptions{Target: labtest.To("medic-1", theirs)}, medic, abroad)
	abroad.Say(group, "On our way")
	labtest.Equal(t, "the sender", medic.Hear("On our way").From, labtest.User(theirs))
	passFile(t, 200_000, desk, abroad)
	labtest.Must(t, abroad.Leave(t.Context(), group, "called away"))
	labtest.Equal(t, "the reason", desk.AwaitParticipant(theirs, mcdata.Left).Reason, "called away")
	_, err := abroad.Rejoin(t.Context(), group)
	labtest.Must(t, err)
	labtest.Must(t, desk.Release(t.Context(), group))
	labtest.Equal(t, "released", labtest.Await[client.Released](abroad).Reason, "released by desk")
}
