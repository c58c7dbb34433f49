// Package tomlfile reads configuration strictly: an unknown key or a bad value
// is an error that names the file, the line and the nearest valid key. Smart quotes,
// no-break spaces and quoted numbers, which can mean only one thing, are taken.
package tomlfile

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/internal/support/spelling"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
)

// Read decodes a file over the defaults in config. A file whose "version" is
// above the given one is refused.
func Read[Config any](path string, version int, config *Config) error {
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	line, err := checkPaths(text)
	if err != nil {
		return fmt.Errorf("%s:%d: %w", path, line, err)
	}
	text = repairPasted[Config](text)
	var header struct{ Version int }
	if toml.Unmarshal([]byte(text), &header) == nil && header.Version > version {
		return fmt.Errorf("%s has format version %d, and this Muster reads up to %d; upgrade Muster", path, header.Version, version)
	}
	line, err = decode(text, config)
	if err != nil {
		if line == 0 {
			line = lineOf[Config](text, err)
		}
		return fmt.Errorf("%s:%d: %w", path, line, err)
	}
	return nil
}

// lineOf finds the line of an error for which the decoder gives none, such as a bare number for a duration.
// It decodes one more line each time, until the same error appears.
func lineOf[Config any](text string, fault error) (number int) {
	end := 0
	for line := range strings.Lines(text) {
		number, end = number+1, end+len(line)
		if _, err := decode(text[:end], new(Config)); err != nil && err.Error() == fault.Error() {
			break
		}
	}
	return number
}

// Set applies KEY=VALUE as typed on a command line, where text needs no quotes
// and a list no brackets.
func Set[Config any](config *Config, assignment string) error {
	key, value, ok := strings.Cut(assignment, "=")
	if !ok {
		return fmt.Errorf("%q is not KEY=VALUE", assignment)
	}
	key, value = strings.TrimSpace(key), strings.TrimSpace(value)
	var items []string
	for item := range strings.SplitSeq(value, ",") {
		items = append(items, strconv.Quote(strings.TrimSpace(item)))
	}
	// Try the value as a TOML literal, then as text, then as a list. If all fail, report the
	// error for text, or that for a list if the key takes one.
	var faults []error
	for _, literal := range []string{value, strconv.Quote(value), "[" + strings.Join(items, ",") + "]"} {
		_, err := decode(normalizePunctuation(key+" = ")+literal, config)
		if err == nil {
			return nil
		}
		faults = append(faults, err)
	}
	if wrong, ok := errors.AsType[wrongKindError](faults[1]); ok && wrong.kind == listKind {
		faults[1] = faults[2]
	}
	return fmt.Errorf("%s: %w", assignment, faults[1])
}

const listKind = "a list in brackets"

// wrongKindError reports a key whose value has the wrong type, such as text for a number.
type wrongKindError struct{ key, kind string }

func (e wrongKindError) Error() string { return e.key + " must be " + e.kind }

func decode[Config any](text string, config *Config) (line int, err error) {
	err = toml.NewDecoder(strings.NewReader(text)).DisallowUnknownFields().Decode(config)
	if err == nil {
		return 0, unmarshalStrings(reflect.ValueOf(config).Elem())
	}
	keys := keysOf(reflect.TypeFor[Config](), "")
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ = unknown.Errors[0].Position()
		return line, unknownKey(strings.Join(unknown.Errors[0].Key(), "."), keys)
	}
	fault, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return 0, err
	}
	line, _ = fault.Position()
	cause := strings.TrimPrefix(fault.Error(), "toml: ")
	key := strings.Join(fault.Key(), ".")
	if kind, known := keys[key]; known && strings.HasPrefix(cause, "cannot decode") {
		return line, wrongKindError{key, kind}
	}
	lines := strings.Split(text, "\n")
	if line <= len(lines) && unquotedText.MatchString(lines[line-1]) && keys[key] == "" {
		cause += "; text goes in quotes"
	}
	return line, errors.New(cause)
}

var unquotedText = regexp.MustCompile(`^[^=#]+=\s*[^\s"'\[{][^#]*[\pL:/]`)

// unmarshalStrings runs UnmarshalText for the string types that have it, which go-toml
// does not. A server with the transport "TLS" would otherwise listen in the clear.
func unmarshalStrings(v reflect.Value) error {
	var parts []reflect.Value
	switch v.Kind() {
	case reflect.String:
		word, ok := reflect.TypeAssert[encoding.TextUnmarshaler](v.Addr())
		if ok && v.String() != "" {
			return word.UnmarshalText([]byte(v.String()))
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() {
				parts = append(parts, value)
			}
		}
	case reflect.Slice:
		for _, item := range v.Seq2() {
			parts = append(parts, item)
		}
	default:
	}
	for _, part := range parts {
		if err := unmarshalStrings(part); err != nil {
			return err
		}
	}
	return nil
}

func unknownKey(key string, keys map[string]string) error {
	nearest, ok := spelling.Nearest(key, slices.Sorted(maps.Keys(keys)))
	if ok {
		return fmt.Errorf("unknown key %q; did you mean %q?", key, nearest)
	}
	return fmt.Errorf("unknown key %q", key)
}

// keysOf maps each dotted key of a struct to words for its kind of value.
func keysOf(t reflect.Type, prefix string) map[string]string {
	keys := map[string]string{}
	for field := range t.Fields() {
		if field.Anonymous {
			maps.Copy(keys, keysOf(field.Type, prefix))
			continue
		}
		name, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
		switch key := prefix + name; field.Type.Kind() {
		case reflect.Struct:
			keys[key] = "a table"
			if field.Type == reflect.TypeFor[Size]() {
				keys[key] = `a size in quotes, such as "500MB"`
				continue
			}
			if field.Type == reflect.TypeFor[Duration]() {
				keys[key] = `a duration in quotes, such as "30s"`
				continue
			}
			maps.Copy(keys, keysOf(field.Type, key+"."))
		case reflect.Bool:
			keys[key] = "true or false"
		case reflect.Int, reflect.Float64:
			keys[key] = "a number"
		case reflect.Slice:
			keys[key] = listKind
		default:
			keys[key] = "text in quotes"
		}
	}
	return keys
}

// Duration is written as "30s" or "5m". It is a struct so that a bare number,
// whose unit would be a guess, is an error.
type Duration struct{ time.Duration }

// MarshalText implements [encoding.TextMarshaler].
func (d Duration) MarshalText() ([]byte, error) {
	text := strings.Replace(d.String(), "m0s", "m", 1)
	return []byte(strings.Replace(text, "h0m", "h", 1)), nil
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) error {
	plain, err := plainNumber(text)
	if err != nil {
		return err
	}
	parsed, err := time.ParseDuration(strings.ToLower(plain))
	if err != nil || parsed < 0 {
		return fmt.Errorf("%q is not a duration, such as 30s or 5m", text)
	}
	d.Duration = parsed
	return nil
}
