package lab

import (
	"fmt"

	"github.com/google/uuid"
	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/keystore"
)

const enrolmentVersion = 2

// Enrolment is one user's profile with its secrets.
type Enrolment struct {
	Profile  client.Profile
	Password string
	Keys     []keystore.GroupKey
	Wallet   mikey.Wallet
	Messages []wire.Base64 // the I_MESSAGEs that deliver Keys, if they come from a file or go to one
}

type enrolmentFile struct {
	Version   int            `toml:"version" comment:"This file holds secrets. Give it to its user, who runs: muster enroll FILE\nThen delete it."`
	Password  string         `toml:"password"`
	Identity  string         `toml:"identity,multiline" comment:"The KMS's certificate and the user's identity keys."`
	GroupKeys []wire.Base64  `toml:"group_keys,multiline" comment:"MIKEY-SAKKE I_MESSAGEs, signed by the GMS."`
	Profile   client.Profile `toml:"profile"`
}

// NewClientID names one device of a user.
func NewClientID() string { return uuid.New().URN() }

// ReadEnrolment reads an enrolment file. Each reading is for another device,
// and gets its own client ID.
func ReadEnrolment(path string) (Enrolment, error) {
	var file enrolmentFile
	if err := tomlfile.Read(path, enrolmentVersion, &file); err != nil {
		return Enrolment{}, fmt.Errorf("%w; an enrolment file is one that `muster lab init` wrote", err)
	}
	file.Profile.ClientID = NewClientID()
	if err := file.Profile.Validate(); err != nil {
		return Enrolment{}, fmt.Errorf("%s is no whole enrolment file: %w", path, err)
	}
	e := Enrolment{Profile: file.Profile, Password: file.Password, Messages: file.GroupKeys}
	if err := e.openKeys(file.Identity); err != nil {
		return Enrolment{}, fmt.Errorf("%s is damaged; get a good copy: %w", path, err)
	}
	return e, nil
}

func (e *Enrolment) openKeys(identity string) error {
	issued, err := mikey.ParseReply(identity)
	if err == nil {
		err = e.Wallet.Add(issued)
	}
	if err != nil {
		return fmt.Errorf("identity: %w", err)
	}
	for _, message := range e.Messages {
		key, _, err := keymessage.Open(message, e.Profile.User, e.Profile.GMS, e.Wallet)
		if err != nil {
			return fmt.Errorf("a group key: %w", err)
		}
		e.Keys = append(e.Keys, key)
	}
	return nil
}

func (e Enrolment) marshal() ([]byte, error) {
	e.Profile.ClientID = ""
	return toml.Marshal(enrolmentFile{Version: enrolmentVersion, Password: e.Password, Identity: e.Wallet.Reply(), GroupKeys: e.Messages, Profile: e.Profile})
}

// Secrets returns what goes into the user's keystore.
func (e Enrolment) Secrets() keystore.Secrets {
	wallet := e.Wallet.Clone()
	for _, message := range e.Messages {
		wallet.NoteOpened(message)
	}
	return keystore.Secrets{Password: e.Password, GroupKeys: e.Keys, Identity: mikey.InPouch(wallet)}
}

// InMemory returns the configuration of a client that keeps nothing on disk.
func (e Enrolment) InMemory() client.Config {
	return client.Config{Profile: e.Profile, Keys: keystore.Memory(e.Secrets())}
}
