package report

import (
	"encoding/binary"
	"io"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/radio"
	"sidecast/scenarios/internal/trace"
	"sidecast/signalling/monp"
)

const (
	monpPort = 8809
	// rawIP is the link type of a capture that has no Ethernet headers.
	rawIP = 101
)

// DissectorName is the file, beside the capture, that Dissector writes.
const DissectorName = "call-control.lua"

// Dissector writes the Wireshark dissector for what Capture writes.
func Dissector(w io.Writer) error {
	_, err := io.WriteString(w, monp.Dissector(monpPort))
	return err
}

// Capture writes each call control message that was sent as plain MONP on UDP 8809, in the pcap
// format. Nodes have their addresses on the radio, groups count up from 239.192.0.1, and time starts
// at zero.
//
// gopacket could do this, but importing it would cost every node the memory of its decoding tables.
func Capture(w io.Writer, t *trace.Trace) error {
	be := binary.BigEndian
	var out []byte
	// The file's header: magic number, version, time zone, accuracy, snapshot length and link type.
	for _, word := range []uint32{0xA1B2C3D4, 2<<16 | 4, 0, 0, 1<<16 - 1, rawIP} {
		out = be.AppendUint32(out, word)
	}
	var groups []string
	for _, m := range t.Messages {
		if !m.Sent {
			continue
		}
		addresses := t.SampleAt(m.At).Addresses(m.Node)
		to := addresses[m.To]
		if m.Group {
			if !slices.Contains(groups, m.To) {
				groups = append(groups, m.To)
			}
			n := slices.Index(groups, m.To) + 1
			to = netip.AddrFrom4([4]byte{239, 192, byte(n >> 8), byte(n)})
		}
		size := uint32(radio.HeaderBytes + len(m.MONP))
		whole, micros := uint32(m.At/time.Second), uint32(m.At%time.Second/time.Microsecond)
		for _, word := range []uint32{whole, micros, size, size} {
			out = be.AppendUint32(out, word)
		}
		out = append(out, ipHeader(addresses[m.Node], to, size)...)
		out = be.AppendUint32(out, monpPort<<16|monpPort)
		out = be.AppendUint32(out, (size-20)<<16) // UDP's checksum is optional over IPv4.
		out = append(out, m.MONP...)
	}
	_, err := w.Write(out)
	return err
}

func ipHeader(from, to netip.Addr, size uint32) []byte {
	const timeToLive, udp = 64, 17
	header := make([]byte, 20)
	copy(header, []byte{0x45, 0, byte(size >> 8), byte(size), 0, 0, 0, 0, timeToLive, udp})
	copy(header[12:], from.AsSlice())
	copy(header[16:], to.AsSlice())
	sum := 0
	for pair := range slices.Chunk(header, 2) {
		sum += int(binary.BigEndian.Uint16(pair))
	}
	sum = sum&0xFFFF + sum>>16
	binary.BigEndian.PutUint16(header[10:], ^uint16(sum+sum>>16))
	return header
}
