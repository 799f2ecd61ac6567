package signalling

import (
	"fmt"
	"testing"
	"time"

	"sidecast/signalling/monp"
)

func TestALatecomerIsToldAtOnceAndACrowdCostsLittle(t *testing.T) {
	w, alice, _, _, actions := trio(t)
	alice.Start(w.now, Call{Kind: Push, Group: group("g")})
	alice.RaiseAlert(w.now, group("g"), "")
	alice.settle()
	w.run(2600 * time.Millisecond)
	// arrive returns how often the transmission and the alert are announced while peers are found.
	arrive := func(peers int) (announcements, alerts int) {
		*actions = nil
		for i := range peers {
			alice.PeerFound(w.now, Party{ID: user(fmt.Sprint("n", i)), Groups: []monp.ID{group("g")}})
			alice.settle()
			w.run(40 * time.Millisecond)
		}
		for _, action := range *actions {
			if send, ok := action.(Send); ok && send.Message.Type == monp.GroupAnnouncement {
				announcements++
			} else if ok && send.Message.Type == monp.Alert {
				alerts++
			}
		}
		return announcements, alerts
	}
	if announcements, alerts := arrive(1); announcements != 1 || alerts != 1 {
		t.Errorf("a latecomer was sent %d announcements and %d alerts", announcements, alerts)
	}
	// The crowd takes 10 s, in which 10 announcements and 2 alerts are due anyway.
	if announcements, alerts := arrive(250); announcements < 10 || announcements > 20 || alerts < 2 || alerts > 10 {
		t.Errorf("a crowd was sent %d announcements and %d alerts", announcements, alerts)
	}
}
