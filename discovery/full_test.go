//go:build full

package discovery

import (
	"testing"
	"time"
)

func TestALargeCrowdMeetsWithinItsBudget(t *testing.T) {
	lossyWiFi := wifi
	lossyWiFi.loss = 0.25
	for _, c := range []arrival{
		{"250 on 6 Mbit/s", 250, sixMegabit, 20 * time.Second, 1800, 14, 0.3},
		{"100 at 30% loss", 100, lossy, 20 * time.Second, 800, 20, 0.25},
		{"100 on Wi-Fi", 100, wifi, 20 * time.Second, 450, 12, 0.4},
		{"100 on Wi-Fi at 25% loss", 100, lossyWiFi, 30 * time.Second, 700, 20, 0.4},
		{"100 on 300 kbit/s", 100, narrow, time.Minute, 550, 16, 0.5},
	} {
		t.Run(c.name, c.run)
	}
}
