package agent

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"path/filepath"
	"strings"

	"sidecast/agent/control"
	"sidecast/internal/atomicfile"
	"sidecast/internal/textfile"
	"sidecast/media/sink"
	"sidecast/media/transport"
)

// outputs are the ways in which received video leaves the node unencrypted. All are off by default.
type outputs struct {
	rtsp    *sink.RTSP
	console *consoleServer
}

func (n *Node) openOutputs() error {
	if n.config.RTSP != "" {
		if err := n.openRTSP(); err != nil {
			return err
		}
	}
	if n.config.HTTP != "" {
		if err := n.openConsole(); err != nil {
			return err
		}
	}
	if n.config.Metrics != "" {
		listener, err := listenTCP("metrics", n.config.Metrics)
		if err != nil {
			return err
		}
		mux := http.NewServeMux()
		mux.Handle("GET /metrics", n.metricsHandler())
		n.serve(listener, mux)
		n.log.Info().Msgf("metrics are at http://%s/metrics", listener.Addr())
	}
	return nil
}

// listenTCP opens the address given to a flag.
func listenTCP(flag, address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot serve at %.60q (%w); give --%s a free IP:PORT of this machine, such as 127.0.0.1:8080", address, err, flag)
	}
	return listener, nil
}

// isLoopback reports whether only this machine can reach a HOST:PORT.
func isLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.IsLoopback()
}

// secret returns the contents of a file in the state folder, which it fills at random the first time.
func (n *Node) secret(name string) (string, error) {
	path := filepath.Join(n.config.State, name)
	text, err := textfile.Read(path, 1024)
	if value := strings.TrimSpace(string(text)); value != "" || err != nil && !errors.Is(err, fs.ErrNotExist) {
		return value, err
	}
	value := strings.ToLower(rand.Text())
	if err := atomicfile.Replace(path, []byte(value+"\n")); err != nil {
		return "", fmt.Errorf("cannot write %s (%w); make room in the state folder", path, err)
	}
	return value, nil
}

func (n *Node) openRTSP() (err error) {
	const passwordFile = "rtsp-password"
	password := n.config.RTSPPassword
	if password == "" && !n.config.RTSPOpen && !isLoopback(n.config.RTSP) {
		if password, err = n.secret(passwordFile); err != nil {
			return err
		}
		n.log.Info().Msg("players need the RTSP password in " + filepath.Join(n.config.State, passwordFile))
	}
	n.outputs.rtsp, err = sink.NewRTSP(sink.RTSPOptions{Address: n.config.RTSP, Password: password, CoT: n.config.CoT, Node: n.credential.Name, Log: n.log})
	if err == nil {
		n.onClose(func() { n.outputs.rtsp.Close() })
	}
	return err
}

// servePlayers publishes a received call over RTSP, if that is on.
func (n *Node) servePlayers(c *call, sender string, receiver *transport.Receiver) (stop func()) {
	if n.outputs.rtsp == nil {
		return func() {}
	}
	c.player, stop = n.outputs.rtsp.Publish(sender, receiver.Subscribe)
	return stop
}

// flushWriter sends each write on at once.
type flushWriter struct{ http.ResponseWriter }

func (w flushWriter) Write(data []byte) (int, error) {
	n, err := w.ResponseWriter.Write(data)
	if err == nil {
		err = http.NewResponseController(w.ResponseWriter).Flush()
	}
	return n, err
}

func (n *Node) serveWatch(w http.ResponseWriter, r *http.Request) {
	stream, _, err := n.subscribe(r.Context(), r.FormValue("call"))
	if err != nil {
		fail(w, err)
		return
	}
	defer stream.Close()
	w.Header().Set("Content-Type", "video/mp2t")
	_, _ = flushWriter{w}.Write(nil)
	_ = sink.MPEGTS(r.Context(), stream, flushWriter{w})
}

func (n *Node) watchTo(ctx context.Context, r control.WatchRequest) (control.Call, error) {
	stream, view, err := n.subscribe(ctx, r.Call)
	if err != nil {
		return view, err
	}
	defer stream.Close()
	if err := sink.Send(ctx, stream, r.To); err != nil {
		return view, invalid("%v", err)
	}
	return n.wait(ctx, view.ID)
}
