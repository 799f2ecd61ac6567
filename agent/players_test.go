package agent

import (
	"slices"
	"strings"
	"testing"
)

func TestRTSPAllowTakesOnlySingleAddresses(t *testing.T) {
	for want, allowed := range map[string][]string{
		"":                        {"10.0.0.9", "fd00::9"},
		`cannot be "10.0.0.0/24"`: {"10.0.0.0/24"},
		`cannot be "0.0.0.0"`:     {"0.0.0.0"},
		"over the limit of 64":    slices.Repeat([]string{"10.0.0.9"}, 65),
	} {
		err := Config{Cred: "node.cred", RTSPAllow: allowed}.Validate()
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: %v", allowed, err)
		}
	}
}
