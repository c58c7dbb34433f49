package scenario

import (
	"encoding/json"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/command"
)

// event is something that an actor has received, as `muster headless` would print it.
type event struct {
	at     time.Time
	line   json.RawMessage
	fields map[string]any
}

func eventOf(e command.Event) event {
	parsed := event{at: time.Now(), line: json.RawMessage(strings.TrimSpace(command.Encode(e)))}
	_ = json.Unmarshal(parsed.line, &parsed.fields) // Encode has just written it
	return parsed
}

func (e event) kind() string { return text(e.fields["event"]) }

func (e event) get(path string) any {
	var value any = e.fields
	for name := range strings.SplitSeq(path, ".") {
		value = fieldOf(value, name)
	}
	return value
}

// fieldOf gathers the field of each object in a list into one flat list.
func fieldOf(value any, name string) any {
	list, isList := value.([]any)
	if !isList {
		object, _ := value.(map[string]any)
		return object[name]
	}
	gathered := []any{}
	for _, item := range list {
		switch field := fieldOf(item, name).(type) {
		case nil:
		case []any:
			gathered = append(gathered, field...)
		default:
			gathered = append(gathered, field)
		}
	}
	return gathered
}

// text returns a string as it is, and any other value as JSON.
func text(value any) string {
	switch v := value.(type) {
	case nil:
		return ""
	case string:
		return v
	default:
		encoded, _ := json.Marshal(v) // it came from JSON
		return string(encoded)
	}
}
