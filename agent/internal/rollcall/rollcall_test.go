package rollcall

import (
	"fmt"
	"testing"
	"time"

	"sidecast/agent/control"
)

func TestACrowdIsBoundedAndCostsFewWrites(t *testing.T) {
	var stored []control.Member
	writes := 0
	l := New(0, Config{
		Locate: func(string) *control.Position { return nil },
		Store:  func(members []control.Member) { stored, writes = members, writes+1 },
	})
	now := time.Duration(0)
	for i := range maxMembers + 1 {
		now += time.Millisecond
		name := fmt.Sprintf("m%04d", i)
		l.Found(now, name, nil)
		if i > 0 {
			l.Gone(now, name, control.PresenceStopped, now)
		}
		l.Tick(now)
	}
	for ; now < time.Hour; now += time.Second {
		l.Tick(now)
	}
	if writes != 1 || len(stored) != maxMembers || stored[0].Name != "m0000" || stored[1].Name != "m0002" {
		t.Errorf("%d writes left %d members, from %+v", writes, len(stored), stored[:min(len(stored), 2)])
	}
}
