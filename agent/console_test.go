package agent

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"encoding/json"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/rs/zerolog"

	"sidecast/agent/control"
	"sidecast/agent/internal/api"
	"sidecast/agent/internal/console"
	"sidecast/agent/internal/web"
	"sidecast/internal/must"
	"sidecast/internal/team"
)

func withConsole(c *Config) { c.HTTP = "127.0.0.1:0" }

// visitor makes requests to a member's console.
type visitor struct {
	t             *testing.T
	origin, token string
}

func visit(t *testing.T, m *member) visitor {
	origin, token, _ := strings.Cut(must.Get(control.NewClient(m.config.State).Console(m.ctx))(t).URLs[0], "/#token=")
	return visitor{t, origin, token}
}

// ask sends "METHOD /path", with headers as pairs of name and value.
func (v visitor) ask(line, body string, headers ...string) (status int, header http.Header, answer string) {
	v.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request := must.Get(http.NewRequestWithContext(v.t.Context(), method, v.origin+path, strings.NewReader(body)))(v.t)
	request.Close = true
	if v.token != "" {
		request.Header.Set("Authorization", "Bearer "+v.token)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := http.DefaultTransport.RoundTrip(request)
	must.Succeed(v.t, err)
	defer response.Body.Close()
	return response.StatusCode, response.Header, string(must.Get(io.ReadAll(response.Body))(v.t))
}

func (v visitor) expect(want int, line, body string, headers ...string) string {
	v.t.Helper()
	status, _, answer := v.ask(line, body, headers...)
	if status != want {
		v.t.Errorf("%s %q gave %d %s, want %d", line, headers, status, answer, want)
	}
	return answer
}

func TestConsoleAdmitsOnlyItsOwnPageWithTheToken(t *testing.T) {
	t.Parallel()
	log := must.Get(os.Create(filepath.Join(t.TempDir(), "log")))(t)
	t.Cleanup(func() { _ = log.Close() })
	alice := newSite(t).add("alice", withConsole, func(c *Config) { c.Log = zerolog.New(log) })
	v := visit(t, alice)
	paths := readDescription(t).Paths
	if len(paths) == 0 {
		t.Fatal("there are no routes to try")
	}
	for _, token := range []string{"", "x", v.token[1:], v.token + "x", strings.ToUpper(v.token)} {
		stranger := visitor{t, v.origin, token}
		for route, methods := range paths {
			for method := range methods {
				stranger.expect(401, strings.ToUpper(method)+" /api/v1"+route, "")
			}
		}
		for _, line := range []string{
			"GET /api/", "GET /api/v2/x", "OPTIONS /api/v1/status", "GET /%61pi/v1/status",
			"GET /api/v1/status?token=" + v.token, "GET /api/v1/status?&ticket=",
		} {
			stranger.expect(401, line, "")
		}
		stranger.expect(404, "GET //api/v1/status", "")
		stranger.expect(404, "GET /js/../api/v1/status", "")
		stranger.expect(404, "GET /js", "")
	}

	v.expect(200, "GET /api/v1/status", "", "Origin", v.origin)
	for _, host := range []string{"localhost:9999", "[::1]:80", "192.0.2.1"} {
		v.expect(200, "GET /api/v1/status", "", "Host", host)
	}
	for _, host := range []string{"rebound.example", "127.0.0.1.example:80", "localhost.example"} {
		v.expect(403, "GET /api/v1/status", "", "Host", host, "Origin", "http://"+host)
		v.expect(403, "GET /", "", "Host", host)
	}
	secure := strings.Replace(v.origin, "http", "https", 1)
	for _, origin := range []string{"null", "http://other.example", "http://127.0.0.1:1", secure} {
		v.expect(403, "POST /api/v1/alert", "{}", "Origin", origin)
	}
	for _, r := range api.SocketRoutes(nil, nil) {
		status, _, answer := v.ask(r.Method+" /api/v1/"+r.Path, "{}")
		if status != 404 || !strings.Contains(answer, "no such route") {
			t.Errorf("the console answers %s with %d %s", r.Path, status, answer)
		}
	}

	_, header, _ := visitor{t, v.origin, ""}.ask("GET /", "")
	policy := header.Get("Content-Security-Policy")
	if !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") ||
		header.Get("Referrer-Policy") != "no-referrer" {
		t.Errorf("the page has the headers %v", header)
	}
	v.expect(304, "GET /", "", "If-None-Match", header.Get("ETag"))

	must.Succeed(t, alice.Close())
	text := must.Get(os.ReadFile(log.Name()))(t)
	if bytes.Contains(text, []byte(v.token)) || !bytes.Contains(text, []byte(v.origin)) {
		t.Errorf("the log must give the address and not the token:\n%s", text)
	}
	mode := must.Get(os.Stat(filepath.Join(alice.config.State, console.TokenFile)))(t).Mode()
	if mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the token has mode %v", mode)
	}
	alice.boot()
	if visit(t, alice).token != v.token {
		t.Error("the token changed at a restart")
	}
}

func TestConsoleRefusesWhatItCannotServe(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	bob := s.add("bob")
	_, err := control.NewClient(bob.config.State).Console(bob.ctx)
	expectRefusal(t, err, reasonInvalid, "--http")

	alice := s.addWith("alice", team.Grants{}, withConsole)
	v := visit(t, alice)
	v.expect(400, "POST /api/v1/whip", "hello")
	v.expect(400, "POST /api/v1/whip", strings.Repeat("x", 1<<17))
	v.expect(400, "POST /api/v1/ticket", "{}")
	v.expect(404, "GET /api/v1/mse?call=x", "")
	v.expect(404, "DELETE /api/v1/sessions/x", "")
	const vp8 = "v=0\r\no=- 1 1 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\n" +
		"m=video 9 UDP/TLS/RTP/SAVPF 96\r\na=rtpmap:96 VP8/90000\r\n"
	for _, route := range []string{"whip", "whep?call=" + alice.pullFrom("bob")} {
		if answer := v.expect(422, "POST /api/v1/"+route, vp8); !regexp.MustCompile(`offers VP8; \w`).MatchString(answer) {
			t.Errorf("%s answers %s, want the codec and a way out", route, answer)
		}
	}

	must.Succeed(t, alice.Close())
	must.Succeed(t, os.WriteFile(filepath.Join(alice.config.State, console.TokenFile), []byte("1234\n"), 0o600))
	if _, err := Start(alice.config); err == nil || !strings.Contains(err.Error(), "at least 16") {
		t.Errorf("a short token gave %v", err)
	}
}

func TestATicketOpensOneThing(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.add("bob")
	alice := s.add("alice", withConsole)
	v, call := visit(t, alice), alice.pullFrom("bob")
	var issued console.Ticket
	must.Succeed(t, json.Unmarshal([]byte(v.expect(200, "POST /api/v1/ticket", `{"call":"`+call+`"}`)), &issued))
	stranger := visitor{t, v.origin, ""}
	for _, line := range []string{
		"POST " + issued.Path, "GET " + issued.Path + "&call=x",
		"GET " + strings.Replace(issued.Path, "mse", "status", 1), "GET " + strings.Replace(issued.Path, call, "x", 1),
	} {
		stranger.expect(401, line, "")
	}

	socket, _, err := websocket.Dial(t.Context(), v.origin+issued.Path, nil) //nolint:bodyclose // the socket owns the body
	must.Succeed(t, err)
	in := websocket.NetConn(t.Context(), socket, websocket.MessageBinary)
	defer in.Close()
	for _, want := range []string{`Tvideo/mp4; codecs="avc1.42`, "D....ftyp", "D....moof"} {
		head := make([]byte, 5)
		must.Get(io.ReadFull(in, head))(t)
		body := make([]byte, binary.BigEndian.Uint32(head[1:]))
		must.Get(io.ReadFull(in, body))(t)
		if got := string(head[:1]) + string(body); !regexp.MustCompile("(?s)^" + want).MatchString(got) {
			t.Errorf("got the record %.40q, want %q", got, want)
		}
	}
	must.Succeed(t, alice.Close())
	must.Get(io.Copy(io.Discard, in))(t) // it ends when the node does
}

func TestEventsBeyondTheNewestFollowFromNow(t *testing.T) {
	t.Parallel()
	alice := newSite(t).add("alice", withConsole)
	v := visit(t, alice)
	v.expect(200, "POST /api/v1/affiliate", `{"name":"all","active":true}`)
	if len(alice.events()) == 0 {
		t.Fatal("there is no earlier event to skip")
	}
	address := v.origin + "/api/v1/events?follow=true&since=1000000"
	request := must.Get(http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil))(t)
	request.Header.Set("Authorization", "Bearer "+v.token)
	response, err := (&http.Client{Timeout: time.Minute}).Do(request)
	must.Succeed(t, err)
	defer response.Body.Close()
	v.expect(200, "POST /api/v1/affiliate", `{"name":"all"}`)
	var first control.Event
	must.Succeed(t, json.NewDecoder(response.Body).Decode(&first))
	if first.Text != "de-affiliated from all" {
		t.Errorf("the first event is %+v", first)
	}
}

func TestCertificateLastsAndIgnoresTheClock(t *testing.T) {
	path := filepath.Join(t.TempDir(), "console.pem")
	load := func(hosts ...string) tls.Certificate { return must.Get(web.Certificate(path, "alice", hosts))(t) }
	first := load("192.0.2.1")
	roots := x509.NewCertPool()
	roots.AddCert(first.Leaf)
	for _, year := range []int{1970, 2026, 2200} {
		now := time.Date(year, 1, 1, 0, 0, 1, 0, time.UTC)
		must.Get(first.Leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: "192.0.2.1", CurrentTime: now}))(t)
	}
	if web.Fingerprint(load("192.0.2.2")) != web.Fingerprint(first) {
		t.Error("the certificate changed with the address")
	}
	must.Succeed(t, os.WriteFile(path, []byte("damaged"), 0o600))
	if _, err := web.Certificate(path, "alice", nil); err == nil || !strings.Contains(err.Error(), "; remove it") {
		t.Errorf("a damaged certificate gave %v", err)
	}
}

func TestPageNeedsNothingFromOutside(t *testing.T) {
	outside := regexp.MustCompile(`(?i)(https?|stuns?|turns?):[/\w]|["'(]//`)
	read := 0
	must.Succeed(t, fs.WalkDir(consoleFiles, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || filepath.Ext(name) == ".png" {
			return err
		}
		read++
		text := strings.ReplaceAll(string(must.Get(fs.ReadFile(consoleFiles, name))(t)), "http://www.w3.org/2000/svg", "")
		if found := outside.FindString(text); found != "" {
			t.Errorf("%s refers to %q", name, found)
		}
		return nil
	}))
	if read == 0 {
		t.Error("the page has no files")
	}
}
