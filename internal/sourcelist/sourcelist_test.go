package sourcelist

import (
	"fmt"
	"strings"
	"testing"
)

func TestEntriesAreGatheredByName(t *testing.T) {
	for entries, want := range map[string]string{
		"a=1.mp4|b=2.mp4|a=3.mp4":                "[{a [1.mp4 3.mp4]} {b [2.mp4]}]",
		"rtsp://h/x?subtype=1|cam=rtsp://h/x?y=": "[{cam [rtsp://h/x?subtype=1 rtsp://h/x?y=]}]",
		`a.mp4|./b=c.mp4|d\e=f|exec:p k=v|-`:     `[{cam [a.mp4 ./b=c.mp4 d\e=f exec:p k=v -]}]`,
		"a=1.mp4|b=":                             "source 2 has no URI",
		"":                                       "source 1 has no URI",
		"rtsp://me:pw@h|cam=rtsp://me:pw@h":      "source 2 repeats an earlier one of cam; remove it",
	} {
		videos, err := Parse(strings.Split(entries, "|"))
		if got := fmt.Sprint(videos, err); !strings.Contains(got, want) || strings.Contains(got, "pw") {
			t.Errorf("%s: %s", entries, got)
		}
	}
}
