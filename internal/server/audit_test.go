package server_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// audited stops the lab, and returns each group's records in short.
func audited(t *testing.T, lab *labtest.Lab) map[mcdata.GroupID][]string {
	t.Helper()
	lab.Stop()
	text, err := os.ReadFile(lab.Setup.Config.Files.Audit)
	must(t, err)
	equal(t, "the trail holds what was said", strings.Contains(string(text), "Secret"), false)
	groups := map[mcdata.GroupID][]string{}
	for line := range strings.Lines(string(text)) {
		var r audit.Record
		must(t, json.Unmarshal([]byte(line), &r))
		words := string(r.Event)
		for _, field := range [][2]string{
			{"by", r.By.Name()}, {"users", names(r.Users)}, {"criteria", r.Criteria}, {"added", names(r.Added)}, {"removed", names(r.Removed)},
			{"user", r.User.Name()}, {"state", string(r.State)}, {"reason", r.Reason},
		} {
			if field[1] != "" {
				words += fmt.Sprintf(" %s:%s", field[0], field[1])
			}
		}
		groups[r.Group] = append(groups[r.Group], words)
	}
	return groups
}

func startAudited(t *testing.T, settings ...string) *labtest.Lab {
	t.Helper()
	return start(t, append(settings, "files.audit="+filepath.Join(t.TempDir(), "audit.jsonl"))...)
}

func TestAuditNamesWhoOpenedChangedAndReleasedASession(t *testing.T) {
	lab := startAudited(t)
	desk, medic, boat, patrol := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1"), lab.Connect("patrol-1")
	group := medic.Muster(client.OpenOptions{Target: to("boat-1")}, boat)
	medic.Say(group, "Secret")
	_, err := desk.Modify(t.Context(), group, client.Change{Add: labtest.Users("patrol-1"), Remove: labtest.Users("boat-1", "medic-1")})
	must(t, err)
	medic.AwaitParticipant("patrol-1", mcdata.Joined)
	_, err = medic.Modify(t.Context(), group, client.Change{Where: "role=dispatcher, area=harbour"})
	must(t, err)
	patrol.AwaitJoined(group)
	refused(t, patrol.Release(t.Context(), group), 0)
	must(t, desk.Release(t.Context(), group))

	trail := audited(t, lab)
	equal(t, "the server's own", trail[""], []string{"server-started", "server-stopped"})
	equal(t, "the session's", trail[group], []string{
		"session-opened by:medic-1 users:boat-1",
		"participant user:medic-1 state:joined",
		"participant user:boat-1 state:joined",
		"session-changed by:desk added:patrol-1 removed:boat-1",
		"participant user:boat-1 state:removed reason:removed by desk",
		"participant user:patrol-1 state:invited reason:added by desk",
		"participant user:patrol-1 state:joined",
		"session-changed by:medic-1 criteria:role=dispatcher, area=harbour",
		"session-released by:desk reason:released by desk",
	})
}

func TestAuditCoversStandaloneMessagesFilesAndAlerts(t *testing.T) {
	lab := startAudited(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", func(c *client.Config) { c.DownloadDir = t.TempDir() })
	desk.Deliver(client.Draft{Target: client.Target{Where: "role=medic"}, Text: "Secret"})
	message := medic.Hear("Secret")

	path := filepath.Join(t.TempDir(), "Secret.txt")
	must(t, os.WriteFile(path, []byte("Secret"), 0o600))
	_, err := desk.SendFile(t.Context(), client.FileDraft{Target: to("medic-1"), Path: path, Receipt: true})
	must(t, err)
	file := labtest.Await[client.FileOffered](medic).Message
	desk.AwaitReceipt("medic-1", mcdata.Downloaded)

	alert, _, err := medic.Alert(t.Context(), client.AlertOptions{Where: "role=crew"})
	must(t, err)
	_, _, err = medic.Alert(t.Context(), client.AlertOptions{Group: alert, Where: "role=dispatcher"})
	must(t, err)
	must(t, desk.CancelAlert(t.Context(), alert))

	trail := audited(t, lab)
	equal(t, "the message's", trail[message.Group], []string{"standalone-sent by:desk users:medic-1 criteria:role=medic"})
	equal(t, "the file's records", len(trail[file.Group]), 2)
	contains(t, strings.Join(trail[file.Group], "\n"), "file-offered by:desk users:medic-1\nfile-ended")
	equal(t, "the alert's", trail[alert], []string{
		"alert-raised by:medic-1 criteria:role=crew", "alert-changed by:medic-1 users:desk criteria:role=dispatcher", "alert-cancelled by:desk user:medic-1",
	})
}

func fetch(t *testing.T, lab *labtest.Lab, path string) string {
	t.Helper()
	web := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	res, err := web.Get("http://" + lab.Server.MonitorAddr() + path)
	must(t, err)
	defer res.Body.Close()
	body, err := io.ReadAll(res.Body)
	must(t, err)
	return res.Status + "\n" + string(body)
}

const monitored = "monitor.listen=127.0.0.1:0"

func TestMetricsCountWhatHappens(t *testing.T) {
	lab := start(t, monitored)
	desk, medic, cadet := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("cadet")
	desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	desk.Deliver(client.Draft{Target: to("medic-1", "boat-1", "boat-2"), Text: "Go"})
	_, err := cadet.Send(t.Context(), client.Draft{Target: to("desk"), Text: "May I?"})
	refused(t, err, mcdata.WarnInitiateNotAllowed)

	page, manual := fetch(t, lab, "/metrics"), read(t, "docs/server.md")
	for _, line := range []string{
		"muster_devices 3", "muster_sessions 1", "muster_alerts 0", `muster_events_total{event="standalone-sent"} 1`,
		`muster_messages_total{priority="normal"} 1`, `muster_messages_total{priority="emergency"} 0`,
		`muster_copies_total{outcome="reached"} 1`, `muster_copies_total{outcome="missed"} 2`, `muster_refusals_total{status="403"} 1`,
	} {
		contains(t, page, "\n"+line+"\n")
	}
	equal(t, "it names a user or a group", strings.Contains(page, labtest.Domain), false)
	for line := range strings.Lines(page) {
		if strings.HasPrefix(line, "# TYPE muster_") {
			contains(t, manual, "`"+strings.Fields(line)[2])
		}
	}
}

func TestHealthFailsWhileTheServerIsStuck(t *testing.T) {
	lab := start(t, monitored)
	equal(t, "at first", fetch(t, lab, "/healthz"), "200 OK\nok\n")
	lab.Server.Locked(func() { equal(t, "stuck", fetch(t, lab, "/healthz"), "503 Service Unavailable\nthe server is stuck\n") })
	equal(t, "afterwards", fetch(t, lab, "/healthz"), "200 OK\nok\n")
}

func TestHealthFailsAndMessagesPassWhileTheAuditTrailCannotBeWritten(t *testing.T) {
	t.Parallel()
	lab, dir := labtest.New(t, labtest.Roster, monitored), t.TempDir()
	lab.Setup.Config.Files.Audit, lab.Setup.Logger = filepath.Join(dir, "audit.jsonl"), nil
	lab.Serve()
	awaitHealth := func(want string) {
		t.Helper()
		for deadline := time.Now().Add(labtest.Patience); !strings.Contains(fetch(t, lab, "/healthz"), want); time.Sleep(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("the health check never said %q", want)
			}
		}
	}
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	must(t, os.RemoveAll(dir))
	lab.Server.ReopenAudit()
	awaitHealth("the audit trail cannot be written")
	desk.Deliver(client.Draft{Target: to("medic-1"), Text: "Go"})
	group := medic.Hear("Go").Group
	must(t, os.Mkdir(dir, 0o700))
	awaitHealth("200 OK")
	equal(t, "what waited", audited(t, lab)[group], []string{"standalone-sent by:desk users:medic-1"})
}

func TestAuditNamesWhomAPartnerFinds(t *testing.T) {
	lab := startAudited(t)
	partner := labtest.StartPartner(t, lab)
	desk, _, _ := lab.Connect("desk"), lab.Connect("medic-1"), partner.Connect("medic-7")
	sent, _ := desk.Deliver(client.Draft{Target: client.Target{Where: "role=medic"}, Text: "Secret"})
	equal(t, "the trail", audited(t, lab)[sent.Message.Group], []string{
		"standalone-sent by:desk users:medic-1 criteria:role=medic", "partner-named by:desk users:medic-7",
	})
}
