package sink

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strings"
	"sync"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/rs/zerolog"
	"golang.org/x/net/netutil"

	"sidecast/internal/cot"
	"sidecast/media"
)

const (
	// rtspUser is the name that goes with RTSPOptions.Password.
	rtspUser = "sidecast"

	maxConnections = 64
	// playerQueue is how many packets wait for a slow player before it skips to an entry point.
	playerQueue = 4096
)

// RTSPOptions configure an RTSP server.
type RTSPOptions struct {
	// Password is asked of players, with the name "sidecast". With none, anyone may watch.
	Password string
	// Allow lists the addresses of players that are asked for no password.
	Allow []netip.Addr
	// CoT, if set, is the UDP address to which streams are announced as Cursor-on-Target events.
	// They never hold the password.
	CoT string
	// Node is this node's name in those events.
	Node string
	Log  zerolog.Logger
}

// RTSP serves streams to players, unencrypted, over TCP or UDP. Each player has a stream of its own, so
// it starts at once from the latest entry point and a slow one holds nothing up.
type RTSP struct {
	options RTSPOptions
	server  *gortsplib.Server
	address *net.TCPAddr
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu    sync.Mutex
	paths map[string]*publication
}

type publication struct {
	subscribe func() media.Stream
	ctx       context.Context // ends when it is withdrawn
}

// NewRTSP starts a server that has no streams yet. Closing it closes the listener.
func NewRTSP(listener *net.TCPListener, options RTSPOptions) (*RTSP, error) {
	if options.CoT != "" {
		if err := cot.CheckAddress(options.CoT); err != nil {
			return nil, err
		}
	}
	r := &RTSP{options: options, address: listener.Addr().(*net.TCPAddr), paths: map[string]*publication{}}
	r.ctx, r.cancel = context.WithCancel(context.Background())
	r.server = &gortsplib.Server{
		RTSPAddress: r.address.String(), Handler: rtspHandler{r}, WriteQueueSize: playerQueue,
		Listen: func(string, string) (net.Listener, error) {
			return netutil.LimitListener(listener, maxConnections), nil
		},
	}
	if err := offerUDP(r.server, r.address); err != nil {
		options.Log.Warn().Msgf("RTSP is served over TCP alone, as no UDP ports can be opened (%v)", err)
	}
	if err := r.server.Start(); err != nil {
		r.cancel()
		return nil, fmt.Errorf("cannot serve RTSP: %w", err)
	}
	return r, nil
}

// Publish serves a video under a path made from name, until stop is called. While that path is
// taken, the next is NAME-2. Each player gets a stream from subscribe. The URL has no password in
// it, and names loopback if the server listens on every address.
func (r *RTSP) Publish(name string, subscribe func() media.Stream) (address string, stop func()) {
	return r.PublishAt(name, subscribe, func() (lat, lon float64, known bool) { return 0, 0, false })
}

// PublishAt is Publish for a camera whose place may be known. Another goroutine calls where for each announcement.
func (r *RTSP) PublishAt(
	name string, subscribe func() media.Stream, where func() (lat, lon float64, known bool),
) (address string, stop func()) {
	name = pathName(name)
	ctx, cancel := context.WithCancel(r.ctx)
	r.mu.Lock()
	defer r.mu.Unlock()
	path := name
	for n := 2; r.paths[path] != nil; n++ {
		path = fmt.Sprintf("%s-%d", name, n)
	}
	r.paths[path] = &publication{subscribe: subscribe, ctx: ctx}
	if r.options.CoT != "" && ctx.Err() == nil {
		r.running.Go(func() { r.announce(ctx, path, where) })
	}
	return r.url(net.IPv4(127, 0, 0, 1), path).String(), sync.OnceFunc(func() {
		cancel()
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.paths, path)
	})
}

// url locates a path, at the fallback address if the server listens on every one.
func (r *RTSP) url(fallback net.IP, path string) *url.URL {
	address := *r.address
	if address.IP.IsUnspecified() {
		address.IP = fallback
	}
	return &url.URL{Scheme: "rtsp", Host: address.String(), Path: "/" + path}
}

// pathName keeps what needs no escaping in a URL.
func pathName(name string) string {
	name = strings.Map(func(r rune) rune {
		if r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' || r == '-' || r == '.' {
			return r
		}
		return '_'
	}, name)
	if strings.Trim(name, ".") == "" {
		return "video"
	}
	return name
}

// Close disconnects every player and stops the server.
func (r *RTSP) Close() {
	r.mu.Lock()
	r.cancel()
	r.mu.Unlock()
	r.server.Close()
	r.running.Wait()
}
