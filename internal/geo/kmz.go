package geo

import (
	"archive/zip"
	"bytes"
	"fmt"
	"path"
	"strings"

	"github.com/adhoc-mcx/muster/internal/support/textfile"
)

// unzip returns the texts of the KML files in a KMZ, which may have one for each layer, or of the GeoJSON that a portal has zipped.
func unzip(content []byte) (texts []string, err error) {
	archive, err := zip.NewReader(bytes.NewReader(content), int64(len(content)))
	if err != nil {
		return nil, fmt.Errorf("it is a damaged KMZ or ZIP file; download it again: %w", err)
	}
	format, size := "an archive with no KML in it", 0
	for _, file := range archive.File {
		extension := strings.ToLower(path.Ext(file.Name))
		if extension == ".shp" {
			format = "a zipped shapefile"
		}
		isMacMetadata := strings.HasPrefix(path.Base(file.Name), "._")
		if extension != ".kml" && extension != ".geojson" || isMacMetadata {
			continue
		}
		text, err := readZipped(file)
		size += len(text)
		if err == nil && size > textfile.MaxSize {
			err = textfile.ErrTooLarge
		}
		if err != nil {
			return nil, fmt.Errorf("%.60q in it: %w", file.Name, err)
		}
		texts = append(texts, text)
	}
	if texts == nil {
		return nil, otherFormat(format)
	}
	return texts, nil
}

func readZipped(file *zip.File) (string, error) {
	source, err := file.Open()
	if err != nil {
		return "", err
	}
	defer source.Close()
	content, err := textfile.ReadAll(source)
	if err != nil {
		return "", err
	}
	return textfile.Decode(content)
}
