package command

const exampleID = "6f1c2a9e-53b7-4d08-9a41-0c7e5d2b8f13"

// examples are for the verbs whose definition has no Example.
var examples = map[string]string{
	"read":             "read " + exampleID,
	"cancel":           "cancel " + exampleID,
	"receipts":         "receipts " + exampleID,
	"accept":           "accept --as triage-lead",
	"decline":          "decline --group adhoc-7f3a",
	"leave":            `leave --reason "End of shift"`,
	"rejoin":           "rejoin --group adhoc-7f3a",
	"release":          "release --group adhoc-7f3a",
	"reopen":           "reopen --group adhoc-7f3a",
	"add":              "add --group adhoc-7f3a engine-7,medic-2",
	"remove":           "remove --group adhoc-7f3a medic-9",
	"save":             "save --group adhoc-7f3a night-shift",
	"emergency cancel": "emergency cancel",
	"alias on":         "alias on duty-officer",
	"alias off":        "alias off duty-officer",
	"keys list":        "keys list",
	"keys revoke":      "keys revoke 09d2218c",
	"keys remove":      "keys remove 09d2218c",
}
