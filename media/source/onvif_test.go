package source

import (
	"context"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/adapt"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/internal/onvif/onviftest"
	"sidecast/media"
	"sidecast/media/sink"
)

func TestAnONVIFCamerasProfilesAreRenditionsAndAreAskedForAgain(t *testing.T) {
	t.Parallel()
	large, _ := open(t, "loop:testdata/bframes.mp4")
	small, _ := open(t, "loop:testdata/small.mp4")
	streams := must.Get(sink.NewRTSP(mediatest.Listener(t), sink.RTSPOptions{}))(t)
	t.Cleanup(streams.Close)
	profile := func(name string, looped *Source, height int) (onviftest.Profile, func()) {
		uri, stop := streams.Publish(name, func() media.Stream { return must.OrPanic(looped.Play(context.Background())) })
		return onviftest.Profile{Name: name, Height: height, URI: uri}, stop
	}
	var offered atomic.Pointer[[]onviftest.Profile]
	offered.Store(new([]onviftest.Profile))
	camera := httptest.NewServer(onviftest.Camera{
		Password: "s3cret#1", Skew: -100000 * time.Hour, Profiles: func() []onviftest.Profile { return *offered.Load() },
	})
	t.Cleanup(camera.Close)
	uri := strings.Replace(camera.URL, "http://", "onvif://admin:s3cret#1@", 1)
	s, log := open(t, uri)
	awaitLog(t, log, "trying again") // the camera is not ready

	main, _ := profile("main", large, 720)
	sub, stopSub := profile("sub", small, 360)
	offered.Store(&[]onviftest.Profile{sub, main})
	var stream media.Stream
	await := func(target float64, file string) {
		t.Helper()
		adapt.Of(stream).SetTarget(target)
		want := load(file).pictures()
		for ctx := patiently(t); ; {
			f := must.Get(stream.Next(ctx))(t)
			if f.Track == 0 && f.Entry && slices.EqualFunc(f.Units[:1], want[0].Units[:1], slices.Equal) {
				return
			}
		}
	}
	stream = play(t, s)
	await(adapt.Unlimited, "bframes.mp4")
	await(0, "small.mp4")
	await(adapt.Unlimited, "bframes.mp4")
	moved, _ := profile("moved", small, 360)
	offered.Store(&[]onviftest.Profile{moved, main})
	stopSub()
	for ctx := patiently(t); strings.Count(log.String(), "the source is sending") < 3; {
		must.Get(stream.Next(ctx))(t)
	}
	await(0, "small.mp4")

	wrong := must.Get(Open(strings.Replace(uri, "#1", "#2", 1), zerolog.New(log)))(t)
	defer wrong.Close()
	_, err := wrong.Play(patiently(t))
	if err == nil || !strings.Contains(err.Error(), "refused the login") ||
		strings.Contains(err.Error()+log.String(), "s3cret") {
		t.Errorf("a wrong password gives %v, and the log %s", err, log)
	}
}
