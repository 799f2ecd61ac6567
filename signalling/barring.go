package signalling

import (
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// checkBarring is the check that the called party is authorised to receive a call (7.3.2.3.2 and
// 7.4.2.3.2, step 2). Every party makes it, so it holds even if the barred node does not know of it.
func (m *Machine) checkBarring(call *Call) Outcome {
	barred := func(member monp.ID, incoming team.Rights) bool {
		return m.config.Barred != nil && member != "" && member != call.ID.Owner && m.config.Barred(member).Has(incoming)
	}
	asked := call.Source
	if call.Kind == TwoWay {
		asked = call.Recipient
	}
	switch {
	// A recorder stands for the server, which stores and plays under rules of its own.
	case barred(asked, team.Pull) && (call.Kind != Pull || call.URL == ""):
		return m.outcome(monp.NotAuthorised, asked.Name()+" is barred from taking requests for its video")
	case barred(call.Recipient, team.Push) && call.Kind != Store:
		return m.outcome(monp.NotAuthorised, call.Recipient.Name()+" is barred from taking pushed videos")
	}
	return Outcome{}
}

// endBarredCalls follows a change to a certificate.
func (m *Machine) endBarredCalls() {
	for _, s := range all[session](m, nil) {
		switch s.(type) {
		case *privateCall, *transmission:
			if o := m.checkBarring(s.state()); o.Reason != 0 && !s.over() {
				s.end(o)
			}
		}
	}
}
