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

// Serve lends out the air's hosts until the listener is closed.
func Serve(listener net.Listener, air *radio.Air) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		go serve(newWire(conn), air)
	}
}

func serve(w *wire, air *radio.Air) {
	defer w.Close()
	o, err := readLine[opening](w)
	if err != nil {
		return
	}
	var a answer
	var socket udp.Socket
	host := air.Host(o.Host)
	a.Interfaces, err = host.Interfaces()
	if err == nil && o.Address.IsValid() {
		socket, err = open(host, a.Interfaces[0], o)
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
	for packets, err := w.readBatch(); err == nil; packets, err = w.readBatch() {
		for _, p := range packets {
			// The writer has long gone on; to it, a refused datagram is a lost one.
			_ = socket.Write([][]byte{p.Data}, p.From, udp.BestEffort)
		}
	}
}

func open(host *radio.Host, iface udp.Interface, o opening) (udp.Socket, error) {
	if o.Address.Addr().IsMulticast() {
		return host.Join(iface, o.Address)
	}
	for start := time.Now(); ; time.Sleep(closeTime / 50) {
		socket, err := host.Listen(iface, o.Address)
		if !errors.Is(err, syscall.EADDRINUSE) || time.Since(start) > closeTime {
			return socket, err
		}
	}
}

func deliver(socket udp.Socket, w *wire) {
	var out []byte
	for packets, err := socket.Read(); err == nil; packets, err = socket.Read() {
		out = out[:0]
		for _, p := range packets {
			out = appendDatagram(out, p.Data, p.From)
		}
		if _, err := w.Write(out); err != nil {
			return
		}
	}
}
