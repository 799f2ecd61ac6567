package core

import (
	"context"
	"fmt"
	"slices"

	"sidecast/agent/control"
	"sidecast/agent/internal/callmedia"
	"sidecast/agent/internal/calls"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/videos"
	"sidecast/discovery"
	"sidecast/internal/capability"
	"sidecast/internal/harness"
	"sidecast/internal/reach"
	"sidecast/media"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// carryOut does what call control asks.
func (s *State) carryOut(action signalling.Action) {
	switch a := action.(type) {
	case signalling.Update:
		s.Media.Update(&s.Calls.Track(a.Call.ID).Media, a.Call)
		s.explainLoss(&a.Call)
		s.Calls.Update(a.Call)
		s.watchPeers()
	case signalling.Locate:
		s.locate(a.Call)
	case signalling.Prepare:
		s.prepare(a.Call, a.Offer)
	case signalling.Send:
		s.send(a)
	case signalling.Transmit:
		s.Positions.greet()
		s.Media.Transmit(&s.Calls.Track(a.Call.ID).Media, a.Call)
	case signalling.Listen:
		s.Media.Listen(&s.Calls.Track(a.Call.ID).Media, a.Call, a.SDP)
		s.core.Events.Wake() // a request may be waiting to watch it
	case signalling.Stop:
		s.Media.Stop(&s.Calls.Track(a.ID).Media)
	case signalling.Notice:
		s.Calls.Notify(a)
		s.core.Events.Wake() // a trigger may be waiting for an alert to come or lapse
	}
}

func (s *State) prepare(call signalling.Call, offer string) {
	var open callmedia.Opener
	shown := &s.Calls.Track(call.ID).Media
	err := s.Media.TakeOffer(shown, &call, offer)
	if err == nil && call.Sending {
		open, err = s.opener(&call)
	}
	if err != nil {
		s.abort(call.ID, err)
		return
	}
	if video, shared := s.sharedVideo(&call); shared {
		s.Media.PrepareShared(shown, call, video.Source)
	} else {
		s.Media.Prepare(shown, call, open)
	}
}

// sharedVideo returns the video that a call sends, if it is a private pull that may share its stream. A
// push may not, since its key travels in the setup, before anyone has answered.
func (s *State) sharedVideo(call *signalling.Call) (video videos.Video, shared bool) {
	if !s.sharePulls || !call.Sending || !callmedia.PullsVideo(call) {
		return video, false
	}
	puller, _ := s.members.ByName(call.Recipient.Name())
	video, err := s.Videos.Find(call.Video)
	return video, err == nil && video.Live() && puller.Capabilities.Has(capability.SharedPulls)
}

// opener chooses what a call sends: a video that is being received, a recording, or one of the node's own.
func (s *State) opener(call *signalling.Call) (callmedia.Opener, error) {
	switch {
	case call.Relays != signalling.CallID{}:
		original := s.Calls.Live(call.Relays)
		if original == nil || !original.Media.Receiving() {
			return nil, fault.Refuse(monp.UnknownCall, "call %s has ended, so there is nothing to pass on", call.Relays)
		}
		subscribe := original.Media.Received()
		return func(context.Context) (media.Stream, error) { return subscribe(), nil }, nil
	case call.Kind == signalling.Pull && call.URL != "":
		return s.recordings.Opener(call.URL)
	}
	video, err := s.Videos.Find(call.Video)
	if err != nil {
		return nil, err
	}
	return video.Source.Play, nil
}

// mediaReported passes the media's news on to call control and the list of calls.
func (s *State) mediaReported(report callmedia.Report) {
	switch r := report.(type) {
	case callmedia.Prepared:
		s.PublishProfile() // opening a source tells its codec and size
		s.Signalling.Prepared(s.Now(), r.ID, r.Media)
	case callmedia.Ended:
		if r.Err != nil {
			s.abort(r.ID, r.Err)
		} else {
			s.Signalling.Abort(s.Now(), r.ID, monp.Completed, "")
		}
	case callmedia.RecordingFailed:
		if c := s.Calls.WithMedia(r.Call); c != nil {
			s.recordingFailed(c, r.Err)
		}
	case callmedia.Drained:
		if c := s.Calls.WithMedia(r.Call); c != nil {
			s.Calls.Drained(c)
			s.watchPeers()
		}
	}
}

func (s *State) send(send signalling.Send) {
	stamped := *send.Message
	if !send.Group {
		stamped.Session, stamped.Uptime = s.link.Session(), uint64(s.Now().Milliseconds())
	}
	data, err := stamped.Marshal()
	if err != nil {
		s.log.Error().Err(err).Msg("message not sent")
		return
	}
	to := send.To.Name()
	s.tracer.trace(harness.Message{Sent: true, From: s.core.Names.Self(), To: to, Group: send.Group}, send.Message)
	if send.Group {
		if send.Message.Type == monp.Alert {
			s.Positions.precedeAlert(to)
		}
		times := 1
		if send.Announces != (signalling.CallID{}) && s.multicastIsLossy() {
			times = 2 // a member that misses the first announcements misses the start of the video
		}
		s.link.SendGroup(s.Now(), to, data, times, s.groupCopies(to))
	} else if member, known := s.members.ByName(to); known && send.To == s.core.Names.UserID(to) {
		s.link.SendPrivate(member.Key, data)
	}
}

// multicastIsLossy reports whether over a tenth of the neighbours' announcements are lost.
func (s *State) multicastIsLossy() bool {
	peers, heard := s.Discovery.Peers(), 0.0
	peers = slices.DeleteFunc(peers, func(p discovery.Peer) bool {
		return s.link.Relay().PathTo(reach.IDOf(p.Key)).Hops > 0
	})
	for _, p := range peers {
		heard += p.Quality
	}
	return heard < 0.9*float64(len(peers))
}

// abort ends a call for an error of this node's.
func (s *State) abort(id signalling.CallID, err error) {
	if c := s.Calls.Live(id); c != nil {
		c.LocalFault = fault.From(err)
	}
	outcome := fault.Outcome(err)
	s.Signalling.Abort(s.Now(), id, outcome.Reason, outcome.Detail)
}

// recordingFailed ends a call that was made to store its video. Any other goes on, with a warning.
func (s *State) recordingFailed(c *calls.Call, err error) {
	if c.Kind == signalling.Store && !c.Sending && s.Calls.Live(c.ID) == c {
		s.abort(c.ID, err)
		return
	}
	s.core.Events.Emit(control.Event{
		Type: control.EventWarning, Reason: fault.Outcome(err).Reason.String(), Call: new(s.Calls.View(c)),
		Text: fmt.Sprintf("call %s is no longer being recorded (%v); make room on the disk", c.ID, err),
	})
}
