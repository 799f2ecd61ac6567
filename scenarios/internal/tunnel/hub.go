package tunnel

import (
	"encoding/json"
	"errors"
	"net"
	"syscall"
	"time"

	"sidecast/internal/radio"
	"sidecast/internal/udp"
)

// closeTime is how long a port may stay taken after its socket was closed at the far end.
const closeTime = 500 * time.Millisecond

// Serve lends out each named node's interfaces until the listener is closed.
func Serve(listener net.Listener, hosts func(name string) radio.Hosts) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		go serve(newWire(conn), hosts)
	}
}

func serve(w *wire, hosts func(name string) radio.Hosts) {
	defer w.Close()
	o, err := readLine[opening](w)
	if err != nil {
		return
	}
	var a answer
	var socket udp.Socket
	host := hosts(o.Host)
	a.Interfaces, err = host.Interfaces()
	if err == nil && o.Address.IsValid() {
		socket, err = open(host, o)
	}
	if err != nil {
		a.Error = err.Error()
	} else if socket != nil {
		defer socket.Close()
		a.Local = socket.LocalAddr()
	}
	if json.NewEncoder(w).Encode(a) != nil || socket == nil {
		return
	}
	go deliver(socket, w)
	for batch, err := w.readBatch(); err == nil; batch, err = w.readBatch() {
		for _, d := range batch {
			// The node's Write has already returned, so an error here counts as a loss.
			_ = socket.Write([][]byte{d.data}, d.address, d.class)
		}
	}
}

func open(host radio.Hosts, o opening) (udp.Socket, error) {
	if o.Address.Addr().IsMulticast() {
		return host.Join(o.Interface, o.Address)
	}
	for start := time.Now(); ; time.Sleep(closeTime / 50) {
		socket, err := host.Listen(o.Interface, o.Address)
		if !errors.Is(err, syscall.EADDRINUSE) || time.Since(start) > closeTime {
			return socket, err
		}
	}
}

func deliver(socket udp.Socket, w *wire) {
	var out []byte
	for packets, err := socket.Read(); err == nil; packets, err = socket.Read() {
		now := time.Now()
		out = out[:0]
		for _, p := range packets {
			out = datagram{data: p.Data, address: p.From, arrived: now.Add(-p.Waited)}.appendTo(out)
		}
		if _, err := w.Write(out); err != nil {
			return
		}
	}
}
