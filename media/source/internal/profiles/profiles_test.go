package profiles

import (
	"strings"
	"testing"

	"sidecast/internal/onvif"
)

func TestChoice(t *testing.T) {
	profile := func(name, source, encoder, encoding string, height int) onvif.Profile {
		return onvif.Profile{
			Token: "t-" + name, Name: name, Source: source, Encoder: encoder, Encoding: encoding,
			Width: height, Height: height,
		}
	}
	main, sub := profile("main", "1", "a", "H265", 1080), profile("sub", "1", "b", "H264", 360)
	jpeg, thermal := profile("jpeg", "1", "c", "JPEG", 720), profile("thermal", "2", "d", "H264", 480)
	many := []onvif.Profile{sub, profile("least", "1", "e", "", 90), profile("half", "1", "f", "H264", 540), main}
	for _, c := range []struct {
		offered      []onvif.Profile
		named        []string
		want, warned string
	}{
		{[]onvif.Profile{sub, main, profile("muted", "1", "a", "H265", 1080)}, nil, `"main", "sub"`, ""},
		{[]onvif.Profile{jpeg, sub}, nil, `"sub"`, `"jpeg": it is "JPEG"`},
		{[]onvif.Profile{main, thermal}, nil, `"main"`, `other sensors or channels, "thermal"`},
		{many, nil, `"main", "sub", "least"`, "skipping all profiles but"},
		{[]onvif.Profile{main, sub, thermal}, []string{"t-sub", "THERMAL"}, `"thermal", "sub"`, ""},
		{[]onvif.Profile{main, sub}, []string{"x"}, `the camera has no profile called "x"; choose from "main", "sub"`, ""},
		{[]onvif.Profile{jpeg}, nil, "the camera has no profile in H.264 or H.265; " +
			"set one to that, or write encode: before the camera's rtsp:// address", "JPEG"},
	} {
		warned := ""
		chosen, err := choose(c.offered, c.named, func(text string) { warned += text })
		got := names(chosen)
		if err != nil {
			got = err.Error()
		}
		if got != c.want || !strings.Contains(warned, c.warned) || c.warned == "" && warned != "" {
			t.Errorf("got %s, with the warning %q; want %s", got, warned, c.want)
		}
	}
}
