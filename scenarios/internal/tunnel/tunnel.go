// Package tunnel lets a process in one container use a host of the radio model that runs in another.
// Each socket is a TCP connection to the hub: one line of JSON each way, and then datagrams, each
// behind a header of fixed size. Both ends are always the same binary.
package tunnel

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"io"
	"net"
	"net/netip"
	"time"

	"sidecast/internal/udp"
)

// headerBytes holds a datagram's IPv4 address, port, class, time of arrival and length.
const headerBytes = 4 + 2 + 1 + 8 + 2

// datagram is what crosses the tunnel. On its way to the hub it has its destination and a class. On its way
// back it has its source, and the time of its arrival by the clock that all containers share.
type datagram struct {
	data    []byte
	address netip.AddrPort
	class   udp.Class
	arrived time.Time
}

// opening asks for a host's interfaces and, if Address is valid, for a socket.
type opening struct {
	Host      string
	Interface udp.Interface
	Address   netip.AddrPort
}

type answer struct {
	Interfaces []udp.Interface
	Local      netip.AddrPort
	Error      string
}

// wire is either end of one connection.
type wire struct {
	net.Conn
	in     *bufio.Reader
	batch  []datagram
	buffer []byte
}

func newWire(conn net.Conn) *wire { return &wire{Conn: conn, in: bufio.NewReaderSize(conn, 64<<10)} }

func readLine[T any](w *wire) (value T, err error) {
	line, err := w.in.ReadSlice('\n')
	if err == nil {
		err = json.Unmarshal(line, &value)
	}
	return value, err
}

func (d datagram) appendTo(out []byte) []byte {
	ip := d.address.Addr().As4()
	out = binary.BigEndian.AppendUint16(append(out, ip[:]...), d.address.Port())
	out = binary.BigEndian.AppendUint64(append(out, byte(d.class)), uint64(d.arrived.UnixNano()))
	return append(binary.BigEndian.AppendUint16(out, uint16(len(d.data))), d.data...)
}

// readBatch waits for one datagram, and returns it with those that came along. They hold until the
// next call.
func (w *wire) readBatch() ([]datagram, error) {
	w.batch, w.buffer = w.batch[:0], w.buffer[:0]
	for len(w.batch) == 0 || w.in.Buffered() > 0 && len(w.batch) < 64 {
		var header [headerBytes]byte
		if _, err := io.ReadFull(w.in, header[:]); err != nil {
			return nil, err
		}
		start := len(w.buffer)
		w.buffer = append(w.buffer, make([]byte, binary.BigEndian.Uint16(header[15:]))...)
		data := w.buffer[start:len(w.buffer):len(w.buffer)]
		if _, err := io.ReadFull(w.in, data); err != nil {
			return nil, err
		}
		address := netip.AddrPortFrom(netip.AddrFrom4([4]byte(header[:4])), binary.BigEndian.Uint16(header[4:]))
		arrived := time.Unix(0, int64(binary.BigEndian.Uint64(header[7:])))
		w.batch = append(w.batch, datagram{data, address, udp.Class(header[6]), arrived})
	}
	return w.batch, nil
}
