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
	forwarding := control.Forwarding{On: true, Datagrams: 9, Bytes: 900, Repeated: 2, Dropped: 1}
	forwarding.Carried = []control.Carried{{Air: 0.25, Shedding: true}, {Air: 0.125}}
	return control.Status{Links: []control.Link{radio, {Interface: "eth0"}}, Forwarding: forwarding}, nil
}

func (crowdedNode) Peers(context.Context) ([]control.Peer, error) {
	return []control.Peer{{Hops: 1}, {Hops: 3}, {Hops: 1}}, nil
}

func (crowdedNode) Calls(context.Context, bool) ([]control.Call, error) {
	sent := control.MediaStats{Capacity: 900000, Demand: 0.4, Delivery: "multicast", DeliveryReason: "cheapest"}
	sent.Yield, sent.Lowered, sent.Target, sent.Width, sent.Height = "turn", "slow-link", 300000, 640, 360
	return []control.Call{{ID: "a", Sent: &sent}, {ID: "b", Sent: &control.MediaStats{}}}, nil
}

func TestAScrapeShowsWhatIsKnownOfTheAir(t *testing.T) {
	response := httptest.NewRecorder()
	Handler(crowdedNode{}).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	const names = "link_ capacity_ air_ delivery_ yielding lowered target_ picture_ forward_ peers_"
	var got strings.Builder
	for line := range strings.Lines(response.Body.String()) {
		for name := range strings.FieldsSeq(names) {
			if strings.HasPrefix(line, "sidecast_"+name) {
				got.WriteString(line)
			}
		}
	}
	const want = `sidecast_air_demand_ratio{call="a",direction="sent"} 0.4
sidecast_capacity_bits_per_second{call="a",direction="sent"} 900000
sidecast_delivery_info{call="a",delivery="multicast",direction="sent",reason="cheapest"} 1
sidecast_forward_air_ratio 0.375
sidecast_forward_bytes_total 900
sidecast_forward_datagrams_total 9
sidecast_forward_dropped_total 1
sidecast_forward_on 1
sidecast_forward_repeated_total 2
sidecast_forward_shedding 1
sidecast_link_capacity_bits_per_second{delivery="multicast",interface="wlan0"} 900000
sidecast_link_full{interface="eth0"} 0
sidecast_link_full{interface="wlan0"} 1
sidecast_link_load_ratio{interface="wlan0"} 0.9
sidecast_lowered{call="a",cause="slow-link",direction="sent"} 1
sidecast_peers_by_hops{hops="1"} 2
sidecast_peers_by_hops{hops="3"} 1
sidecast_picture_height_pixels{call="a",direction="sent"} 360
sidecast_picture_width_pixels{call="a",direction="sent"} 640
sidecast_target_bits_per_second{call="a",direction="sent"} 300000
sidecast_yielding{call="a",cause="turn",direction="sent"} 1
`
	if got.String() != want {
		t.Errorf("the scrape has:\n%s", &got)
	}
}
