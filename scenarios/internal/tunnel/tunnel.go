// Package tunnel lets a process in one container use a host of the radio model that runs in another.
// Each socket is a TCP connection to the hub: one line of JSON each way, and then datagrams, each
// behind its IPv4 address, port and length. Both ends are always the same binary.
package tunnel

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"io"
	"net"
	"net/netip"

	"sidecast/internal/udp"
)

const headerBytes = 8

// opening asks for a host's interfaces and, if Address is valid, for a socket.
type opening struct {
	Host    string
	Address netip.AddrPort
}

type answer struct {
	Interfaces []udp.Interface
	Local      netip.AddrPort
	Error      string
}

// wire is either end of one connection.
type wire struct {
	net.Conn
	in      *bufio.Reader
	packets []udp.Packet
	buffer  []byte
}

func newWire(conn net.Conn) *wire { return &wire{Conn: conn, in: bufio.NewReaderSize(conn, 64<<10)} }

func readLine[T any](w *wire) (value T, err error) {
	line, err := w.in.ReadSlice('\n')
	if err == nil {
		err = json.Unmarshal(line, &value)
	}
	return value, err
}

func appendDatagram(out, data []byte, address netip.AddrPort) []byte {
	ip := address.Addr().As4()
	out = binary.BigEndian.AppendUint16(append(out, ip[:]...), address.Port())
	return append(binary.BigEndian.AppendUint16(out, uint16(len(data))), data...)
}

// readBatch waits for one datagram, and returns it with those that came along. They hold until the
// next call.
func (w *wire) readBatch() ([]udp.Packet, error) {
	w.packets, w.buffer = w.packets[:0], w.buffer[:0]
	for len(w.packets) == 0 || w.in.Buffered() > 0 && len(w.packets) < 64 {
		var header [headerBytes]byte
		if _, err := io.ReadFull(w.in, header[:]); err != nil {
			return nil, err
		}
		start := len(w.buffer)
		w.buffer = append(w.buffer, make([]byte, binary.BigEndian.Uint16(header[6:]))...)
		data := w.buffer[start:len(w.buffer):len(w.buffer)]
		if _, err := io.ReadFull(w.in, data); err != nil {
			return nil, err
		}
		address := netip.AddrPortFrom(netip.AddrFrom4([4]byte(header[:4])), binary.BigEndian.Uint16(header[4:]))
		w.packets = append(w.packets, udp.Packet{Data: data, From: address})
	}
	return w.packets, nil
}
