package agent

import (
	"testing"
	"time"

	"sidecast/agent/internal/service"
	"sidecast/internal/must"
)

func TestWatchingAPeerWaitsForItsCall(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		alice, _ := s.add("alice"), s.add("drone")
		time.Sleep(time.Second)
		_, _, err := service.Watch(alice.ctx, alice.Service, "dron")
		expectRefusal(t, err, "unknown-call", "dron")
		pulled := make(chan string, 1)
		go func() {
			time.Sleep(time.Minute)
			pulled <- alice.pullFrom("drone")
		}()
		video, call, err := service.Watch(alice.ctx, alice.Service, "Drone")
		must.Succeed(t, err)
		defer video.Close()
		if id := <-pulled; call.ID != id {
			t.Errorf("the video is of call %s, want %s", call.ID, id)
		}
	})
}
