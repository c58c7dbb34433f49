package mcdata

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// UserID is an MCData ID: a SIP URI such as "sip:ann@example.org".
type UserID string

// GroupID is the SIP URI of an ad hoc or a preconfigured group.
type GroupID string

// Alias is the SIP URI of a functional alias: a role, such as
// "sip:duty-officer@example.org", that one or more users hold for a time.
type Alias string

const maxIdentityLength = 255

// ParseUserID reads "sip:ann@example.org", "ann@example.org", or a bare "ann",
// which gets the given domain.
func ParseUserID(text, domain string) (UserID, error) {
	return parseIdentity[UserID]("user", text, domain)
}

// ParseGroupID reads a group ID in the forms that [ParseUserID] takes.
func ParseGroupID(text, domain string) (GroupID, error) {
	return parseIdentity[GroupID]("group", text, domain)
}

// ParseAlias reads a functional alias in the forms that [ParseUserID] takes.
func ParseAlias(text, domain string) (Alias, error) {
	return parseIdentity[Alias]("alias", text, domain)
}

// UnmarshalText implements [encoding.TextUnmarshaler]. It takes a full URI, or nothing.
func (u *UserID) UnmarshalText(text []byte) error { return unmarshalIdentity(u, "user", text) }

// UnmarshalText implements [encoding.TextUnmarshaler]. It takes a full URI, or nothing.
func (g *GroupID) UnmarshalText(text []byte) error { return unmarshalIdentity(g, "group", text) }

// UnmarshalText implements [encoding.TextUnmarshaler]. It takes a full URI, or nothing.
func (a *Alias) UnmarshalText(text []byte) error { return unmarshalIdentity(a, "alias", text) }

func unmarshalIdentity[T ~string](id *T, kind string, text []byte) (err error) {
	*id = ""
	if len(text) > 0 {
		*id, err = parseIdentity[T](kind, string(text), "")
	}
	return err
}

// Name is the part before the "@", without the scheme.
func (u UserID) Name() string { return nameOf(string(u)) }

// NameFor returns the name to show to reader. It includes the domain if that differs from the
// reader's, because two systems may each have a user of the same name.
func (u UserID) NameFor(reader UserID) string {
	if domain := u.Domain(); domain != "" && domain != reader.Domain() {
		return u.Name() + "@" + domain
	}
	return u.Name()
}

// Domain is the part after the "@": the user's MCData system.
func (u UserID) Domain() string {
	_, domain, _ := strings.Cut(string(u), "@")
	return domain
}

// Name is the part before the "@", without the scheme.
func (g GroupID) Name() string { return nameOf(string(g)) }

// NameFor is as [UserID.NameFor]. A group's domain is that of the system that controls it.
func (g GroupID) NameFor(reader UserID) string { return UserID(g).NameFor(reader) }

// Name is the part before the "@", without the scheme.
func (a Alias) Name() string { return nameOf(string(a)) }

func nameOf(uri string) string {
	name, _, _ := strings.Cut(uri, "@")
	_, name, _ = strings.Cut(name, ":")
	return name
}

// parseIdentity accepts only characters that need no escaping in a SIP header, in XML, in a
// space-separated list or on a terminal.
func parseIdentity[T ~string](kind, text, domain string) (T, error) {
	scheme, rest := "sip", strings.TrimSpace(text)
	if before, after, ok := strings.Cut(rest, ":"); ok {
		if lower := strings.ToLower(before); lower == "sip" || lower == "sips" {
			scheme, rest = lower, after
		}
	}
	name, host, hasHost := strings.Cut(rest, "@")
	if !hasHost {
		host = domain
	}
	uri := scheme + ":" + name + "@" + strings.ToLower(host)
	if len(uri) > maxIdentityLength {
		return "", fmt.Errorf("%s ID %.20q… is longer than %d bytes", kind, text, maxIdentityLength)
	}
	if err := checkIdentity(name, host); err != nil {
		return "", fmt.Errorf("%q is not a valid %s ID: %w", text, kind, err)
	}
	return T(uri), nil
}

func checkIdentity(name, host string) error {
	switch {
	case name == "":
		return errors.New("it has no name")
	case host == "":
		return errors.New("it has no domain; write it as sip:name@example.org")
	}
	if err := checkCharacters(name, "-_.+~%!*'()=$"); err != nil {
		return err
	}
	return checkCharacters(host, "-_.:[]")
}

func checkCharacters(text, punctuation string) error {
	for _, r := range text {
		alphanumeric := r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r))
		if !alphanumeric && !strings.ContainsRune(punctuation, r) {
			return fmt.Errorf("it holds %q; use ASCII letters, digits, '-', '_' and '.'", r)
		}
	}
	return nil
}

// StandIn returns the placeholder that represents a partner system in a list of users, until
// that system has said which of its users match.
func StandIn(domain string) UserID { return UserID("sip:mcdata@" + domain) }

// IsStandIn reports whether u is a placeholder from [StandIn]. A roster may not give such an
// ID to a user.
func (u UserID) IsStandIn() bool { return u == StandIn(u.Domain()) }
