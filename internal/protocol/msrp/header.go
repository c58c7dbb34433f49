package msrp

import "strings"

// markMalformed records the first thing wrong with f.
func (f *Frame) markMalformed(reason string) {
	if f.Malformed == "" {
		f.Malformed = reason
	}
}

func (f *Frame) parseMethodOrStatus(text string) {
	if status, ok := parseStatus(text); ok {
		f.Status = status
		return
	}
	if text == "" || strings.Trim(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") != "" {
		f.Method = "?"
		f.markMalformed("bad method")
		return
	}
	f.Method = text
}

func (f *Frame) parseHeader(line string) {
	name, value, found := strings.Cut(line, ":")
	if !found || !Printable(line) {
		f.markMalformed("bad header line")
		return
	}
	name = strings.TrimSpace(name)
	if !f.setHeader(strings.ToLower(name), strings.TrimSpace(value)) {
		f.markMalformed("bad " + name)
	}
}

// setHeader reports whether value is valid. Unknown headers are ignored (RFC 4975 §12).
func (f *Frame) setHeader(name, value string) bool {
	var err error
	ok := true
	switch name {
	case "to-path":
		f.ToPath, err = ParsePath(value)
	case "from-path":
		f.FromPath, err = ParsePath(value)
	case "message-id":
		ok = len(value) <= maxIDBytes
		if ok {
			f.MessageID = value
		}
	case "byte-range":
		f.Range, ok = parseByteRange(value)
	case "content-type":
		f.ContentType = value
	case "success-report":
		f.SuccessReport = strings.EqualFold(value, "yes")
		ok = f.SuccessReport || strings.EqualFold(value, "no")
	case "failure-report":
		f.FailureReport, ok = parseFailureReport(value)
	case "status":
		if f.Method == MethodReport {
			status, known := strings.CutPrefix(value, "000 ")
			f.Status, ok = parseStatus(status)
			ok = ok && known
		}
	}
	return ok && err == nil
}

func parseFailureReport(value string) (FailureReport, bool) {
	switch mode := FailureReport(strings.ToLower(value)); mode {
	case ReportPartial, ReportNone:
		return mode, true
	default:
		return ReportAll, mode == "yes"
	}
}

func (f *Frame) checkHeaders() {
	switch {
	case f.ToPath == "":
		f.markMalformed("no To-Path")
	case f.FromPath == "":
		f.markMalformed("no From-Path")
	case f.Method == MethodSend && f.ContentType != "" && f.MessageID == "":
		f.markMalformed("no Message-ID")
	case f.Method == MethodReport && f.Status.Code == 0:
		f.markMalformed("no Status")
	}
}
