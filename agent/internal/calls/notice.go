package calls

import (
	"sidecast/agent/control"
	"sidecast/signalling"
)

// Notify tells the user of something that is not one of this node's calls.
func (l *List) Notify(notice signalling.Notice) {
	view := l.View(&Call{Call: notice.Call})
	event := control.Event{Peer: notice.From.Name(), Group: view.Group, Reason: view.Reason, Call: &view}
	switch notice.Kind {
	case signalling.Requested:
		view.State, view.Reason, view.Failed, view.Detail, event.Reason = control.StateCalling, "", false, "", ""
		event.Type, event.Text = control.EventRequest, "requested: "+describe(&notice.Call)
	case signalling.RequestFailed:
		event.Type, event.Text = control.EventRequestFailed, describe(&notice.Call)+" did not happen: "+view.Detail
	case signalling.Refused:
		view.State = control.StateEnded
		event.Type, event.Text = control.EventRefused, "refused "+describe(&notice.Call)+": "+view.Detail
	case signalling.PassedOn:
		event.Type = control.EventPassedOn
		event.Text = event.Peer + " is passing this node's video on to " + destination(&notice.Call)
	case signalling.Recording:
		live := view.State != control.StateEnded
		event.Type, event.Call = control.EventRecording, nil
		event.Recording = &control.Recording{
			URL: view.URL, Recorder: view.To, Owner: view.From, Group: view.Group,
			Conversation: view.Conversation, Video: view.Video, Live: live,
		}
		event.Text = "a recording by " + view.From + when(live, " has begun") + when(!live, " is complete") +
			when(view.Conversation != "", " in conversation "+view.Conversation) + ": " + view.URL
	case signalling.AlertRaised, signalling.AlertEnded: // package alerts tells of them
		return
	}
	l.emit(event)
}
