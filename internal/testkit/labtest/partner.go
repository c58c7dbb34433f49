package labtest

import (
	"testing"

	"github.com/adhoc-mcx/muster/internal/lab"
)

// PartnerDomain is that of [StartPartner]'s lab.
const PartnerDomain = "partner.example"

// PartnerRoster has a watch officer with every right, a medic inside the area
// "harbour" and one outside it, and a tug whose column the other roster lacks.
const PartnerRoster = `id,role,vessel,aliases,lat,lon,rights
watch,dispatcher,,,53.5600,9.9000,all
medic-7,medic,,boarding-medic,53.5410,9.9610,
medic-8,medic,,,53.7000,9.5000,
tug-1,crew,tug,,53.5340,9.9520,
`

// StartPartner runs a lab of [PartnerRoster] as a partner of one that is running.
func StartPartner(t testing.TB, of *Lab, settings ...string) *Lab {
	t.Helper()
	partner := New(t, PartnerRoster, append([]string{"domain=" + PartnerDomain}, settings...)...)
	partner.Serve()
	Link(of, partner)
	return partner
}

// Link makes two running labs partners, and returns once they are connected. Only devices
// that are made afterwards have the shared key.
func Link(a, b *Lab) {
	a.t.Helper()
	for _, l := range []*Lab{a, b} {
		if l.Setup.Partners.Listen == "" {
			l.Setup.Partners.Listen = "127.0.0.1:0"
			l.Reload()
			l.Setup.Partners.Listen = l.Server.PartnerAddr().String()
		}
	}
	_, err := lab.Link(a.Lab, b.Lab)
	Must(a.t, err)
	a.Partner(b.Setup.Config.Domain).Address, b.Partner(a.Setup.Config.Domain).Address = b.Setup.Partners.Listen, a.Setup.Partners.Listen
	a.Reload()
	b.Reload()
}

// Reload has the server take in its changed Setup, and try any new partner.
func (l *Lab) Reload() {
	l.t.Helper()
	Must(l.t, l.Server.Reload(l.Setup))
	l.Server.AwaitPartners(l.t.Context())
}
