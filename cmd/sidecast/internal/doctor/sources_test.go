package doctor

import (
	"strings"
	"testing"

	"sidecast/agent"
	"sidecast/media/source"
)

func TestRenditionsAreCheckedAloneAndTogether(t *testing.T) {
	const folder = "../../../../media/source/testdata/"
	for other, want := range map[string]string{"small.mp4": "ok ok", "open.mp4": "ok ok fail", "missing.mp4": "ok fail"} {
		var verdicts []string
		Examination{
			Config: agent.Config{Sources: []string{folder + "bframes.mp4", "cam=" + folder + other}},
			Report: func(f Finding) { verdicts = append(verdicts, string(f.Verdict)) },
		}.sources(t.Context())
		if got := strings.Join(verdicts, " "); got != want {
			t.Errorf("with %s: %s", other, got)
		}
	}
}

func TestAnEncoderIsJudgedByItsSpeed(t *testing.T) {
	for speed, want := range map[float64]string{
		0.99: "warn x, in software, runs at 0.9 times real time: this machine does not keep up",
		1.2:  "warn x, in software, runs at 1.2 times real time: this machine barely keeps up",
		1.5:  "ok x, in software, runs at 1.5 times real time: this machine keeps up",
	} {
		f := JudgeEncoder(source.EncoderTrial{Name: "x", Speed: speed})
		if got := string(f.Verdict) + " " + f.Text; !strings.HasPrefix(got, want) {
			t.Error(got)
		}
	}
}
