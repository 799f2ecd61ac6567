// Package serve is what a node's local servers share: TCP listeners, an HTTP server with limits, and
// secrets kept in the state folder. None of it touches the link.
package serve

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"syscall"
	"time"

	"github.com/rs/zerolog"
)

// Limits on an HTTP server.
const (
	maxHeaderBytes = 16 << 10
	headerTimeout  = 10 * time.Second
	idleTimeout    = time.Minute
	// lingerTime lets the answers to waiting requests out when the node stops.
	lingerTime = time.Second
)

// Listen opens the TCP address that was given to a flag. With wait, on Linux, the machine need not have
// that address yet.
func Listen(flag, address string, wait bool, logger zerolog.Logger) (*net.TCPListener, error) {
	listener, err := net.Listen("tcp", address)
	orWait := ""
	if errors.Is(err, syscall.EADDRNOTAVAIL) && bindAhead != nil {
		if wait {
			logger.Warn().Str("address", address).
				Msgf("this machine does not have the address of --%s yet; it is served once it does", flag)
			listener, err = (&net.ListenConfig{Control: bindAhead}).Listen(context.Background(), "tcp", address)
		} else {
			orWait = ", or add --wait-link if the address comes later"
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot serve at %.60q (%w); "+
			"give --%s a free IP:PORT of this machine, such as 127.0.0.1:8080%s",
			address, err, flag, orWait)
	}
	return listener.(*net.TCPListener), nil
}

// HTTP answers on a listener until stop is called, which closes it.
func HTTP(listener net.Listener, handler http.Handler) (stop func()) {
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: log.New(io.Discard, "", 0),
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = server.Serve(listener)
	}()
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), lingerTime)
		defer cancel()
		_ = server.Shutdown(ctx)
		_ = server.Close()
		<-done
	}
}
