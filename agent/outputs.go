package agent

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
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
		listener, err := n.listenTCP("metrics", n.config.Metrics)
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

func (n *Node) openRTSP() error {
	const passwordFile = "rtsp-password"
	listener, err := n.listenTCP("rtsp", n.config.RTSP)
	if err != nil {
		return err
	}
	password := n.config.RTSPPassword
	if password == "" && !n.config.RTSPOpen && !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		if password, err = n.secret(passwordFile); err != nil {
			return err
		}
		n.log.Info().Msg("players need the RTSP password in " + filepath.Join(n.config.State, passwordFile))
	}
	n.outputs.rtsp, err = sink.NewRTSP(listener, sink.RTSPOptions{Password: password, CoT: n.config.CoT, Node: n.credential.Name, Log: n.log})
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
