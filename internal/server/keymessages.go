package server

import (
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// KeyMessages is the file of I_MESSAGEs that deliver the preconfigured groups' keys.
// The server hands each user theirs, and can open none.
type KeyMessages = tomlfile.Users[mcdata.UserID, []wire.Base64]

// NewKeyMessages returns an empty file.
func NewKeyMessages() KeyMessages {
	return KeyMessages{Version: configVersion, Users: map[mcdata.UserID][]wire.Base64{}}
}

func groupKeysOf(k KeyMessages, user mcdata.UserID) (messages []wire.KeyMessage) {
	for _, data := range k.Users[user] {
		messages = append(messages, wire.KeyMessage{Data: data})
	}
	return messages
}

// pushGroupKeys holds nothing for later: a device that misses them gets them as it signs on.
func (s *Server) pushGroupKeys(a *account) {
	body := wire.Body{Extension: &wire.Extension{GroupKeys: a.groupKeys}}
	for _, d := range a.devices {
		if d.takes(body) && len(a.groupKeys) > 0 {
			s.post(d, letter{body: body.Encode(), service: wire.ServiceMCData, urgent: true, done: func(error) {}})
		}
	}
}
