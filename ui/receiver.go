package ui

import (
	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/gps"
)

// followReceiver returns the follower for the console's commands. It has started on the configured receiver, if there is one.
func followReceiver(config Config, c *client.Client, onEvent func(client.Event)) (*command.Follower, error) {
	follower := command.NewFollower(c, func(text string) { onEvent(client.Warning{Text: text}) })
	source := gps.Source{GPSD: config.GPSD, NMEA: config.NMEA}
	switch {
	case source == gps.Source{}:
		return follower, nil
	case source.GPSD != "" && source.NMEA != "":
		return nil, command.Invalid("name one receiver, with either GPSD or NMEA")
	default:
		follower.Watch(source)
		return follower, nil
	}
}
