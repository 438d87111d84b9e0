package certs

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"go.uber.org/zap/zapcore"
)

// logBridge passes certmagic's log to slog, without the addresses of clients.
type logBridge struct{ log *slog.Logger }

func (logBridge) Enabled(level zapcore.Level) bool { return level >= zapcore.InfoLevel }

func (logBridge) Sync() error { return nil }

func (b logBridge) With(fields []zapcore.Field) zapcore.Core {
	return logBridge{b.log.With(attributes(fields)...)}
}

func (b logBridge) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if b.Enabled(entry.Level) {
		return checked.AddCore(entry, b)
	}
	return checked
}

func (b logBridge) Write(entry zapcore.Entry, fields []zapcore.Field) error {
	// Both count from info at zero, and slog's levels are four apart.
	level := slog.Level(4 * min(entry.Level, zapcore.ErrorLevel))
	b.log.Log(context.Background(), level, "ACME: "+entry.Message, attributes(fields)...)
	return nil
}

func attributes(fields []zapcore.Field) (attrs []any) {
	values := zapcore.NewMapObjectEncoder()
	for _, field := range fields {
		field.AddTo(values)
	}
	for _, key := range slices.Sorted(maps.Keys(values.Fields)) {
		if !strings.HasPrefix(key, "remote") && key != "user_agent" {
			attrs = append(attrs, slog.Any(key, values.Fields[key]))
		}
	}
	return attrs
}
