package config

import (
	"fmt"
	"io"
	"log/slog"
)

// LogFormat is the form of the log's lines.
type LogFormat string

// The formats.
const (
	LogText LogFormat = "text"
	LogJSON LogFormat = "json"
)

// LogLevel is the least that is logged.
type LogLevel string

var logLevels = map[LogLevel]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}

// Log is the log of `muster serve`.
type Log struct {
	Level  LogLevel  `toml:"level" comment:"debug, info, warn or error."`
	Format LogFormat `toml:"format" comment:"text or json."`
}

// Logger returns one that writes to w.
func (c Log) Logger(w io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: logLevels[c.Level]}
	if c.Format != LogJSON {
		return slog.New(slog.NewTextHandler(w, options))
	}
	// JSON would show criteria as {}, and a duration as a bare number.
	options.ReplaceAttr = func(_ []string, a slog.Attr) slog.Attr {
		words, ok := a.Value.Any().(fmt.Stringer)
		if ok && a.Value.Kind() != slog.KindTime {
			a.Value = slog.StringValue(fmt.Sprint(words))
		}
		return a
	}
	return slog.New(slog.NewJSONHandler(w, options))
}
