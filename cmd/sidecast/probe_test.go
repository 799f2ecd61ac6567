package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sidecast/internal/clip"
)

func TestProbe(t *testing.T) {
	probed := func(data []byte, flags ...string) (string, error) {
		path := filepath.Join(t.TempDir(), "clip")
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		var out strings.Builder
		cmd := rootCommand()
		cmd.SetOut(&out)
		cmd.SetArgs(append([]string{"probe", path}, flags...))
		err := cmd.ExecuteContext(t.Context())
		return out.String(), err
	}
	text, err := probed(clip.MP4())
	if err != nil || !strings.Contains(text, "will work (3.0 s examined)") ||
		!strings.Contains(text, "640x360, 30 fps, keyframes up to 1 s apart") {
		t.Errorf("%v: %s", err, text)
	}

	var report probeReport
	text, _ = probed(clip.MP4()[:len(clip.MP4())/2], "--json")
	err = json.Unmarshal([]byte(text), &report)
	if err != nil || report.Live || report.Tracks[0].FrameRate != clip.PerSecond ||
		report.Tracks[0].Frames >= clip.Pictures || len(report.Warnings) != 1 ||
		!strings.Contains(report.Warnings[0], "cut short") {
		t.Errorf("%v: %s", err, text)
	}

	text, err = probed([]byte("RIFF....AVI LIST"))
	if err == nil || text != "" || !strings.Contains(err.Error(), "it is AVI") {
		t.Errorf("%v: %s", err, text)
	}
}
