package core

import (
	"sidecast/agent/internal/fault"
	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// admit is the node's own policy on a call that it is asked to take. It fills in the video to send.
func (s *State) admit(call *signalling.Call, asker signalling.Party) signalling.Outcome {
	switch self := s.core.Names.Self(); {
	case s.closing:
		return fault.Outcome(fault.Refuse(monp.Busy, "%s is stopping", self))
	case call.Kind == signalling.Store && !call.Sending && !s.recordings.Recorder:
		return fault.Outcome(fault.Refuse(monp.NotRecorder, "%s does not store videos", self).
			WithRemedy("start it with --recorder, or choose a recorder from the peers"))
	case call.URL != "":
		entry, err := s.recordings.Admit(asker, call.URL)
		call.Video = entry.Video
		if err != nil {
			return fault.Outcome(err)
		}
	case call.Kind == signalling.TwoWay && s.Videos.Len() == 0:
		call.Sending = false
	case call.Sending:
		video, err := s.Videos.Find(call.Video)
		if err != nil {
			return fault.Outcome(err)
		}
		call.Video = video.Name
	}
	return signalling.Outcome{}
}

// barred returns the incoming calls that a member may not take. It is empty for one that is unknown.
func (s *State) barred(id monp.ID) team.Rights {
	if id == s.core.Names.SelfID() {
		return s.Identity.Credential().Barred
	}
	member, _ := s.members.ByName(id.Name())
	return member.Barred
}

// transmissionSDP answers call control each time that it announces a transmission.
func (s *State) transmissionSDP(id signalling.CallID) string {
	if c := s.Calls.Live(id); c != nil {
		return s.Media.SDP(&c.Media)
	}
	return ""
}
