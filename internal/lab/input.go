package lab

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/support/atomicfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// farApart is the distance, in metres, from which a user and the areas seem not to belong together.
const farApart = 200_000

// readInput reads the roster and the areas into a plan.
func (d *Draft) readInput(o Options, plan *Plan) (err error) {
	if o.AreaName != "" && o.Areas == "" {
		return errors.New("--area-name needs --areas FILE")
	}
	plan.Roster, err = roster.Read(o.Roster, plan.Config.Domain)
	if err != nil {
		return err
	}
	d.Summary, d.Warnings = []string{summariseRoster(o.Roster, plan.Roster)}, plan.Roster.Warnings
	if o.Areas == "" {
		return nil
	}
	file, err := geo.ImportAreas(o.Areas, o.AreaName)
	if err != nil {
		return err
	}
	plan.Areas, d.areasSource = file.Areas, o.Areas
	d.Summary = append(d.Summary, summariseAreas(o.Areas, file))
	d.Warnings = slices.Concat(d.Warnings, file.Warnings, distanceWarnings(plan.Roster, file.Areas))
	d.areas, err = file.GeoJSON()
	return err
}

// keepSource saves a copy of the user's file of areas, if the lab's own is about to replace it with less.
func (d *Draft) keepSource(labFile string) error {
	source, _ := os.Stat(d.areasSource) // A file that is missing is the same as no other.
	target, _ := os.Stat(labFile)
	if !os.SameFile(source, target) {
		return nil
	}
	original, err := os.ReadFile(labFile)
	if err != nil || bytes.Equal(original, d.areas) {
		return err
	}
	copyPath := labFile + ".original"
	d.Warnings = append(d.Warnings, fmt.Sprintf("%s is now the lab's own file of areas, and what it held is in %s", labFile, copyPath))
	return atomicfile.Write(copyPath, original)
}

// Warnings returns the doubts about a lab's roster and areas, as they are after any change.
func (f *Folder) Warnings() (warnings []string) {
	files := f.Setup.Config.Files
	// Opening the lab has reported any fault in these files.
	users, err := roster.Read(files.Roster, f.Setup.Config.Domain)
	if err == nil {
		warnings = users.Warnings
	}
	areas, err := geo.ReadAreas(files.Areas)
	if err == nil {
		warnings = append(warnings, areas.Warnings...)
	}
	return append(warnings, distanceWarnings(f.Setup.Roster, f.Setup.Areas)...)
}

func summariseRoster(path string, r *roster.Roster) string {
	placed := 0
	for _, user := range r.Users {
		if user.Position != nil {
			placed++
		}
	}
	summary := fmt.Sprintf("read %s from %s, %d with a position", counted(len(r.Users), "user"), path, placed)
	if len(r.Attributes) > 0 {
		summary += "; attributes: " + listed(r.Attributes)
	}
	return summary
}

func summariseAreas(path string, file geo.AreaFile) string {
	summary := fmt.Sprintf("read %s from %s", counted(len(file.Areas), "area"), path)
	if len(file.Areas) == 0 {
		return summary
	}
	var names []string
	for _, area := range file.Areas {
		names = append(names, area.Name)
	}
	return fmt.Sprintf("%s, named by %s: %s; the first is around %s", summary, file.NamedBy, listed(names), file.Areas[0].Centre())
}

// distanceWarnings tells of users who are far from every area, and of the slip that would explain it.
func distanceWarnings(r *roster.Roster, areas []geo.Area) []string {
	if len(areas) == 0 {
		return nil
	}
	var far []roster.User
	var names []string
	for _, user := range r.Users {
		if user.Position != nil && !isNear(*user.Position, areas) {
			far, names = append(far, user), append(names, user.ID.Name())
		}
	}
	if len(far) == 0 {
		return nil
	}
	first, gap := *far[0].Position, math.Inf(1)
	for _, area := range areas {
		gap = min(gap, area.Gap(first))
	}
	return []string{fmt.Sprintf("the areas are far from %s in the roster (%s): the first is at %s, which is %.0f km from the nearest area; %s",
		counted(len(far), "user"), listed(names), first, gap/1000, likelySlip(first, areas))}
}

func isNear(position mcdata.Location, areas []geo.Area) bool {
	return slices.ContainsFunc(areas, func(area geo.Area) bool { return area.Gap(position) < farApart })
}

func likelySlip(p mcdata.Location, areas []geo.Area) string {
	near := func(lat, lon float64) bool { return isNear(mcdata.Location{Lat: lat, Lon: lon}, areas) }
	switch {
	case near(p.Lon, p.Lat):
		return "latitude and longitude look swapped in one of the files; GeoJSON and KML have the longitude first"
	case near(-p.Lat, p.Lon) || near(p.Lat, -p.Lon) || near(-p.Lat, -p.Lon):
		return "a sign or a hemisphere looks wrong in one of the files; south and west are negative"
	}
	return "check that the two files belong together"
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func listed(names []string) string {
	const most = 12
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}
