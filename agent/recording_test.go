package agent

import (
	"bytes"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent/control"
	"sidecast/internal/clip"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/internal/pictures"
	"sidecast/internal/team"
	"sidecast/media"
	"sidecast/media/sink"
	"sidecast/media/source"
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

// smallRendition writes a file as long as the clip, at 64x48 and a tenth of its rate.
func smallRendition(t *testing.T) string {
	twoSeconds, path := must.Get(os.ReadFile("../media/source/testdata/bframes.h264"))(t), t.TempDir()+"/small"
	must.Succeed(t, os.WriteFile(path, bytes.Repeat(twoSeconds, 2), 0o600))
	var frames []*media.Frame
	for frame, err := range source.Frames(path, zerolog.Nop()) {
		must.Succeed(t, err)
		frames = append(frames, frame)
	}
	file := must.Get(os.Create(path + ".mp4"))(t)
	defer file.Close()
	stream := mediatest.Finished([]media.Track{{Codec: media.H264}}, frames[:clip.Pictures])
	must.Succeed(t, sink.Record(t.Context(), stream, file))
	return file.Name()
}

func TestALoweredVideoIsShownAtBothEndsAndRecordedAtItsBest(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		small := smallRendition(t)
		s.air.SetRate(200e3)
		drone, base := s.add("drone", recordsSent, func(c *Config) {
			c.Sources = []string{"cam=loop:" + s.clip, "cam=loop:" + small}
		}), s.add("base")
		time.Sleep(3 * time.Second)
		id := base.pullFrom("drone")
		expect := func(width int, lowered string) {
			t.Helper()
			time.Sleep(10 * time.Second)
			for _, got := range []*control.MediaStats{drone.shows(id).Sent, base.shows(id).Received} {
				if got.Width != width || got.Lowered != lowered || (got.Target > 0) != (lowered != "") {
					t.Errorf("the call shows %+v, want a width of %d and %q", got, width, lowered)
				}
			}
		}
		expect(64, "slow-link")
		s.air.SetRate(5e6)
		expect(clip.Width, "")
		base.releases(id)

		for _, m := range []*member{drone, base} {
			told := slices.DeleteFunc(m.events(), func(e control.Event) bool {
				return e.Type != control.EventLowered && e.Type != control.EventLoweredEnd
			})
			if len(told) != 2 || !strings.HasSuffix(told[0].Text, "kbit/s and 64x48: the link carries no more") ||
				told[1].Type != control.EventLoweredEnd {
				t.Errorf("%s was told %+v", m.name, told)
			}
		}
		// The video starts once the link has been measured, which may take a second of the call's twenty.
		ended := must.Get(drone.Wait(drone.ctx, id))(t)
		read := int(ended.Sent.Pictures + ended.Sent.Dropped)
		_, length, err := pictures.Intact(ended.SentFile, ended.SentFile)
		worse, _, _ := pictures.Intact(small, ended.SentFile)
		if err != nil || worse > 0 || length < read || read < 19*clip.PerSecond {
			t.Errorf("of the sender's %d pictures, %d were recorded and %d of those are small: %v", read, length, worse, err)
		}
	})
}
