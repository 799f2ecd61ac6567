package camera

import (
	"maps"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
)

// dialogue follows the library's requests and the camera's answers. It logs in, answers the camera's own requests,
// and asks whether a silent camera is still there. It is safe for concurrent use.
type dialogue struct {
	playing atomic.Bool
	answers atomic.Int64

	mu       sync.Mutex
	conn     net.Conn
	login    *login
	sequence int
	last     base.Request // one is in progress at a time
	attempts int          // to log in, for that request
	// rebuffed means that the last thing heard was a challenge.
	rebuffed bool
	// description is the answer to DESCRIBE, and base the URL that its tracks are under.
	description []byte
	base        *base.URL
	// senders are where UDP may come from. The first is the camera.
	senders []netip.Addr
}

// open begins a connection, which a redirection may replace.
func (d *dialogue) open(conn net.Conn) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.conn != nil {
		d.login.forget()
	}
	d.conn = conn
	if remote, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		d.senders = []netip.Addr{remote.AddrPort().Addr().Unmap().WithZone("")}
	}
}

// prepare completes a request that the library is about to send.
func (d *dialogue) prepare(request *base.Request) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.sign(request)
	d.last, d.attempts = *request, 0
	if !d.playing.Load() {
		_ = d.conn.SetReadDeadline(time.Now().Add(answerTime))
	}
	if request.Method == base.Play {
		d.playing.Store(true)
	}
}

func (d *dialogue) sign(request *base.Request) {
	d.sequence++
	request.Header["CSeq"] = base.HeaderValue{strconv.Itoa(d.sequence)}
	if proof := d.login.authorization(string(request.Method), request.URL.String()); proof != "" {
		request.Header["Authorization"] = base.HeaderValue{proof}
	}
}

// repeat sends the last request again.
func (d *dialogue) repeat() error {
	d.last.Header = maps.Clone(d.last.Header) // the library may yet be reading its own
	d.sign(&d.last)
	return d.write(d.last.Marshal())
}

func (d *dialogue) write(data []byte, err error) error {
	if err == nil {
		_ = d.conn.SetWriteDeadline(time.Now().Add(probeTime))
		_, err = d.conn.Write(data)
	}
	return err
}

// probe asks a playing camera for a sign of life, which shows in answers.
func (d *dialogue) probe() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	header := base.Header{"User-Agent": d.last.Header["User-Agent"], "Session": d.last.Header["Session"]}
	d.last, d.attempts = base.Request{Method: base.Options, URL: d.last.URL, Header: header}, 0
	return d.repeat()
}

// hear takes a message from the camera, and reports whether it is for the library, in which case it is repaired.
func (d *dialogue) hear(m *message) (forward bool, _ error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.answers.Add(1)
	d.rebuffed = false
	switch {
	case m.method != "":
		reply := base.Response{StatusCode: base.StatusNotImplemented, Header: base.Header{"CSeq": m.Header["CSeq"]}}
		if m.method == base.Options || m.method == base.GetParameter {
			reply.StatusCode = base.StatusOK
		}
		return false, d.write(reply.Marshal())
	case m.StatusCode < base.StatusOK || d.last.URL == nil:
		return false, nil
	case m.StatusCode == base.StatusUnauthorized && d.login.challenged(m.Header["WWW-Authenticate"], d.attempts):
		d.attempts, d.rebuffed = d.attempts+1, true
		return false, d.repeat()
	}
	d.login.informed(m.get("Authentication-Info"))
	if d.playing.Load() {
		_ = d.conn.SetReadDeadline(time.Time{})
	}
	d.repair(m)
	return true, nil
}

// hungUpAtLogin reports whether a failure came straight after a challenge, which some cameras follow by closing.
func (d *dialogue) hungUpAtLogin() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.rebuffed
}

func (d *dialogue) described() ([]byte, *base.URL) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.description, d.base
}

func (d *dialogue) sources() []netip.Addr {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.senders
}
