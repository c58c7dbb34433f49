package lab

import (
	"fmt"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Rotation says how new keys take over from the old.
type Rotation struct {
	After   time.Duration // until senders use the new keys, so that each device has them by then
	Overlap time.Duration // for which the old keys still hold after that
	Revoke  bool          // the old keys are void at once, and the new ones in use
}

// renew returns a group's keys with their new terms, and a new one last.
func (r Rotation) renew(group mcdata.GroupID, keys []keystore.GroupKey) []keystore.GroupKey {
	now := time.Now().UTC()
	activates := now.Truncate(time.Second)
	keys = slices.DeleteFunc(keys, func(key keystore.GroupKey) bool { return !key.Expires.IsZero() && key.Expires.Before(now) })
	if !r.Revoke {
		activates = now.Add(r.After).Truncate(time.Second)
		for _, key := range keys { // senders take the key that is activated last
			if !key.Revoked && key.Activates.After(activates) {
				activates = key.Activates
			}
		}
	}
	for i := range keys {
		old := &keys[i]
		end := activates.Add(r.Overlap)
		if old.Expires.IsZero() || old.Expires.After(end) {
			old.Expires = end
		}
		old.Revoked = old.Revoked || r.Revoke
	}
	key := keystore.NewGroupKey(group)
	key.Activates = activates
	return append(keys, key)
}

// Rotate makes a new key for each preconfigured group of some labs, and returns those.
// Each set-up then holds them for each user, along with the new terms of the old ones.
// A shared group keeps its key unless all who share it are there; absent names the others.
func Rotate(r Rotation, labs ...*Lab) (made []keystore.GroupKey, absent []string, err error) {
	renew := func(group mcdata.GroupID, holders ...*Lab) {
		keys := r.renew(group, holders[0].keysOf(group))
		made = append(made, keys[len(keys)-1])
		for _, l := range holders {
			l.replaceKeys(group, keys)
		}
	}
	var shared []mcdata.GroupID
	for _, l := range labs {
		for _, group := range l.Setup.Config.AdHoc.PreconfiguredGroups {
			renew(group, l)
		}
		for _, p := range l.Setup.Partners.Systems {
			if !slices.Contains(shared, p.Group) && !slices.Contains(l.Setup.Config.AdHoc.PreconfiguredGroups, p.Group) && len(l.keysOf(p.Group)) > 0 {
				shared = append(shared, p.Group)
			}
		}
	}
	for _, group := range shared {
		holders, missing := labsSharing(group, labs)
		absent = append(absent, missing...)
		if len(missing) == 0 {
			renew(group, holders...)
		}
	}
	for _, l := range labs {
		if err := l.sealKeys(l.Setup.Roster.Users); err != nil {
			return nil, nil, err
		}
	}
	return made, absent, nil
}

// labsSharing returns the labs that share a group, and the domains of their partners in it who are not among labs.
func labsSharing(group mcdata.GroupID, labs []*Lab) (holders []*Lab, missing []string) {
	for _, l := range labs {
		partners := slices.DeleteFunc(slices.Clone(l.Setup.Partners.Systems), func(p server.Partner) bool { return p.Group != group })
		if len(partners) > 0 {
			holders = append(holders, l)
		}
		for _, p := range partners {
			if !slices.ContainsFunc(labs, func(other *Lab) bool { return other.domain() == p.Domain }) && !slices.Contains(missing, p.Domain) {
				missing = append(missing, p.Domain)
			}
		}
	}
	return holders, missing
}

// RotateFolders is [Rotate], and writes the result.
func RotateFolders(r Rotation, folders ...*Folder) (made []keystore.GroupKey, absent []string, err error) {
	var labs []*Lab
	var writes []func() error
	for _, f := range folders {
		if f.Setup.Config.Files.KeyMessages == "" {
			return nil, nil, fmt.Errorf("the server could not deliver a new key; set files.key_messages in %s", ConfigFile)
		}
		if err := f.readMaster(); err != nil {
			return nil, nil, err
		}
		labs, writes = append(labs, f.Lab), append(writes, f.writeMaster, f.writeKeyMessages)
	}
	made, absent, err = Rotate(r, labs...)
	if err != nil {
		return nil, nil, err
	}
	return made, absent, inOrder(writes...)
}
