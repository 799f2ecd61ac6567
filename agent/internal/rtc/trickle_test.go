package rtc

import (
	"bytes"
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/media"
)

func TestOnlyASilentCameraYields(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &Camera{Session: new(Session)}
		c.ctx, c.cancel = context.WithCancelCause(t.Context())
		time.AfterFunc(takeoverTime-time.Millisecond, func() { c.write(new(media.Frame), nil) })
		if c.Yield(t.Context()) {
			t.Error("a camera that sends gave way")
		}
		if !c.Yield(t.Context()) || !errors.Is(c.err(), errReplaced) {
			t.Errorf("a silent one is left with %v", c.err())
		}
	})
}

func FuzzTrickle(f *testing.F) {
	f.Add([]byte("a=ice-ufrag:old\r\na=end-of-candidates\r\n"))
	f.Add([]byte("a=ice-ufrag:new\n"))
	s := new(Session)
	s.offer.Store(&offer{text: "a=ice-ufrag:old\r\n"})
	f.Fuzz(func(t *testing.T, fragment []byte) {
		if ufrag := ufragOf(string(bytes.TrimSpace(fragment))); s.Trickle(fragment) == nil && ufrag != "" && ufrag != "old" {
			t.Errorf("%q is taken for no restart", fragment)
		}
	})
}
