package decode

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

var (
	// dumpLine is an offset and the rest, as Wireshark, tcpdump, xxd and hexdump -C print them.
	dumpLine = regexp.MustCompile(`^\s*(?:0x)?([[:xdigit:]]{4,8})(?::\s+|\s{2,}|\s*$)(.*)`)
	// dumpOctets is up to 16 octets, singly or in pairs. Text may follow, after a wider gap.
	dumpOctets = regexp.MustCompile(`^(?:(?:[[:xdigit:]]{2} ){8} [[:xdigit:]]{2}(?: [[:xdigit:]]{2}){0,7}|[[:xdigit:]]{2}(?: ?[[:xdigit:]]{2}){0,15})(?:\s|$)`)
	hexWord    = regexp.MustCompile(`(?i)(?:0x|\\x)|[^\s:,;"'{}\[\]\\\x{a0}-]+|\\`)
)

// Hex reads hex as people paste it: bare, with spaces, colons, commas, 0x or \x, or as a dump with offsets.
func Hex(text string) ([]byte, error) {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	first := dumpLine.FindStringSubmatch(lines[0])
	if first != nil && first[2] != "" && (strings.Trim(first[1], "0") == "" || continues(lines)) {
		return dump(lines)
	}
	var digits []byte
	for i, line := range lines {
		var err error
		digits, err = appendDigits(digits, line)
		if err != nil {
			return nil, fmt.Errorf("line %d, %w", i+1, err)
		}
	}
	if len(digits) == 0 || len(digits)%2 != 0 {
		return nil, fmt.Errorf("there are %d hex digits, and each octet needs two; check both ends of what was copied", len(digits))
	}
	return hex.AppendDecode(nil, digits)
}

func appendDigits(digits []byte, line string) ([]byte, error) {
	prefixed := false
	for _, place := range hexWord.FindAllStringIndex(line, -1) {
		word := line[place[0]:place[1]]
		if strings.EqualFold(word, "0x") || strings.EqualFold(word, `\x`) {
			prefixed = true
			continue
		}
		bad := strings.IndexFunc(word, func(r rune) bool { return !unicode.Is(unicode.ASCII_Hex_Digit, r) })
		if bad >= 0 {
			return nil, fmt.Errorf("column %d: %.1q is no hex digit", len([]rune(line[:place[0]+bad]))+1, word[bad:])
		}
		if prefixed && len(word) == 1 {
			digits = append(digits, '0')
		}
		digits, prefixed = append(digits, word...), false
	}
	return digits, nil
}

// continues reports whether the second line's offset follows from the first's.
// That marks an excerpt of a dump, which may start at any offset.
func continues(lines []string) bool {
	return len(lines) > 1 && dumpLine.MatchString(lines[1]) && offsetOf(lines[1]) == offsetOf(lines[0])+16
}

func offsetOf(line string) int {
	offset, _ := strconv.ParseUint(dumpLine.FindStringSubmatch(line)[1], 16, 32) // the pattern has checked it
	return int(offset)
}

func dump(lines []string) (data []byte, err error) {
	start := offsetOf(lines[0])
	for i, line := range lines {
		if strings.TrimSpace(line) == "" {
			continue
		}
		match := dumpLine.FindStringSubmatch(line)
		if match == nil || offsetOf(line) != start+len(data) {
			return nil, fmt.Errorf("line %d: the dump should go on at offset %04x; paste all of its lines, and one dump at a time", i+1, start+len(data))
		}
		digits := strings.Join(strings.Fields(dumpOctets.FindString(match[2])), "")
		data, err = hex.AppendDecode(data, []byte(digits))
		if err != nil || digits == "" && match[2] != "" {
			return nil, fmt.Errorf("line %d: %.20q is not octets in hex", i+1, match[2])
		}
	}
	return data, nil
}
