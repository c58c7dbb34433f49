package wire

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Service is the IMS communication service identifier of a request.
type Service string

// The services. Authorisation, aliases, alerts, location and participant notifications use ServiceMCData.
const (
	ServiceMCData Service = "urn:urn-7:3gpp-service.ims.icsi.mcdata"
	ServiceSDS    Service = ServiceMCData + ".sds"
	ServiceFD     Service = ServiceMCData + ".fd"
)

// tag returns the feature tag of SDS or FD.
func (s Service) tag() string {
	return "+g.3gpp.mcdata" + strings.TrimPrefix(string(s), string(ServiceMCData))
}

// Features returns the feature tags that follow the Contact URI in a session of SDS or FD.
func (s Service) Features() string { return ";" + s.tag() + ";" + icsiTag(s) }

func icsiTag(services ...Service) string {
	var escaped []string
	for _, service := range services {
		escaped = append(escaped, strings.ReplaceAll(string(service), ":", "%3A"))
	}
	return `+g.3gpp.icsi-ref="` + strings.Join(escaped, ",") + `"`
}

// AcceptContacts returns the Accept-Contact values that ask for the service (TS 24.282 §6.2.4.1).
func (s Service) AcceptContacts() []string {
	values := []string{"*;" + icsiTag(s) + ";require;explicit"}
	if s != ServiceMCData {
		return append([]string{"*;" + s.tag() + ";require;explicit"}, values...)
	}
	return values
}

// AskedFor reports whether Accept-Contact values hold the service's feature tag.
func (s Service) AskedFor(acceptContacts []string) bool {
	return strings.Contains(strings.ToLower(strings.Join(acceptContacts, ",")), s.tag())
}

// The feature tags that follow a Contact URI.
var (
	RegisterFeatures = ";" + ServiceSDS.tag() + ";" + ServiceFD.tag() + ";" + icsiTag(ServiceMCData, ServiceSDS, ServiceFD)
	FocusFeatures    = ServiceSDS.Features() + ";isfocus"
)

// ResourcePriority returns the header value for a priority (RFC 8101), or "" for none.
// The standard leaves the levels to configuration; these are ours.
func ResourcePriority(p mcdata.Priority) string {
	switch p {
	case mcdata.Emergency:
		return "mcpttp.15"
	case mcdata.ImminentPeril:
		return "mcpttp.10"
	default:
		return ""
	}
}

// warningTexts has the texts of TS 24.282 table 4.9.2-2 for the ad hoc codes,
// and the meaning of the others. Peers match on the number.
var warningTexts = map[mcdata.WarningCode]string{
	mcdata.WarnAuthorisationFailed:   "service authorisation failed",
	mcdata.WarnBroadcast:             "subscription not allowed in a broadcast communication",
	mcdata.WarnDeclined:              "user declined the call invitation",
	mcdata.WarnNotMember:             "user is not part of the MCData group",
	mcdata.WarnNoSuchCommunication:   "the indicated group communication does not exist",
	mcdata.WarnSubscriptionRefused:   "subscription of conference events not allowed",
	mcdata.WarnUserUnknown:           "user unknown to the participating function",
	mcdata.WarnCalledPartyUnknown:    "unable to determine called party",
	mcdata.WarnBadIndicators:         "invalid combinations of data received in MIME body",
	mcdata.WarnNotWithPartner:        "service not authorized with the interconnected system",
	mcdata.WarnNotByPartner:          "service not authorized by the interconnected system",
	mcdata.WarnBodyMissing:           "expected MIME bodies not in the request",
	mcdata.WarnMayNotTransmit:        "user not authorised to transmit data on this group identity",
	mcdata.WarnTooLargeForSignalling: "message too large to send over signalling control plane",
	mcdata.WarnUnknownMessage:        "unable to correlate the disposition notification",
	mcdata.WarnFileTooLarge:          "file too large for file distribution",
	mcdata.WarnNoSuchTransmission:    "no such transmission",
	mcdata.WarnTooManyDevices:        "maximum number of service authorizations reached",
	mcdata.WarnEmergencyNotAllowed:   "user not authorised to initiate emergency communication",
	mcdata.WarnPerilNotAllowed:       "user not authorised to initiate imminent peril communication",
	mcdata.WarnAdHocNotAllowed:       "user not authorised to make adhoc group data communications",
	mcdata.WarnInitiateNotAllowed:    "user not authorised to initiate the adhoc group data communication",
	mcdata.WarnAdHocUnsupported:      "the MCData system do not support adhoc group data communication",
	mcdata.WarnNoParticipants:        "Can't determine the adhoc group participants",
	mcdata.WarnParticipateNotAllowed: "user is not allowed to participate in adhoc group data communication",
	mcdata.WarnTooManyParticipants:   "maximum number of allowed adhoc group participants exceeded",
	mcdata.WarnModifyNotAllowed:      "user is not authorised to initiate modify adhoc group data communication participants",
	mcdata.WarnUnknownGroup:          "can't determine the adhoc group",
}

// Warning returns the value of a Warning header for a code.
func Warning(host string, code mcdata.WarningCode) string {
	return WarningText(host, fmt.Sprintf("%d %s", code, warningTexts[code]))
}

// WarningText returns the value of a Warning header that has no MCData code.
func WarningText(host, text string) string { return "399 " + host + " " + quote(text) }

var (
	quotedPattern = regexp.MustCompile(`"((?:[^"\\]|\\.)*)"`)
	reasonPattern = regexp.MustCompile(`(?i)text\s*=\s*` + quotedPattern.String())
	codePattern   = regexp.MustCompile(`^\s*(\d{3})\b\s*`)
	escapePattern = regexp.MustCompile(`\\(.)`)
)

// ParseWarning returns the first MCData code among Warning values, with its text,
// or else the first text.
func ParseWarning(values []string) (code mcdata.WarningCode, text string) {
	for _, match := range quotedPattern.FindAllStringSubmatch(strings.Join(values, ","), -1) {
		code, warning := SplitCode(shorten(unquote(match[1])))
		if code != 0 {
			return code, warning
		}
		text = cmp.Or(text, warning)
	}
	return 0, text
}

// SplitCode separates the MCData code, if there is one, from the text that follows it.
func SplitCode(text string) (mcdata.WarningCode, string) {
	number := codePattern.FindStringSubmatch(text)
	if number == nil {
		return 0, text
	}
	n, _ := strconv.Atoi(number[1])
	return canonical(mcdata.WarningCode(n)), text[len(number[0]):]
}

// canonical maps the MCPTT numbers that some MCData procedures cite.
func canonical(code mcdata.WarningCode) mcdata.WarningCode {
	switch code {
	case 188:
		return mcdata.WarnParticipateNotAllowed
	case 189:
		return mcdata.WarnTooManyParticipants
	default:
		return code
	}
}

// Bye is why a session ends for one participant.
type Bye struct {
	Text string
	// Removed is our extension: the group goes on without this participant.
	Removed bool
}

// Encode returns the value of a Reason header (RFC 3326).
func (b Bye) Encode() string {
	cause := "200"
	if strings.HasPrefix(b.Text, CauseFailed.Error()) {
		cause = "480"
	}
	reason := "SIP;cause=" + cause
	if b.Removed {
		reason += ";muster-removed"
	}
	return reason + ";text=" + quote(b.Text)
}

// ParseBye reads the value of a Reason header.
func ParseBye(reason string) Bye {
	params, _, _ := strings.Cut(reason, `"`)
	bye := Bye{Removed: strings.Contains(params, ";muster-removed")}
	match := reasonPattern.FindStringSubmatch(reason)
	if match != nil {
		bye.Text = shorten(unquote(match[1]))
	}
	return bye
}

// quote makes a SIP quoted string of anyone's text: one line of bounded length.
func quote(text string) string {
	out := []rune{'"'}
	for _, r := range shorten(text) {
		switch {
		case r == '"' || r == '\\':
			out = append(out, '\\', r)
		case unicode.IsControl(r):
			out = append(out, ' ')
		default:
			out = append(out, r)
		}
	}
	return string(append(out, '"'))
}

func unquote(text string) string { return escapePattern.ReplaceAllString(text, "$1") }

// shorten bounds a text that is passed on to others.
func shorten(text string) string {
	const maxRunes = 300
	runes := []rune(text)
	return string(runes[:min(len(runes), maxRunes)])
}
