package discovery

import (
	"net"
	"net/netip"
	"strings"

	"github.com/hashicorp/mdns"
	"github.com/miekg/dns"
)

// DNS-SD only hints at addresses, for networks that pass mDNS and no other multicast. Its records
// hold a random instance name, an address and a port.
//
// hashicorp/mdns builds the records. Its own sockets are not used: its client fails on a host with
// no default route, and neither client nor server can be kept to the node's link.
const (
	service     = "_sidecast._udp"
	serviceName = service + ".local."
	// maxDNSBytes and maxQuestions bound the work for one packet.
	maxDNSBytes  = 1500
	maxQuestions = 4
)

// DNSQuery returns the question that other nodes answer. Its ID is zero, so the first octet of an
// answer tells it from the node's other traffic.
func DNSQuery() []byte {
	query := dns.Msg{Question: []dns.Question{{Name: serviceName, Qtype: dns.TypePTR, Qclass: dns.ClassINET}}}
	packet, _ := query.Pack() // a constant, valid name
	return packet
}

// DNSAnswer returns the answer of the node at local to a packet, or nil if none is called for.
func DNSAnswer(packet []byte, instance string, local netip.AddrPort) []byte {
	var query dns.Msg
	if len(packet) > maxDNSBytes || query.Unpack(packet) != nil || query.Response || query.Opcode != dns.OpcodeQuery {
		return nil
	}
	zone, err := mdns.NewMDNSService(instance, service, "", instance+".local.", int(local.Port()), []net.IP{local.Addr().AsSlice()}, []string{"v=1"})
	if err != nil {
		return nil
	}
	answer := dns.Msg{MsgHdr: dns.MsgHdr{Id: query.Id, Response: true, Authoritative: true}, Compress: true}
	for _, question := range query.Question[:min(len(query.Question), maxQuestions)] {
		if records := zone.Records(question); len(records) > 0 {
			answer.Question, answer.Answer = append(answer.Question, question), append(answer.Answer, records...)
		}
	}
	if len(answer.Answer) == 0 {
		return nil
	}
	packet, _ = answer.Pack()
	return packet
}

// DNSHint returns the address of the node that sent an answer. It trusts the packet for the port
// alone, so that a forged answer cannot aim solicitations at a third host.
func DNSHint(packet []byte, from netip.Addr) (netip.AddrPort, bool) {
	var answer dns.Msg
	if len(packet) > maxDNSBytes || answer.Unpack(packet) != nil || !answer.Response {
		return netip.AddrPort{}, false
	}
	for _, record := range append(answer.Answer, answer.Extra...) {
		if srv, ok := record.(*dns.SRV); ok && strings.HasSuffix(srv.Hdr.Name, "."+serviceName) && srv.Port != 0 {
			return netip.AddrPortFrom(from, srv.Port), true
		}
	}
	return netip.AddrPort{}, false
}
