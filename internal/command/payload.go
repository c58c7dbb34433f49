package command

import (
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

func linkPayload(url string) (mcdata.Payload, error) {
	if url == "" {
		return mcdata.Payload{}, errEmpty
	}
	return mcdata.Payload{Type: mcdata.PayloadHyperlinks, Data: []byte(url)}, nil
}

func placePayload(text string) (mcdata.Payload, error) {
	place, err := parsePlace([]string{text})
	return client.LocationPayload(place), err
}

func statusPayload(text string) (mcdata.Payload, error) {
	status, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return mcdata.Payload{}, fmt.Errorf("%q is not a number from 0 to 65535", text)
	}
	return mcdata.Payload{Type: mcdata.PayloadStatus, Data: binary.BigEndian.AppendUint16(nil, uint16(status))}, nil
}

// readText drops a byte order mark, and the line end that a pipe adds.
func (j *job) readText() (string, error) {
	data, err := j.readData("-")
	text := strings.TrimPrefix(string(data), "\ufeff")
	line, ok := strings.CutSuffix(text, "\n")
	if ok && utf8.ValidString(text) {
		text = strings.TrimSuffix(line, "\r")
	}
	return text, err
}

func (j *job) readData(path string) ([]byte, error) {
	source := j.Stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		source = file
	} else if source == nil {
		return nil, Invalid("- reads stdin, which only a one-shot command can do; give the text itself")
	}
	data, err := io.ReadAll(io.LimitReader(source, client.MaxPayload+1))
	if len(data) > client.MaxPayload {
		return nil, Invalid("a message holds at most %d bytes, and this has more", client.MaxPayload)
	}
	return data, err
}
