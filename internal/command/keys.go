package command

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/internal/atomicfile"
	"github.com/adhoc-mcx/muster/internal/textfile"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

var keyVerbs = []Verb{
	{Name: "keys list", Summary: "List the group keys, without their secrets", define: plainly(listKeys)},
	{Name: "keys generate", Summary: "Make a group key", Example: "keys generate --group sip:all@example.org --output all.keys", define: defineGenerate},
	{Name: "keys import", Args: "FILE...", Summary: "Add the group keys in key files", minArgs: 1, maxArgs: many, define: defineImport},
	{Name: "keys remove", Args: "ID", Summary: "Delete a group key", minArgs: 1, maxArgs: 1, define: plainly(removeKey)},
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
	return fmt.Sprintf("%s  %-7s  %s  %s", k.ID, k.State, expiry, k.Groups)
}

func (j *job) showKey(key keystore.GroupKey) {
	j.Emit(keyEvent{key.ID, append([]mcdata.GroupID{}, key.Groups...), key.State(time.Now()), key.Activates.UTC(), key.Expires.UTC()})
}

func listKeys(j *job) error {
	err := j.Keys.Reload()
	keys := j.Keys.Secrets().GroupKeys
	for _, key := range keys {
		j.showKey(key)
	}
	if len(keys) == 0 {
		j.result.say("there are no group keys: add one with `muster keys import`")
	}
	return err
}

func defineKeyGroup(flags *pflag.FlagSet) *groupFlag {
	var g groupFlag
	once(flags, &g.text, "group", "the preconfigured group's `URI`, if not the profile's")
	return &g
}

func (j *job) preconfiguredGroup() (mcdata.GroupID, error) {
	if group := j.Client.Profile().PreconfiguredGroup; group != "" {
		return group, nil
	}
	return "", Invalid("say with --group URI which preconfigured group the key is for")
}

func defineGenerate(flags *pflag.FlagSet) action {
	group := defineKeyGroup(flags)
	output := flags.String("output", "", "also write it to a new `FILE`, for the others to import")
	return func(j *job) error {
		id, err := group.resolve(j, (*job).preconfiguredGroup)
		if err != nil {
			return err
		}
		keys := []keystore.GroupKey{keystore.NewGroupKey(id)}
		if j.result.Key, j.result.Path = &keys[0].ID, *output; *output == "" {
			j.result.say("only this profile has the key, so nobody else can read what it sends; --output FILE makes a key to share")
			return j.addKeys(keys)
		}
		text, err := keystore.MarshalKeys(keys)
		if err == nil {
			err = atomicfile.WriteNew(*output, text)
		}
		if err != nil {
			return Invalid("--output: %v", err)
		}
		j.result.say("%s holds the secret: pass it on by a safe way, then delete it", *output)
		return j.addKeys(keys)
	}
}

func defineImport(flags *pflag.FlagSet) action {
	group := defineKeyGroup(flags)
	return func(j *job) error {
		var keys []keystore.GroupKey
		for _, path := range j.args {
			text, err := textfile.Read(path)
			if err != nil {
				return Invalid("%v", err)
			}
			some, err := keystore.ParseKeys([]byte(text))
			if err != nil {
				return Invalid("%s: %v", path, err)
			}
			keys = append(keys, some...)
		}
		for i, key := range keys {
			if group.text != "" || len(key.Groups) == 0 {
				id, err := group.resolve(j, (*job).preconfiguredGroup)
				if err != nil {
					return err
				}
				keys[i].Groups = []mcdata.GroupID{id}
			}
		}
		return j.addKeys(keys)
	}
}

// addKeys stores all of the keys, or none.
func (j *job) addKeys(keys []keystore.GroupKey) error {
	err := j.Keys.Update(func(secrets *keystore.Secrets) error {
		var faults []error
		for _, key := range keys {
			faults = append(faults, secrets.AddKey(key))
		}
		return errors.Join(faults...)
	})
	if err != nil {
		return err
	}
	for _, key := range keys {
		j.showKey(key)
	}
	return nil
}

func removeKey(j *job) error {
	var id mcdata.KeyID
	if err := id.UnmarshalText([]byte(j.args[0])); err != nil {
		return Invalid("%v", err)
	}
	j.result.Key = &id
	j.result.say("removed the key %s", id)
	return j.Keys.Update(func(secrets *keystore.Secrets) error {
		i := slices.IndexFunc(secrets.GroupKeys, func(key keystore.GroupKey) bool { return key.ID == id })
		if i < 0 {
			return Invalid("there is no key %s; `keys list` shows them", id)
		}
		secrets.GroupKeys = slices.Delete(secrets.GroupKeys, i, i+1)
		return nil
	})
}
