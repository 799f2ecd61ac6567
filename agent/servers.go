package agent

import (
	"embed"
	"io/fs"
	"net"
	"net/http"
	"path/filepath"

	"sidecast/agent/internal/api"
	"sidecast/agent/internal/console"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/metrics"
	"sidecast/agent/internal/serve"
	"sidecast/internal/statedir"
	"sidecast/media/sink"
)

const rtspPasswordFile = "rtsp-password"

// consoleFiles are the page: plain HTML, CSS and ES modules, which use the control API alone.
//
//go:embed console
var consoleFiles embed.FS

// listen opens the TCP address that was given to a flag, until the node closes.
func (n *Node) listen(flag, address string) (*net.TCPListener, error) {
	listener, err := serve.Listen(flag, address, n.config.WaitLink, n.config.Log)
	if err == nil {
		n.onClose(func() { _ = listener.Close() })
	}
	return listener, err
}

// openRTSP returns nil if RTSP is off.
func (n *Node) openRTSP() (*sink.RTSP, error) {
	config := n.config
	if config.RTSP == "" {
		return nil, nil
	}
	listener, err := n.listen("rtsp", config.RTSP)
	if err != nil {
		return nil, err
	}
	options := sink.RTSPOptions{Password: config.RTSPPassword, CoT: config.CoT, Node: n.core.Names.Self(), Log: config.Log}
	options.Allow, _ = config.allowedPlayers() // they have been checked
	if options.Password == "" && !config.RTSPOpen && !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		path := filepath.Join(config.State, rtspPasswordFile)
		options.Password, err = serve.Secret(path)
		if err != nil {
			return nil, err
		}
		config.Log.Info().Msg("players need the RTSP password in " + path)
	}
	if options.Password != "" && options.CoT != "" && len(options.Allow) == 0 {
		config.Log.Info().Msg("ATAK cannot log in to an announced stream: give its address with --rtsp-allow")
	}
	server, err := sink.NewRTSP(listener, options)
	if err == nil {
		n.onClose(func() { server.Close() })
	}
	return server, err
}

// openHTTP serves the console and the metrics where they are on, and then the control socket.
func (n *Node) openHTTP() error {
	config := n.config
	common := api.CommonRoutes(n.service, metrics.Handler(n.service))
	var served api.Console
	if config.HTTP != "" {
		server, err := n.openConsole(common)
		if err != nil {
			return err
		}
		served = server
	}
	if config.Metrics != "" {
		listener, err := n.listen("metrics", config.Metrics)
		if err != nil {
			return err
		}
		mux := http.NewServeMux()
		mux.Handle("GET /metrics", metrics.Handler(n.service))
		n.onClose(serve.HTTP(listener, mux))
		config.Log.Info().Msgf("metrics are at http://%s/metrics", listener.Addr())
	}
	socket, err := n.openControlSocket()
	if err != nil {
		return err
	}
	n.onClose(serve.HTTP(socket, api.Handler(common, api.SocketRoutes(n.service, served))))
	return nil
}

func (n *Node) openConsole(common []api.Route) (*console.Server, error) {
	listener, err := n.listen("http", n.config.HTTP)
	if err != nil {
		return nil, err
	}
	page, _ := fs.Sub(consoleFiles, "console") // fails only for a malformed name
	server, err := console.Start(n.core.Context(), listener, console.Config{
		Address: n.config.HTTP, Node: n.core.Names.Self(), State: n.config.State, Page: page,
		Service: n.service, Common: common, Linger: 2 * core.DrainTime, Log: n.config.Log,
	})
	if err == nil {
		n.onClose(server.Close)
	}
	return server, err
}

func (n *Node) openControlSocket() (net.Listener, error) {
	if standIn := n.config.Harness.Control; standIn != nil {
		return standIn, nil
	}
	return statedir.Listen(n.config.State)
}
