package transfer

import (
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"unicode"
)

// maxName is in bytes, on the common file systems.
const maxName = 255

// windowsDevice matches the names that Windows reserves. They are avoided everywhere,
// as a download folder may be shared.
var windowsDevice = regexp.MustCompile(`(?i)^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)`)

// safeName makes a sender's name for a file into one visible name inside a
// folder. An ordinary name stays as it is.
func safeName(name string) string {
	name = name[strings.LastIndexAny(name, `/\`)+1:]
	name = strings.Map(func(r rune) rune {
		if isUnsafe(r) {
			return '_'
		}
		return r
	}, strings.ToValidUTF8(name, "_"))
	if runtime.GOOS == "windows" {
		name = strings.TrimRight(name, ". ")
	}
	switch {
	case strings.Trim(name, ". ") == "":
		return "file"
	case name[0] == '.' || windowsDevice.MatchString(name):
		name = "_" + name
	}
	return withSuffix(name, "")
}

func isUnsafe(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) || runtime.GOOS == "windows" && strings.ContainsRune(`<>:"|?*`, r)
}

// withSuffix puts a suffix before the extension, and shortens the stem if it must.
func withSuffix(name, suffix string) string {
	const maxExtension = 16
	extension := filepath.Ext(name)
	if len(extension) > maxExtension {
		extension = ""
	}
	stem := strings.TrimSuffix(name, extension)
	stem = stem[:min(len(stem), maxName-len(suffix)-len(extension))]
	return strings.ToValidUTF8(stem, "") + suffix + extension
}
