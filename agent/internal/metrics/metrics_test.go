package metrics

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"sidecast/agent/control"
)

type sendingNode struct{}

func (sendingNode) Status(context.Context) (control.Status, error) {
	return control.Status{Ready: true, Peers: 3, Calls: 1}, nil
}

func (sendingNode) Peers(context.Context) ([]control.Peer, error) { return nil, nil }

func (sendingNode) Calls(context.Context, bool) ([]control.Call, error) {
	return []control.Call{{ID: "drone-0001", Sent: &control.MediaStats{Pictures: 7, LossBefore: 0.25}}}, nil
}

func TestAScrapeShowsTheDirectionsThatACallHas(t *testing.T) {
	response := httptest.NewRecorder()
	Handler(sendingNode{}).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	text := response.Body.String()
	for _, line := range []string{
		"sidecast_ready 1", "sidecast_peers 3", "sidecast_calls 1", "# TYPE sidecast_pictures_total counter",
		`sidecast_pictures_total{call="drone-0001",direction="sent"} 7`,
		`sidecast_loss_before_repair_ratio{call="drone-0001",direction="sent"} 0.25`,
	} {
		if !strings.Contains(text, "\n"+line+"\n") {
			t.Errorf("the scrape lacks %q", line)
		}
	}
	if strings.Contains(text, `direction="received"`) {
		t.Error("a call that only sends has figures for receiving")
	}
}
