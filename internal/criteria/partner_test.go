package criteria

import "testing"

func TestCriteriaForAnotherSystem(t *testing.T) {
	for text, want := range map[string]string{
		`role = medic|doctor`:         `role = medic|doctor, system=partner.example`,
		`harbour-response, status!=x`: `role=medic|doctor, area=harbour, status!=x, system=partner.example`,
		`home base="Quay 2, east"`:    `home base="Quay 2, east", system=partner.example`,
		`near(medic-1, 1,5km)`:        `near(10.00000, 20.00000, 1500.0m), system=partner.example`,
		`role=medic, near(7, 1km)`:    ``,
	} {
		got := compile(t, text).For("partner.example", world.Locate)
		if got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
		if got != "" {
			compile(t, got)
		}
	}
}

func TestOnlyCriteriaForPartnersAloneMayUseTheirWords(t *testing.T) {
	v := vocabulary(t)
	v.Systems, v.Partners = []string{"example.org"}, []string{"partner.example"}
	for text, compiles := range map[string]bool{
		"vessel=tug":                              false,
		"vessel=tug, system=*":                    false,
		"vessel=tug, system=partner.example":      true,
		"system!=example.org, tugs, area=estuary": true,
		"system=elsewhere.example":                false,
	} {
		if _, err := Compile(text, v); (err == nil) != compiles {
			t.Errorf("%s: %v", text, err)
		}
	}
}
