package mcdata

// Area is a region that criteria can name.
type Area struct {
	Name string `json:"name"`
	// Polygons each hold an outer ring and then its holes. Where one crosses the
	// 180th meridian, its longitudes run on past ±180.
	Polygons [][][]Location `json:"polygons"`
}
