package discovery

import (
	"slices"
	"strings"

	"github.com/miekg/dns"
)

// OtherTeam reports whether a packet is the answer of a node that seems to be of another team. Anyone can forge
// one, so it may serve only as a hint to the user.
func (d DNS) OtherTeam(packet []byte) bool {
	var answer dns.Msg
	if len(packet) > maxDNSBytes || answer.Unpack(packet) != nil || !answer.Response {
		return false
	}
	return slices.ContainsFunc(append(answer.Answer, answer.Extra...), func(record dns.RR) bool {
		text, ok := record.(*dns.TXT)
		return ok && strings.HasSuffix(text.Hdr.Name, serviceName) && !slices.Contains(text.Txt, d.tag)
	})
}
