package core

import (
	"github.com/rs/zerolog"

	"sidecast/internal/harness"
	"sidecast/media/transport"
	"sidecast/signalling/monp"
)

// tracer shows call control to the debug log, and to the harness if there is one.
type tracer struct {
	log     zerolog.Logger
	observe func(harness.Message)
}

func (t tracer) trace(trace harness.Message, message *monp.Message) {
	t.log.Debug().Str("from", trace.From).Str("to", trace.To).Stringer("monp", message).Msg("call control")
	if t.observe != nil {
		masked := *message
		masked.Session, masked.Uptime = 0, 0 // as with a sealed datagram's, so that repeats are alike
		masked.SDP = string(transport.MaskKeys([]byte(message.SDP)))
		trace.MONP, _ = masked.Marshal()
		t.observe(trace)
	}
}
