package lab

import (
	"crypto/rand"
	"encoding/csv"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/support/spelling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// find returns a name's ID, and its place in the roster or -1.
func (f *Folder) find(name string) (mcdata.UserID, int, error) {
	id, err := mcdata.ParseUserID(name, f.Setup.Config.Domain)
	i := slices.IndexFunc(f.Setup.Roster.Users, func(user roster.User) bool { return strings.EqualFold(string(user.ID), string(id)) })
	if i >= 0 {
		id = f.Setup.Roster.Users[i].ID
	}
	return id, i, err
}

// AddUser gives a user a row in the roster, unless the operator has written one, and
// an enrolment file. Each cell is COLUMN=VALUE.
func (f *Folder) AddUser(name string, cells []string) (mcdata.UserID, error) {
	id, i, err := f.find(name)
	switch {
	case err != nil:
	case i >= 0 && f.Setup.Credentials.Users[id] != nil:
		err = fmt.Errorf("%s is a user already; for a new password, remove them first", id.Name())
	case i >= 0 && len(cells) > 0:
		err = fmt.Errorf("%s has a row in the roster already; change it there, and leave --set out", id.Name())
	case i < 0:
		f.Setup.Roster, err = withRow(f.Setup.Roster, id, cells)
	}
	if err != nil {
		return "", err
	}
	f.passwords[id] = rand.Text()
	maps.Copy(f.Setup.Credentials.Users, server.NewCredentials(f.Setup.Config.Domain, f.passwords).Users)
	// The credentials come last, so after a failure the same command can be given again.
	return id, inOrder(
		func() error { return checkNames(f.Setup.Roster) }, f.Setup.Check, f.readMaster,
		func() error { return f.sealKeys([]roster.User{{ID: id}}) },
		func() error { return f.writeEnrolment(id) }, f.writeKeyMessages,
		func() error {
			if i >= 0 {
				return nil
			}
			return f.writeRoster()
		},
		f.writeCredentials,
	)
}

// withRow goes through the roster's own parser, which has the rules for each column.
func withRow(r *roster.Roster, id mcdata.UserID, cells []string) (*roster.Roster, error) {
	var table strings.Builder
	if err := r.WriteCSV(&table); err != nil {
		return nil, err
	}
	columns, err := csv.NewReader(strings.NewReader(table.String())).Read()
	if err != nil {
		return nil, err
	}
	row := make([]string, len(columns))
	row[0] = string(id)
	for _, cell := range cells {
		column, value, ok := strings.Cut(cell, "=")
		i := slices.Index(columns, strings.ToLower(strings.TrimSpace(column)))
		if !ok || i < 1 {
			return nil, fmt.Errorf("--set %.40q must be COLUMN=VALUE, with one of the roster's columns: %s", cell, strings.Join(columns[1:], ", "))
		}
		row[i] = `"` + strings.ReplaceAll(value, `"`, `""`) + `"`
	}
	return roster.Parse("the roster with "+id.Name(), table.String()+strings.Join(row, ",")+"\n", id.Domain())
}

// RemoveUser takes a user out of the system. It needs no master secrets.
func (f *Folder) RemoveUser(name string) (mcdata.UserID, error) {
	id, i, err := f.find(name)
	users := f.Setup.Roster.Users
	switch {
	case err != nil:
		return "", err
	case i < 0:
		return "", noSuchUser(id, users)
	case len(users) == 1:
		return "", fmt.Errorf("%s is the lab's only user; add another first", id.Name())
	}
	f.Setup.Roster.Users = slices.Delete(users, i, i+1)
	if err := f.Setup.Check(); err != nil {
		return "", fmt.Errorf("%s still needs %s; change that first: %w", ConfigFile, id.Name(), err)
	}
	delete(f.Setup.Credentials.Users, id)
	delete(f.Setup.KeyMessages.Users, id)
	return id, inOrder(f.writeRoster, f.writeCredentials, f.writeKeyMessages, func() error {
		if err := os.Remove(filepath.Join(f.dir, EnrolmentFile(id))); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	})
}

func noSuchUser(id mcdata.UserID, users []roster.User) error {
	var names []string
	for _, user := range users {
		names = append(names, user.ID.Name())
	}
	nearest, ok := spelling.Nearest(id.Name(), names)
	if ok {
		return fmt.Errorf("the lab has no user %s; did you mean %s?", id.Name(), nearest)
	}
	return fmt.Errorf("the lab has no user %s; its roster lists them", id.Name())
}
