package discovery

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/hashicorp/mdns"
	"github.com/miekg/dns"
	"golang.org/x/time/rate"

	"sidecast/internal/team"
)

const (
	service     = "_sidecast._udp"
	serviceName = service + ".local."
	// maxDNSBytes and maxQuestions bound the work for one packet.
	maxDNSBytes  = 1500
	maxQuestions = 4
	// A node answers only the first few of a crowd that asks at once, or the answers would grow with the
	// square of its size. Those few solicit the rest, and introduce them to each other.
	answersPerSecond, answerBurst = 10, 8
)

// DNS is a node's DNS-SD, which only hints at addresses, for networks that pass mDNS and no other
// multicast. Its records hold a random instance name, an address, a port and a tag for the team.
//
// hashicorp/mdns builds the records. Its own sockets are not used: its client fails on a host with
// no default route, and neither client nor server can be kept to the node's link.
type DNS struct {
	instance, tag string
	answers       *rate.Limiter
}

// NewDNS returns the DNS-SD of one run of a member of the team that has this authority.
func NewDNS(authority team.Key) DNS {
	sum := sha256.Sum256(append(authority[:], "dns-sd"...))
	return DNS{
		instance: strings.ToLower(rand.Text()[:12]), tag: fmt.Sprintf("t=%x", sum[:2]),
		answers: rate.NewLimiter(answersPerSecond, answerBurst),
	}
}

// Query returns the question that other nodes answer. Its ID is zero, so the first octet of an
// answer tells it from the node's other traffic.
func (DNS) Query() []byte {
	query := dns.Msg{Question: []dns.Question{{Name: serviceName, Qtype: dns.TypePTR, Qclass: dns.ClassINET}}}
	packet, _ := query.Pack() // a constant, valid name
	return packet
}

// Answer returns the answer of the node at local to a packet, or nil if none is called for or too
// many have been given lately. It is safe for concurrent use.
func (d DNS) Answer(packet []byte, local netip.AddrPort) []byte {
	var query dns.Msg
	if len(packet) > maxDNSBytes || query.Unpack(packet) != nil || query.Response || query.Opcode != dns.OpcodeQuery {
		return nil
	}
	host, addresses, text := d.instance+".local.", []net.IP{local.Addr().AsSlice()}, []string{"v=1", d.tag}
	zone, err := mdns.NewMDNSService(d.instance, service, "", host, int(local.Port()), addresses, text)
	if err != nil {
		return nil
	}
	answer := dns.Msg{MsgHdr: dns.MsgHdr{Id: query.Id, Response: true, Authoritative: true}, Compress: true}
	for _, question := range query.Question[:min(len(query.Question), maxQuestions)] {
		if records := zone.Records(question); len(records) > 0 {
			answer.Question, answer.Answer = append(answer.Question, question), append(answer.Answer, records...)
		}
	}
	if len(answer.Answer) == 0 || d.answers != nil && !d.answers.Allow() {
		return nil
	}
	packet, _ = answer.Pack()
	return packet
}

// Hint returns the address of the node that sent an answer, if it seems to be of this team. It
// trusts the packet for the port alone, so that one cannot name a third host.
func (d DNS) Hint(packet []byte, from netip.Addr) (netip.AddrPort, bool) {
	var answer dns.Msg
	if len(packet) > maxDNSBytes || answer.Unpack(packet) != nil || !answer.Response {
		return netip.AddrPort{}, false
	}
	var port uint16
	ours := false
	for _, record := range append(answer.Answer, answer.Extra...) {
		switch record := record.(type) {
		case *dns.SRV:
			port = record.Port
		case *dns.TXT:
			ours = ours || slices.Contains(record.Txt, d.tag)
		}
	}
	return netip.AddrPortFrom(from, port), ours && port != 0
}
