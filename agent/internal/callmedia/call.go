package callmedia

import (
	"context"

	"sidecast/agent/internal/library"
	"sidecast/internal/airtime"
	"sidecast/media"
	"sidecast/media/transport"
	"sidecast/signalling"
)

// Call is what the list of calls keeps of one call's media. It outlasts Stop, since a call that was left
// can be rejoined, and one that has ended still shows its figures. Its zero value has had no media.
type Call struct {
	session                   *session // nil while the media is stopped
	draining                  int      // receivers and senders whose sinks have not finished
	file, sentFile, playerURL string
	codecs                    []string
	sent, received            *Figures // the last figures of media that has stopped
}

// session is a call's media from call control's first action on it, through its Stop, until it has drained.
type session struct {
	shown *Call
	// call is as it was at Prepare, or at the last Update since.
	call signalling.Call
	// ctx ends at Stop.
	ctx    context.Context
	cancel func()

	out          *outgoing
	transmitting bool
	in           *incoming
	// offered are the tracks in the caller's offer.
	offered []media.Track
	// described is what the call last said of the video that it receives.
	described transport.Description
	// received ends when the call's own streams are to end, though other calls keep its receiver running.
	received     context.Context
	endReception func()
	// sentBefore and receivedBefore are the figures of a shared stream from before the call joined it.
	sentBefore, receivedBefore media.Stats
	// stored is the recording that a recorder promised in its answer.
	stored *library.Writer
}

// Summary is what the user is shown of a call's media.
type Summary struct {
	// File and SentFile are where the received and the sent video are recorded. RTSP serves the received
	// one at PlayerURL.
	File, SentFile, PlayerURL string
	Codecs                    []string
	Sent, Received            *Figures
}

// Figures describe one direction of a call.
type Figures struct {
	media.Stats
	Size
}

func (s *session) sentFigures() Figures { return Figures{s.sentStats(), s.out.sized.size()} }

func (s *session) receivedFigures() Figures { return Figures{s.receivedStats(), s.in.size()} }

// Summary gives the present figures, or for media that has stopped the last ones.
func (c *Call) Summary() Summary {
	summary := Summary{
		File: c.file, SentFile: c.sentFile, PlayerURL: c.playerURL, Codecs: c.codecs, Sent: c.sent, Received: c.received,
	}
	if c.session != nil && c.session.out != nil {
		summary.Sent = new(c.session.sentFigures())
	}
	if c.Receiving() {
		summary.Received = new(c.session.receivedFigures())
	}
	return summary
}

// ReceivedStats is the cheap part of the figures, for a call that is Receiving.
func (c *Call) ReceivedStats() media.Stats { return c.session.receivedStats() }

// final is the figures that media keeps once it has stopped, when it no longer yields.
func final(figures Figures) *Figures {
	figures.Air.Yield, figures.Air.YieldsTo = airtime.NotYielding, ""
	figures.Air.Lowered, figures.Air.Target = airtime.NotYielding, 0
	return &figures
}

// Transmitting reports whether the call's video is being sent.
func (c *Call) Transmitting() bool { return c.session != nil && c.session.transmitting }

// Receiving reports whether the call has a running receiver.
func (c *Call) Receiving() bool { return c.session != nil && c.session.in != nil }

// Draining reports whether video has yet to reach the call's sinks.
func (c *Call) Draining() bool { return c.draining > 0 }

// Received returns the way to subscribe to a call that is Receiving. Any goroutine may use it.
func (c *Call) Received() (subscribe func() media.Stream) { return c.session.subscribe }

// ToGroup reports whether a call's video goes to a group. A stored video has a group, and goes to a recorder.
func ToGroup(call *signalling.Call) bool { return call.Recipient == "" && call.Group != "" }

// PullsVideo reports whether a call is a private pull of a node's own video, and not of a recording.
func PullsVideo(call *signalling.Call) bool {
	return call.Kind == signalling.Pull && call.URL == "" && !ToGroup(call)
}

// rankOf orders calls for the air: by urgency, and then by priority.
func rankOf(call *signalling.Call) int { return int(call.Urgency)<<8 | int(call.Priority) }

func codecsOf(tracks []media.Track) []string {
	var codecs []string
	for _, track := range tracks {
		codecs = append(codecs, string(track.Codec))
	}
	return codecs
}
