package metrics

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"sidecast/agent/control"
)

type crowdedNode struct{}

func (crowdedNode) Status(context.Context) (control.Status, error) {
	radio := control.Link{Interface: "wlan0", MulticastCapacity: 900000, Load: 0.9, Full: true}
	return control.Status{Links: []control.Link{radio, {Interface: "eth0"}}}, nil
}

func (crowdedNode) Calls(context.Context, bool) ([]control.Call, error) {
	sent := control.MediaStats{Capacity: 900000, Demand: 0.4, Delivery: "multicast", DeliveryReason: "cheapest"}
	sent.Yield, sent.Lowered, sent.Target, sent.Width, sent.Height = "turn", "slow-link", 300000, 640, 360
	return []control.Call{{ID: "a", Sent: &sent}, {ID: "b", Sent: &control.MediaStats{}}}, nil
}

func TestAScrapeShowsWhatIsKnownOfTheAir(t *testing.T) {
	response := httptest.NewRecorder()
	Handler(crowdedNode{}).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	var got strings.Builder
	for line := range strings.Lines(response.Body.String()) {
		for name := range strings.FieldsSeq("link_ capacity_ air_ delivery_ yielding lowered target_ picture_") {
			if strings.HasPrefix(line, "sidecast_"+name) {
				got.WriteString(line)
			}
		}
	}
	const want = `sidecast_air_demand_ratio{call="a",direction="sent"} 0.4
sidecast_capacity_bits_per_second{call="a",direction="sent"} 900000
sidecast_delivery_info{call="a",delivery="multicast",direction="sent",reason="cheapest"} 1
sidecast_link_capacity_bits_per_second{delivery="multicast",interface="wlan0"} 900000
sidecast_link_full{interface="eth0"} 0
sidecast_link_full{interface="wlan0"} 1
sidecast_link_load_ratio{interface="wlan0"} 0.9
sidecast_lowered{call="a",cause="slow-link",direction="sent"} 1
sidecast_picture_height_pixels{call="a",direction="sent"} 360
sidecast_picture_width_pixels{call="a",direction="sent"} 640
sidecast_target_bits_per_second{call="a",direction="sent"} 300000
sidecast_yielding{call="a",cause="turn",direction="sent"} 1
`
	if got.String() != want {
		t.Errorf("the scrape has:\n%s", &got)
	}
}
