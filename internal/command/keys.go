package command

import (
	"fmt"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/support/atomicfile"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

var keyVerbs = []Verb{
	{Name: "keys list", Summary: "List the group keys and identity keys, without their secrets", define: withoutFlags(listKeys)},
	{Name: "keys generate", Summary: "Make a group key", Example: "keys generate --group sip:all@example.org --output all.keys", define: defineGenerate},
	{Name: "keys import", Args: "FILE...", Summary: "Add the keys in KMS replies, MIKEY messages or key files", Example: "keys import init.xml keyprov.xml group.mikey", minArgs: 1, maxArgs: many, define: defineImport},
	{Name: "keys revoke", Args: "ID", Summary: "Stop using a group key, even if it is imported again", minArgs: 1, maxArgs: 1, define: withoutFlags(revokeKey)},
	{Name: "keys remove", Args: "ID", Summary: "Delete a group key, or by its URI a KMS with its identity keys", minArgs: 1, maxArgs: 1, define: withoutFlags(removeKey)},
}

type keyEvent struct {
	ID        mcdata.KeyID      `json:"id"`
	Groups    []mcdata.GroupID  `json:"groups"`
	State     keystore.KeyState `json:"state"`
	Activates time.Time         `json:"activates,omitzero"`
	Expires   time.Time         `json:"expires,omitzero"`
}

func (keyEvent) name() string { return "key" }

func (k keyEvent) String() string {
	expiry := "never expires"
	if !k.Expires.IsZero() {
		expiry = "expires " + k.Expires.Format(time.RFC3339)
	}
	if k.State == keystore.Pending {
		expiry = "from " + k.Activates.Format(time.RFC3339) + ", " + expiry
	}
	return fmt.Sprintf("%s  %-7s  %s  %s", k.ID, k.State, expiry, k.Groups)
}

func (j *job) showKey(key keystore.GroupKey) {
	j.Emit(keyEvent{key.ID, append([]mcdata.GroupID{}, key.Groups...), key.State(time.Now()), key.Activates.UTC(), key.Expires.UTC()})
}

// identityEvent describes a user's identity keys for one key period. Without a user, it
// describes a KMS that has not issued any keys yet.
type identityEvent struct {
	KMS       string            `json:"kms"`
	User      string            `json:"user,omitempty"`
	State     keystore.KeyState `json:"state,omitempty"`
	Activates time.Time         `json:"activates,omitzero"`
	Expires   time.Time         `json:"expires,omitzero"`
}

func (identityEvent) name() string { return "identity" }

func (e identityEvent) String() string {
	if e.User == "" {
		return fmt.Sprintf("identity  no keys yet from %s", e.KMS)
	}
	return fmt.Sprintf("identity  %-7s  %s to %s  %s from %s", e.State, e.Activates.Format(time.DateOnly), e.Expires.Format(time.DateOnly), e.User, e.KMS)
}

func (j *job) showIdentities(w mikey.Wallet) {
	for _, c := range w.Certificates {
		shown := false
		for _, id := range w.Identities {
			if id.KMS == c.URI {
				term := keystore.GroupKey{Activates: c.Start(id.Period), Expires: c.Start(id.Period + 1)}
				j.Emit(identityEvent{c.URI, id.User, term.State(time.Now()), term.Activates, term.Expires})
				shown = true
			}
		}
		if !shown {
			j.Emit(identityEvent{KMS: c.URI})
		}
	}
}

func listKeys(j *job) error {
	err := j.Keys.Reload()
	keys := j.Keys.Secrets().GroupKeys
	for _, key := range keys {
		j.showKey(key)
	}
	j.showIdentities(keymessage.Wallet(j.Keys.Secrets()))
	if len(keys) == 0 {
		j.result.say("there are no group keys: add one with `muster keys import`")
	}
	return err
}

func defineKeyGroup(flags *pflag.FlagSet) *groupFlag {
	var g groupFlag
	singleString(flags, &g.text, "group", "the preconfigured group's `URI`, if not the profile's")
	return &g
}

func (j *job) preconfiguredGroup() (mcdata.GroupID, error) {
	group := j.Client.Profile().PreconfiguredGroup
	if group != "" {
		return group, nil
	}
	return "", Invalid("say with --group URI which preconfigured group the key is for")
}

func defineGenerate(flags *pflag.FlagSet) action {
	group := defineKeyGroup(flags)
	output := flags.String("output", "", "also write it to a new `FILE`, for the others to import")
	after := flags.Duration("after", 0, "the `DURATION` until senders use it, so that the others can import it first")
	lifetime := flags.Duration("lifetime", 0, "the `DURATION` for which it holds from then; by default for ever")
	return func(j *job) error {
		if *after < 0 || *lifetime < 0 {
			return Invalid("--after and --lifetime must be 0s or more")
		}
		id, err := group.resolve(j, (*job).preconfiguredGroup)
		if err != nil {
			return err
		}
		keys := []keystore.GroupKey{keystore.NewGroupKey(id)}
		keys[0].Activates = keys[0].Activates.Add(*after)
		if *lifetime > 0 {
			keys[0].Expires = keys[0].Activates.Add(*lifetime)
		}
		j.result.Key, j.result.Path = &keys[0].ID, *output
		if *output == "" {
			j.result.say("only this profile has the key, so nobody else can read what it sends; --output FILE makes a key to share")
			return j.addKey(keys[0])
		}
		text, err := keystore.MarshalKeys(keys)
		if err == nil {
			err = atomicfile.WriteNew(*output, text)
		}
		if err != nil {
			return Invalid("--output: %v", err)
		}
		j.result.say("%s holds the secret: pass it on by a safe way, then delete it", *output)
		return j.addKey(keys[0])
	}
}

func (j *job) addKey(key keystore.GroupKey) error {
	err := j.Keys.Update(func(secrets *keystore.Secrets) error { return secrets.AddKey(key) })
	if err == nil {
		j.showKey(key)
	}
	return err
}

func removeKey(j *job) error {
	name := j.args[0]
	return j.Keys.Update(func(secrets *keystore.Secrets) error {
		wasKMS := mikey.WalletIn(&secrets.Identity).Forget(name)
		if wasKMS {
			j.result.say("removed the KMS %s, and the identity keys from it", name)
			return nil
		}
		var id mcdata.KeyID
		if id.UnmarshalText([]byte(name)) != nil {
			return Invalid("%.80q is neither a key ID, which has 8 hex digits, nor a KMS of this profile; `keys list` shows both", name)
		}
		i := slices.IndexFunc(secrets.GroupKeys, func(key keystore.GroupKey) bool { return key.ID == id })
		if i < 0 {
			return Invalid("there is no key %s; `keys list` shows them", id)
		}
		j.result.Key = &id
		j.result.say("removed the key %s", id)
		secrets.GroupKeys = slices.Delete(secrets.GroupKeys, i, i+1)
		return nil
	})
}

func revokeKey(j *job) error {
	var id mcdata.KeyID
	if err := id.UnmarshalText([]byte(j.args[0])); err != nil {
		return Invalid("%v", err)
	}
	keys := j.Keys.Secrets().GroupKeys
	i := slices.IndexFunc(keys, func(key keystore.GroupKey) bool { return key.ID == id })
	if i < 0 {
		return Invalid("there is no key %s; `keys list` shows them", id)
	}
	j.result.Key, keys[i].Revoked = &id, true
	return j.addKey(keys[i])
}
