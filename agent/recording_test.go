package agent

import (
	"bytes"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/clip"
	"sidecast/internal/must"
	"sidecast/internal/pictures"
	"sidecast/internal/team"
)

func recordsSent(c *Config) { c.RecordSent = true }

// listed returns the URLs of the recordings that a member may have from a recorder.
func (m *member) listed(recorder string) (urls []string) {
	for _, r := range must.Get(m.Recordings(m.ctx))(m.site.t) {
		if r.Recorder == recorder {
			urls = append(urls, r.URL)
		}
	}
	return urls
}

func TestWhatAWeakLinkLostIsFetchedFromTheSender(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		s.air.SetRate(150e3)
		drone, base := s.add("drone", recordsSent, recorder), s.add("base")
		id := drone.pushes(control.PushRequest{To: "base", CallOptions: shortClip}).ID
		ended := must.Get(drone.Wait(drone.ctx, id))(t)
		intact, sent, err := pictures.Intact(s.clip, ended.SentFile)
		if got := base.received(id); err != nil || intact != sent || got > sent*3/4 {
			t.Fatalf("of %d pictures, %d arrived and %d were recorded: %v", sent, got, intact, err)
		}
		for _, size := range []*control.MediaStats{ended.Sent, base.shows(id).Received} {
			if size.Width != clip.Width || size.Height != clip.Height {
				t.Errorf("the call shows %+v", size)
			}
		}

		urls := base.listed("drone")
		if len(urls) != 1 {
			t.Fatalf("base may have %q", urls)
		}
		time.AfterFunc(2*time.Second, func() { drone.host.SetMute(true) })
		time.AfterFunc(12*time.Second, func() { drone.host.SetMute(false) })
		began := time.Now()
		content := must.Get(base.OpenRecording(base.ctx, urls[0]))(t)
		defer content.Close()
		got, want := must.Get(io.ReadAll(content))(t), must.Get(os.ReadFile(ended.SentFile))(t)
		if took := time.Since(began); !bytes.Equal(got, want) || took < 12*time.Second {
			t.Errorf("%d bytes of %d came in %v, across an outage of 10 s", len(got), len(want), took)
		}
	})
}

func TestOnlyThoseWhomAVideoWentToMayFetchIt(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		grants := func(rights string, groups ...string) team.Grants {
			return team.Grants{Rights: []string{rights}, Groups: groups}
		}
		drone := s.addWith("drone", grants("all", "rescue"), recordsSent, recorder)
		private := s.add("private", recordsSent)
		medic, base := s.addWith("medic", grants("pull", "rescue")), s.addWith("base", grants("pull"))
		guest := s.addWith("guest", grants("push", "rescue"))
		time.Sleep(3 * time.Second)
		calls := map[*member][]string{
			base: {base.pullFrom("drone"), base.pullFrom("private")}, medic: {medic.pullFrom("drone")},
			drone: {drone.pushes(control.PushRequest{Group: "rescue"}).ID},
		}
		// Neither a video that is received nor one that is passed on is the drone's own.
		received := private.pushes(control.PushRequest{To: "drone"}).ID
		time.Sleep(time.Second)
		drone.pushes(control.PushRequest{To: "base", Call: received})
		time.Sleep(2 * time.Second)
		for m, ids := range calls {
			for _, id := range ids {
				m.releases(id)
			}
		}
		time.Sleep(3 * time.Second)

		for m, want := range map[*member]int{drone: 3, medic: 2, base: 1, guest: 0, private: 0} {
			if got := m.listed("drone"); len(got) != want {
				t.Errorf("%s may have %q, want %d", m.name, got, want)
			}
		}
		_, err := medic.OpenRecording(medic.ctx, base.listed("drone")[0])
		expectRefusal(t, err, "not-authorised", "not entitled")
		_, err = base.OpenRecording(base.ctx, private.listed("private")[0]) // it is no recorder
		expectRefusal(t, err, "unknown-recording", "no such recording")
	})
}

func TestAPushToAGroupIsRecordedOutOfRange(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone := s.add("drone", recordsSent)
		s.add("base")
		id := drone.pushToAll()
		drone.host.SetMute(true)
		time.Sleep(time.Minute)
		drone.releases(id)
		shown, length, err := pictures.Intact(must.Get(drone.Wait(drone.ctx, id))(t).SentFile, s.clip)
		if err != nil || shown != clip.Pictures || length < 60*clip.PerSecond {
			t.Errorf("the recording has %d pictures: %v", length, err)
		}
	})
}

func TestAStoreGoesOnWhenItsSenderCannotRecord(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		drone, base := s.add("drone", recordsSent), s.add("base", recorder)
		must.Succeed(t, os.WriteFile(drone.config.State+"/recordings", nil, 0o600)) // in the folder's place
		id := drone.pushes(control.PushRequest{To: "base", Store: true}).ID
		time.Sleep(time.Second)
		warned := slices.ContainsFunc(drone.events(), func(e control.Event) bool {
			return e.Type == control.EventWarning && strings.Contains(e.Text, "no longer being recorded")
		})
		if got := base.gains(id, time.Second); !warned || got < clip.PerSecond-1 {
			t.Errorf("warned: %t; %d pictures arrive in a second", warned, got)
		}
	})
}
