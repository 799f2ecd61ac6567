package main

import (
	"strings"
	"testing"
	"time"

	"sidecast/internal/must"
	"sidecast/internal/onvif"
	"sidecast/internal/udp"
)

func TestCamerasExplainsItselfAndListsURIs(t *testing.T) {
	for wait, want := range map[time.Duration]string{time.Second: `no interface "absent0"`, time.Hour: "--for is from"} {
		_, err := findCameras(t.Context(), udp.System(), []string{"absent0"}, wait)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	var out strings.Builder
	must.Succeed(t, printCameras(&out, nil))
	must.Succeed(t, printCameras(&out, []onvif.Device{{URI: "onvif://192.0.2.1", Name: "Gate"}}))
	if got := out.String(); !strings.HasPrefix(got, "No camera answered") || !strings.Contains(got, "192.0.2.1  Gate  -") {
		t.Errorf("it prints\n%s", got)
	}
}
