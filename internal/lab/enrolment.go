package lab

import (
	"fmt"

	"github.com/google/uuid"
	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/tomlfile"
	"github.com/adhoc-mcx/muster/keystore"
)

const enrolmentVersion = 1

// Enrolment is one user's profile with its secrets.
type Enrolment struct {
	Profile  client.Profile
	Password string
	Keys     []keystore.GroupKey
}

type enrolmentFile struct {
	Version  int            `toml:"version" comment:"This file holds secrets. Give it to its user, who runs: muster enroll FILE\nThen delete it."`
	Password string         `toml:"password"`
	Keys     string         `toml:"keys,multiline"`
	Profile  client.Profile `toml:"profile"`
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
	keys, err := keystore.ParseKeys([]byte(file.Keys))
	if err != nil {
		return Enrolment{}, fmt.Errorf("%s: keys: %w", path, err)
	}
	return Enrolment{Profile: file.Profile, Password: file.Password, Keys: keys}, nil
}

func (e Enrolment) marshal() ([]byte, error) {
	keys, err := keystore.MarshalKeys(e.Keys)
	if err != nil {
		return nil, err
	}
	e.Profile.ClientID = ""
	return toml.Marshal(enrolmentFile{Version: enrolmentVersion, Password: e.Password, Keys: string(keys), Profile: e.Profile})
}

// InMemory returns the configuration of a client that keeps nothing on disk.
func (e Enrolment) InMemory() client.Config {
	return client.Config{Profile: e.Profile, Keys: keystore.Memory(keystore.Secrets{Password: e.Password, GroupKeys: e.Keys})}
}
