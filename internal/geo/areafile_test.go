package geo

import (
	"archive/zip"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/mcdata"
)

// sampleFile returns the path of a sample by its name, or else of a file with that content.
func sampleFile(t *testing.T, sample string) string {
	if !strings.ContainsAny(sample, "{<\x00") {
		return filepath.Join("testdata", sample)
	}
	path := filepath.Join(t.TempDir(), "areas")
	if err := os.WriteFile(path, []byte(sample), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// features makes a collection in which each feature has the given members. The first holds 53.54, 9.96.
func features(members ...string) string {
	for i, member := range members {
		members[i] = fmt.Sprintf(`{%s,"geometry":%s}`, member, polygon(fmt.Sprintf("[[%d,53],[%d,53],[%[2]d,54],[%[1]d,54]]", 9+i, 10+i)))
	}
	return collection(strings.Join(members, ","))
}

func withCRS(crs, geojson string) string { return `{"crs":` + crs + `,` + geojson[1:] }

func namedCRS(name string) string {
	return fmt.Sprintf(`{"type":"name","properties":{"name":%q}}`, name)
}

func zipped(namesAndTexts ...string) string {
	var content strings.Builder
	archive := zip.NewWriter(&content)
	for i := 0; i < len(namesAndTexts); i += 2 {
		file, _ := archive.Create(namesAndTexts[i]) // Writing to memory cannot fail.
		_, _ = file.Write([]byte(namesAndTexts[i+1]))
	}
	_ = archive.Close()
	return content.String()
}

const (
	kmlSquare = `<Polygon><outerBoundaryIs><LinearRing><coordinates>
		9,53,0 10,53,0
		10, 54, 0 9,54,0 9,53,0</coordinates></LinearRing></outerBoundaryIs></Polygon>`
	kmlHoled = `<Polygon><outerBoundaryIs><LinearRing><coordinates>9,53 11,53 11,55 9,55</coordinates></LinearRing></outerBoundaryIs>
		<innerBoundaryIs><LinearRing><coordinates>9.9,53.5 10,53.5 10,53.6 9.9,53.6</coordinates></LinearRing></innerBoundaryIs></Polygon>`
	kmlNorth = `<kml><Placemark><name>north</name>` + kmlSquare + `</Placemark></kml>`
	myMaps   = `<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Map</name><Folder><name>Layer</name>
		<Placemark><name><![CDATA[Quay & dock]]></name><MultiGeometry><MultiGeometry>` + kmlSquare + `</MultiGeometry></MultiGeometry></Placemark>
		<Placemark><name>Ring&nbsp;road</name>` + kmlHoled + `</Placemark>
		<Placemark><name>HQ</name><Point><coordinates>9,53</coordinates></Point></Placemark></Folder></Document></kml>`
)

// describe lists the areas' names. A star marks those that hold 53.54, 9.96.
func describe(areas []Area) string {
	var names []string
	for _, area := range areas {
		if area.Contains(at(53.54, 9.96), 0) {
			names = append(names, area.Name+"*")
		} else {
			names = append(names, area.Name)
		}
	}
	return strings.Join(names, ", ")
}

func checkFile(t *testing.T, sample string, file AreaFile, err error, want, warning string) {
	t.Helper()
	warnings := strings.Join(file.Warnings, "\n")
	if err != nil || describe(file.Areas) != want || !strings.Contains(warnings, warning) || warning == "" && warnings != "" {
		t.Errorf("%.300q:\n got %s, %q, %v\nwant %s, %q", sample, describe(file.Areas), warnings, err, want, warning)
	}
}

var imports = []struct{ sample, nameProperty, want, warning string }{
	{"objectid.geojson", "", "2*, 1", `named by "DISTRICT"`},
	{"objectid.geojson", "objectid", "1*, 2", ""},
	{"objectid.geojson", "id", "1*, 2", ""},
	{"nom.geojson", "", "Nord*", ""},
	{"island.geojson", "", "north*", "ring 2 of a polygon is no hole"},
	{"sliver.geojson", "", "north*", "a ring that encloses nothing is skipped"},
	{"nullgeom.geojson", "", "north*", `feature 2 ("Folder") is skipped`},

	{features(`"id":1,"properties":{"OBJECTID":1,"CODE":"A","DIST_NAME":"Quay","Shape__Area":1.2345,"GlobalID":"x"}`,
		`"id":2,"properties":{"OBJECTID":2,"CODE":"B","DIST_NAME":"Dock","Shape__Area":2.2345,"GlobalID":"y"}`), "", "Quay*, Dock", ""},
	{features(`"id":14,"properties":{"FID":14,"ward":7.0}`, `"id":3,"properties":{"FID":3,"ward":8.0}`), "", "7*, 8", `named by "ward"`},
	{features(`"id":"wards.7","properties":{"name_fr":"Quai","name_nl":"Kaai"}`, `"id":"wards.9","properties":{"name_fr":"Port","name_nl":"Haven"}`),
		"", "Quai*, Port", `can choose "name_nl" (as in "Kaai")`},
	{features(`"properties":{"city_name":"Hamburg","_id":1,"made":"2020-01-01","beat":"A1"}`, `"properties":{"city_name":"Hamburg","_id":2,"made":"2020-01-02","beat":"A2"}`),
		"", "A1*, A2", `named by "beat"`},
	{features(`"id":"quay","properties":{"chief":"A"}`, `"id":"dock","properties":{"chief":"B"}`), "", "quay*, dock", `can choose "chief"`},
	{features(`"id":"quay","properties":[]`, `"id":"dock"`), "", "quay*, dock", ""},
	{features(`"id":0`, `"id":1`), "", "0*, 1", "look like row numbers"},
	{features(`"properties":{"name":"Quay"}`, `"id":2,"properties":{"name":null}`), "", "Quay*, 2", "feature 2 has no name"},
	{features(`"properties":{"Name":"kml_1","zone":"A"}`, `"properties":{"Name":"kml_2","zone":"B"}`), "", "kml_1*, kml_2", `can choose "zone"`},
	{features(`"properties":{"name":"x","zone":"A"}`, `"properties":{"name":"y","zone":"a"}`), "zone", "A*", "are joined in one area"},
	{features(`"properties":{"zone":"A"}`, `"properties":{"zone":null}`), "zone", "A*", "feature 2 is skipped"},
	{`{"properties":{"exceededTransferLimit":true},` + features(`"id":"a"`)[1:], "", "a*", "only its first 1 features"},
	{`{"numberMatched":104,"numberReturned":1,` + features(`"id":"a"`)[1:], "", "a*", "only its first 1 features"},
	{`{"totalFeatures":2,` + features(`"id":"a"`)[1:], "", "a*", "only its first 1 features"},
	{`{"numberMatched":1,"totalFeatures":1,` + features(`"id":"a"`)[1:], "", "a*", ""},
	{`{"totalFeatures":"unknown",` + features(`"id":"a"`)[1:], "", "a*", ""},
	{features(`"properties":{"com_code":["01"],"com_name":["Quai"]}`, `"properties":{"com_code":["02"],"com_name":["Port"]}`), "", "Quai*, Port", ""},
	{collection(`{"id":"a","geometry":` + polygon("[[9,53],[11,53],[9,54],[10.5,54]]") + "}"), "", "a", "its edge crosses itself"},
	{collection(""), "", "", "no features"},

	{withCRS(namedCRS("urn:ogc:def:crs:OGC:1.3:CRS84"), features(`"id":"a"`)), "", "a*", ""},
	{withCRS(namedCRS("urn:ogc:def:crs:EPSG:6.9:4258"), features(`"id":"a"`)), "", "a*", ""},
	{withCRS("null", features(`"id":"a"`)), "", "a*", ""},
	{withCRS(namedCRS("EPSG:3857"), features(`"id":"a"`)), "", "a*", "look like degrees"},
	{withCRS(`{"type":"EPSG","properties":{"code":25832}}`, zone(polygon("[[563600,5932750],[563640,5932750],[563640,5932790],[563600,5932790]]"))), "", "zone*", "converted from"},

	{myMaps, "", "Quay & dock*, Ring road", `feature 3 ("HQ") is skipped: a "Point" is not an area`},
	{`<kml><Placemark id="wards.1"><ExtendedData><SchemaData><SimpleData name="nom">Nord</SimpleData></SchemaData></ExtendedData>` + kmlSquare + `</Placemark></kml>`, "", "Nord*", ""},
	{`<kml><Placemark><name>1</name><ExtendedData><Data name="zone"><value>A</value></Data></ExtendedData>` + kmlSquare + `</Placemark></kml>`, "zone", "A*", ""},
	{zipped("images/icon.png", "\x89PNG", "__MACOSX/._doc.kml", "\x00", "doc.kml", kmlNorth), "", "north*", ""},
	{zipped("doc.kml", `<kml><NetworkLink><Link><href>layers/a.kml</href></Link></NetworkLink></kml>`, "layers/a.kml", kmlNorth), "", "north*", ""},
	{zipped("export.geojson", features(`"id":"a"`)), "", "a*", ""},
}

func TestImportAreas(t *testing.T) {
	for _, test := range imports {
		file, err := ImportAreas(sampleFile(t, test.sample), test.nameProperty)
		checkFile(t, test.sample, file, err, test.want, test.warning)
		if len(file.Areas) == 0 {
			continue
		}
		// What a lab keeps must read back the same, with no setting and no warning.
		kept, err := file.GeoJSON()
		if err != nil {
			t.Fatal(err)
		}
		again, err := ReadAreas(sampleFile(t, string(kept)))
		if err != nil || again.Warnings != nil || !reflect.DeepEqual(again.Areas, file.Areas) {
			t.Errorf("%s reads back as %v, %q, %v", kept, again.Areas, again.Warnings, err)
		}
	}
}

// The first release copied a file into the lab as it was, and named its areas in these ways.
func TestAFileInUseKeepsItsNames(t *testing.T) {
	for _, test := range []struct{ sample, want, warning string }{
		{"objectid.geojson", "1*, 2", `look like row numbers; ` + "`lab init --area-name`" + ` can choose "DISTRICT"`},
		{"tokyo.geojson", "north", `its crs is "urn:ogc:def:crs:EPSG::4301"`},
		{features(`"properties":{"name":"first","NAME":"last"}`, `"properties":{"title":2.0}`), "last*, 2.0", ""},
		{"nom.geojson", "Nord*", `named by "nom"`},
	} {
		file, err := ReadAreas(sampleFile(t, test.sample))
		checkFile(t, test.sample, file, err, test.want, test.warning)
	}
}

func TestImportAreasRefuses(t *testing.T) {
	for _, test := range []struct{ sample, nameProperty, want string }{
		{"tokyo.geojson", "", `its crs is "urn:ogc:def:crs:EPSG::4301"`},
		{zone(withCRS(namedCRS("EPSG:4267"), polygon(square))), "", `its crs is "EPSG:4267"`},
		{zone(polygon("[[563600,5932750],[563640,5932750],[563640,5932790]]")), "", "unless a crs names another system"},
		{"a.kml", "", "this KML file holds no area"},
		{"objectid.geojson", "ward", "their properties are: OBJECTID, DISTRICT"},
		{features(`"properties":{"zone":"A"}`, `"properties":{"zone":"B"}`, `"properties":{"zone":"B"}`), "", `can choose "zone" (as in "A", with gaps or repeats)`},
		{`<kml><NetworkLink><Link><href>https://example.org/a.kml</href></Link></NetworkLink></kml>`, "", "a NetworkLink is not followed"},
		{strings.Replace(kmlNorth, "10,53,0", "10;53", 1), "", `feature 1 ("north"): position`},
		{kmlNorth[:60], "", "not valid KML"},
		{"<!DOCTYPE html><html>", "", "it is a web page"},
		{`{"type":"Topology"}`, "", "it is TopoJSON"},
		{`{"geometryType":"esriGeometryPolygon","features":[]}`, "", "it is Esri JSON"},
		{zone(polygon(square)) + "\n" + zone(polygon(square)), "", "a feature on each line"},
		{zipped("a.shp", ""), "", "it is a zipped shapefile"},
		{zipped("doc.kml", kmlNorth)[:80], "", "damaged KMZ"},
	} {
		_, err := ImportAreas(sampleFile(t, test.sample), test.nameProperty)
		wantError(t, test.sample, err, test.want)
	}
}

// The eastings and northings are from PROJ's cs2cs.
func TestProjections(t *testing.T) {
	for _, test := range []struct {
		code int
		x, y float64
		want mcdata.Location
	}{
		{25832, 563618.39, 5932772.48, at(53.54, 9.96)},
		{32719, 345713.15, 6297592.03, at(-33.45, -70.66)},
		{26910, 551081.30, 4180454.90, at(37.77, -122.42)},
		{7856, 333510.65, 6250800.24, at(-33.87, 151.2)},
		{28355, 320422.82, 5813305.22, at(-37.81, 144.96)},
		{32633, -33183.54, 6735342.84, at(60.4, 5.3)},
		{3857, 1108742.13, 7083514.70, at(53.54, 9.96)},
	} {
		toDegrees, _ := projectionOf(fmt.Sprint("EPSG:", test.code))
		got := toDegrees([2]float64{test.x, test.y})
		if off := Distance(at(got.Lat(), got.Lon()), test.want); off > 0.02 {
			t.Errorf("EPSG:%d gives %v, which is %.3f m from %v", test.code, got, off, test.want)
		}
	}
}

func FuzzWhatALabKeepsOpens(f *testing.F) {
	for _, test := range imports {
		f.Add([]byte(test.sample))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		file, err := (&areaReader{importing: true}).read(content)
		if err != nil {
			return
		}
		kept, err := file.GeoJSON()
		if err != nil {
			t.Fatal(err)
		}
		again, err := ParseAreas(kept)
		if err != nil || len(again) != len(file.Areas) {
			t.Fatalf("%s reads back as %v, %v", kept, again, err)
		}
	})
}
