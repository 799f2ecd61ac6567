package sink_test

import (
	"encoding/xml"
	"maps"
	"net/netip"
	"slices"
	"testing"

	"sidecast/media/sink"
)

func TestOnlyAnAllowedAddressNeedsNoPassword(t *testing.T) {
	for allowed, want := range map[string]string{"127.0.0.1": "404", "::ffff:127.0.0.1": "404", "127.0.0.2": "401"} {
		server := serve(t, sink.RTSPOptions{Password: "hunter2", Allow: []netip.Addr{netip.MustParseAddr(allowed)}})
		address, _ := server.Publish("drone", nil)
		_, request := dial(t, address)
		if status, _ := request("DESCRIBE", "-absent", ""); status != want { // the login is checked before the path
			t.Errorf("with %s allowed, loopback got %s", allowed, status)
		}
	}
}

// The events are applied by the rules of ATAK's VideoDetailHandler and CotDeleteImporter, which ignore staleness.
func TestAnEndedStreamLeavesNothingInATAK(t *testing.T) {
	to, next := listenUDP(t)
	_, stop := serve(t, sink.RTSPOptions{CoT: to, Node: "alice"}).Publish("drone", nil)
	videos, markers := map[string]string{}, map[string]bool{}
	var aliases []string
	for deletions := 0; deletions < 3; stop() {
		var event struct {
			UID   string `xml:"uid,attr"`
			Type  string `xml:"type,attr"`
			Video struct {
				UID   string `xml:"uid,attr"`
				URL   string `xml:"url,attr"`
				Entry *struct {
					UID   string `xml:"uid,attr"`
					Alias string `xml:"alias,attr"`
				} `xml:"ConnectionEntry"`
			} `xml:"detail>__video"`
			Link struct {
				UID      string `xml:"uid,attr"`
				Type     string `xml:"type,attr"`
				Relation string `xml:"relation,attr"`
			} `xml:"detail>link"`
			Force *struct{} `xml:"detail>__forcedelete"`
		}
		if err := xml.Unmarshal(next(), &event); err != nil {
			t.Fatal(err)
		}
		switch video := event.Video; event.Type {
		case "b-i-v":
			videos[video.Entry.UID], aliases = video.Entry.Alias, append(aliases, video.Entry.Alias)
		case "t-x-d-d":
			deletions++
			if event.Force != nil && event.Link.Type != "" && event.Link.Relation != "" {
				delete(markers, event.Link.UID)
			}
		default:
			markers[event.UID] = true
			if video.Entry == nil && video.URL == "" {
				delete(videos, video.UID)
			}
		}
	}
	if len(videos)+len(markers) > 0 || !slices.Equal(slices.Compact(aliases), []string{"drone", "drone (ended)"}) {
		t.Errorf("videos %v and markers %v are left, after %q", videos, slices.Collect(maps.Keys(markers)), aliases)
	}
}
