package inlet

import (
	"slices"
	"strings"
	"testing"
)

var redactions = map[string]string{
	"rtsp://admin:hunter2@10.0.0.9:554/live":             "rtsp://10.0.0.9:554",
	"rtsp://admin:12/hunter2@x#?@camera/live":            "rtsp://camera",
	"rtsp://admin:hunter2@10.0.0.9/live@1":               "rtsp://10.0.0.9",
	"rtsp://10.0.0.9/user=admin&password=hunter2@x.sdp?": "rtsp://10.0.0.9",
	"rtsps://[fd00::9]:7441/hunter2?enableSrtp":          "rtsps://[fd00::9]:7441",
	"rtsp://admin:hunter2":                               "rtsp://...",
	"admin:hunter2@10.0.0.9/live":                        "...@10.0.0.9/live",
	"exec:ffmpeg -i rtsp://admin:hunter2@camera":         "exec:ffmpeg",
	"exec:PASSWORD=hunter2 program":                      "exec:",
	"udp://@:5600":                                       "udp://:5600",
	"loop:flight@dawn.mp4":                               "loop:flight@dawn.mp4",
	`C:\video\flight@dawn.mp4`:                           `C:\video\flight@dawn.mp4`,
}

func TestRedact(t *testing.T) {
	for uri, want := range redactions {
		if got := Redact(uri); got != want {
			t.Errorf("%s is shown as %s, want %s", uri, got, want)
		}
	}
}

func TestPasswordsAreTakenEncodedOrAsPasted(t *testing.T) {
	for written, want := range map[string]string{
		"a%40b": "a@b", "a@b": "a@b", "100%": "100%", "a/b#c?d:e": "a/b#c?d:e", "": "",
	} {
		login, rest := SplitLogin("admin:" + written + "@camera/live")
		if got, _ := login.Password(); got != want || login.Username() != "admin" || rest != "camera/live" {
			t.Errorf("%q reads as %q at %q", written, got, rest)
		}
	}
}

func TestWords(t *testing.T) {
	got, err := Words(` C:\bin\cam.exe  -a "b 'c" ''	d='e f'|g `)
	if want := []string{`C:\bin\cam.exe`, "-a", "b 'c", "", "d=e f|g"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("%q, %v", got, err)
	}
}

func FuzzRedact(f *testing.F) {
	for uri := range redactions {
		f.Add(uri)
	}
	f.Fuzz(func(t *testing.T, text string) {
		Redact(text)
		_, _ = ParsePort(text)
		if words, err := Words(text); err == nil {
			Scrub(text, secretsOf(words))
		}
		if _, after, _ := strings.Cut(text, "@"); strings.Count(after, ".") >= 2 || strings.Contains(after, "[") {
			return // the password holds what reads as a host, and must be percent-encoded
		}
		if shown := Redact("rtsp://admin:" + text + "@camera/live"); !strings.HasPrefix(shown, "rtsp://camera") {
			t.Errorf("the password %q is shown in %s", text, shown)
		}
	})
}
