package agent

import (
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"sidecast/agent/control"
	"sidecast/agent/internal/api"
	"sidecast/agent/internal/console"
	"sidecast/internal/must"
)

func invite(t *testing.T, m *member) visitor {
	address := must.Get(control.NewClient(m.config.State).Guest(m.ctx, control.GuestRequest{}))(t)
	origin, token, _ := strings.Cut(address.URLs[0], "/#guest=")
	return visitor{t, origin, token}
}

// guestRoutes are all that a guest may use.
// Those that are not GET only serve its own player, as does ending its own session.
var guestRoutes = []string{
	"GET status", "GET peers", "GET roll-call", "GET calls", "GET map", "GET map/{layer}/{z}/{x}/{y}",
	"GET mse", "POST ticket", "POST whep",
}

func TestAGuestIsRefusedOnEveryOtherRoute(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.add("bob")
	alice := s.add("alice", withConsole)
	guest, call := invite(t, alice), alice.pullFrom("bob")
	var allowed []string
	for _, r := range slices.Concat(api.CommonRoutes(nil, http.NotFoundHandler()), new(console.Server).Routes()) {
		path := regexp.MustCompile(`{.*?}`).ReplaceAllString(r.Path, "0")
		status, _, answer := guest.ask(r.Method+" /api/v1/"+path+"?call=none", "{}")
		if status != 403 || !strings.Contains(answer, "a guest may only watch") {
			allowed = append(allowed, r.Method+" "+r.Path)
		}
	}
	slices.Sort(allowed)
	if !slices.Equal(allowed, slices.Sorted(slices.Values(guestRoutes))) {
		t.Errorf("a guest may use %q", allowed)
	}
	for _, r := range api.SocketRoutes(nil, nil) {
		guest.expect(404, r.Method+" /api/v1/"+r.Path, "{}")
	}

	// Nothing that a guest may use starts a pull, or opens a recording.
	guest.expect(403, "POST /api/v1/pull", `{"from":"bob"}`)
	guest.expect(403, "POST /api/v1/ticket", `{"recording":"sidecast://alice/x.mp4"}`)
	must.Get(alice.Release(alice.ctx, control.ReleaseRequest{Call: call}))(t)
	guest.expect(404, "GET /api/v1/mse?call=bob", "")
	if calls := alice.allCalls(); len(calls) != 1 || calls[0].State != control.StateEnded || len(alice.alerts()) > 0 {
		t.Errorf("the guest left the node with %+v and %+v", calls, alice.alerts())
	}
}

// stated lists the fields of a JSON object that say anything.
func stated(object map[string]json.RawMessage) string {
	maps.DeleteFunc(object, func(_ string, value json.RawMessage) bool {
		return slices.Contains([]string{`""`, "0", "[]", "false", `"0s"`}, string(value))
	})
	delete(object, "last_heard") // these may round to nothing
	delete(object, "duration")
	delete(object, "quality")
	return strings.Join(slices.Sorted(maps.Keys(object)), " ")
}

func TestAGuestReadsOnlyWhatItWatchesAndTheMap(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	bob := s.add("bob", at("47.5,8.5"))
	alice := s.add("alice", withConsole, at("47.6,8.6"), func(c *Config) { c.Record, c.RTSP = t.TempDir(), "127.0.0.1:0" })
	guest, call := invite(t, alice), alice.pullFrom("bob")
	bob.pullFrom("alice")
	within(t, time.Minute, "the call is recorded, served and placed", func() bool {
		c := alice.shows(call)
		return c.File != "" && c.Player != "" && c.Position != nil && must.Get(alice.Status(alice.ctx))(t).Position != nil
	})
	for route, want := range map[string]string{
		"status":    "answer forwarding guest name position ready",
		"peers":     "hops name position",
		"roll-call": "hops name position presence",
		"calls":     "codecs from id kind position received receiving requester state to video",
	} {
		answer := guest.expect(200, "GET /api/v1/"+route+"?ended=true", "")
		if route == "status" {
			answer = "[" + answer + "]"
		}
		var objects []map[string]json.RawMessage
		must.Succeed(t, json.Unmarshal([]byte(answer), &objects))
		if len(objects) != 1 || stated(objects[0]) != want {
			t.Errorf("a guest reads %s as %s", route, answer)
		}
	}
}

func TestAWithdrawalCutsGuestsOffAtOnce(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.add("bob")
	alice := s.add("alice", withConsole)
	token := invite(t, alice).token
	must.Succeed(t, alice.Close())
	alice.boot()
	user, call := visit(t, alice), alice.pullFrom("bob")
	guest := visitor{t, user.origin, token}

	var ticket console.Ticket
	must.Succeed(t, json.Unmarshal([]byte(guest.expect(200, "POST /api/v1/ticket", `{"call":"`+call+`"}`)), &ticket))
	socket, _, err := websocket.Dial(t.Context(), guest.origin+ticket.Path, nil) //nolint:bodyclose // the socket owns it
	must.Succeed(t, err)
	request := must.Get(http.NewRequestWithContext(t.Context(), http.MethodGet, guest.origin+ticket.Path, nil))(t)
	response, err := http.DefaultClient.Do(request)
	must.Succeed(t, err)
	defer response.Body.Close()
	streams := []io.ReadCloser{websocket.NetConn(t.Context(), socket, websocket.MessageBinary), response.Body}
	for _, stream := range streams {
		must.Get(io.ReadFull(stream, make([]byte, 2000)))(t)
	}

	user.expect(200, "POST /api/v1/guest", `{"withdraw":true}`)
	for _, stream := range streams {
		stuck := time.AfterFunc(time.Minute, func() { t.Error("a guest still watches"); _ = stream.Close() })
		_, _ = io.Copy(io.Discard, stream)
		stuck.Stop()
	}
	guest.expect(401, "GET /api/v1/status", "")
	if answer := user.expect(200, "GET /api/v1/invitation", ""); answer != "{}\n" || alice.shows(call).State != "active" {
		t.Errorf("the user is left with the invitation %s and %+v", answer, alice.shows(call))
	}
	invite(t, alice).expect(200, "GET /api/v1/status", "")
	guest.expect(401, "GET /api/v1/status", "")
	visitor{t, user.origin, ""}.expect(401, "GET "+ticket.Path, "")

	user.expect(200, "POST /api/v1/guest", `{"withdraw":true}`)
	must.Succeed(t, alice.Close())
	alice.boot()
	if answer := visit(t, alice).expect(200, "GET /api/v1/invitation", ""); answer != "{}\n" {
		t.Errorf("a restart brought back %s", answer)
	}
}

func TestGuestsCannotCrowdOutTheUser(t *testing.T) {
	t.Parallel()
	alice := newSite(t).add("alice", withConsole)
	guest, answers := invite(t, alice), make(chan int, 200)
	for range cap(answers) { // each that is let in waits for a video
		go func() {
			status, _, _ := guest.ask("GET /api/v1/mse", "")
			answers <- status
		}()
	}
	for range cap(answers) - 128 {
		if status := <-answers; status != http.StatusConflict {
			t.Fatalf("a guest too many got %d", status)
		}
	}
	visit(t, alice).expect(200, "POST /api/v1/guest", `{"withdraw":true}`)
	for range 128 {
		<-answers
	}
}
