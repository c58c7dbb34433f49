package command_test

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/internal/testkit/vectors"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestImportOfAnotherVendorsKeys(t *testing.T) {
	type reply struct {
		Init    string `json:"init_xml"`
		KeyProv string `json:"keyprov_xml"`
	}
	type message struct {
		Name    string
		Message vectors.Hex
	}
	replies, messages := vectors.Cases[reply](t, "kms.json"), vectors.Cases[message](t, "i_message.json")
	named := func(name string) []byte {
		return messages[slices.IndexFunc(messages, func(m message) bool { return m.Name == name })].Message
	}
	dir, listed := t.TempDir(), named("GMK of two preconfigured groups, sending form")
	for name, content := range map[string]string{
		"init": replies[0].Init, "keyprov": replies[0].KeyProv, "wrong": replies[2].KeyProv,
		"binary": string(listed), "hex": strings.ToUpper(hex.EncodeToString(listed)) + "\r\n", "base64": base64.StdEncoding.EncodeToString(listed),
		"hidden": string(named("GMK, hidden identities")), "revoked": string(named("revoked GMK")), "forged": string(named("signature changed")),
	} {
		labtest.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	t.Chdir(dir)
	config := client.Config{Keys: keystore.Memory(keystore.Secrets{}), Profile: client.Profile{
		User: "sip:medic1@rescue.example", ClientID: "urn:uuid:1", Server: "127.0.0.1:9", Transport: mcdata.TLS, PSI: "sip:mcdata@rescue.example",
	}}
	for _, step := range [][2]string{
		{"keys import binary", "no certificate of the KMS"},
		{"keys import init wrong", "the decryption key (RSK) is not the one"},
		{"keys import init keyprov forged", "signature is wrong"},
		{"keys remove kms.rescue.example", "neither a key ID"},
		{"keys import hex keyprov init", "is signed by sip:gms@rescue.example"},
		{"keys import base64 binary", "[sip:adhoc-template@rescue.example sip:adhoc-template-b@rescue.example]"},
		{"keys import binary --from sip:dispatch@rescue.example", "from another sender"},
		{"keys import binary --group sip:other@rescue.example", "leave --group out"},
		{"keys import hidden", "name them with --from URI"},
		{"keys import hidden --from sip:gms@rescue.example", "say with --group URI"},
		{"keys import hidden --from sip:gms@rescue.example --group sip:other@rescue.example", "sip:other@rescue.example]"},
		{"keys import revoked", "as revoked (status 0)"},
		{"keys list", "sip:medic1@rescue.example from kms.rescue.example"},
		{"keys remove kms.rescue.example", "removed the KMS"},
	} {
		c, err := command.Parse(strings.Fields(step[0]))
		labtest.Must(t, err)
		var out strings.Builder
		printer := &command.Printer{Out: &out, Err: &out}
		result := command.RunOnce(t.Context(), config, c, nil, printer)
		printer.Print(result)
		if got := fmt.Sprint(out.String(), result.Err()); !strings.Contains(got, step[1]) {
			t.Errorf("%s: got %q, want %q", step[0], got, step[1])
		}
	}
}
