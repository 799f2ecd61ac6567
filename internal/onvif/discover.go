package onvif

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/xml"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"sidecast/internal/alarm"
	"sidecast/internal/plain"
	"sidecast/internal/udp"
)

const (
	// MaxDevices is how many cameras are listed for one link.
	MaxDevices = 256
	// probeRounds is how often a probe is sent, since multicast gets lost.
	probeRounds = 3
	maxLabel    = 64
)

// WS-Discovery's groups.
var (
	group4 = netip.MustParseAddrPort("239.255.255.250:3702")
	group6 = netip.MustParseAddrPort("[ff02::c]:3702")
)

// Device is a camera that answered a probe. Nothing vouches for what it says of itself.
type Device struct {
	// URI is its source's, without a login.
	URI      string `json:"uri"`
	Name     string `json:"name"`
	Hardware string `json:"hardware"`

	address netip.Addr
}

// Discover probes a link from one of its addresses, and returns those that answer within the wait, by address.
func Discover(
	ctx context.Context, network udp.Network, link udp.Interface, local netip.Addr, wait time.Duration,
) (found []Device, err error) {
	group := group4
	if local.Is6() {
		group = group6
		if local.IsLinkLocalUnicast() {
			local = local.WithZone(link.Name)
		}
	}
	socket, err := network.Listen(link, netip.AddrPortFrom(local, 0))
	if err != nil {
		return nil, err
	}
	var reading sync.WaitGroup
	reading.Go(func() {
		for packets, err := socket.Read(); err == nil; packets, err = socket.Read() {
			for _, p := range packets {
				for _, d := range parseMatches(p.Data, p.From.Addr()) {
					if len(found) < MaxDevices &&
						!slices.ContainsFunc(found, func(had Device) bool { return had.URI == d.URI }) {
						found = append(found, d)
					}
				}
			}
		}
	})
	for i := 0; i < probeRounds && err == nil && ctx.Err() == nil; i++ {
		// Older cameras answer only to the first type, and newer ones need not have it.
		err = socket.Write([][]byte{probe("dn:NetworkVideoTransmitter"), probe("tds:Device")}, group, udp.BestEffort)
		if err == nil {
			alarm.Sleep(ctx, wait/probeRounds)
		}
	}
	socket.Close()
	reading.Wait()
	slices.SortFunc(found, func(a, b Device) int { return cmp.Or(a.address.Compare(b.address), cmp.Compare(a.URI, b.URI)) })
	return found, cmp.Or(err, ctx.Err())
}

func probe(kind string) []byte {
	var id [16]byte
	_, _ = rand.Read(id[:]) // it never fails
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80
	return fmt.Appendf(nil, xml.Header+`<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope" `+
		`xmlns:a="http://schemas.xmlsoap.org/ws/2004/08/addressing" `+
		`xmlns:d="http://schemas.xmlsoap.org/ws/2005/04/discovery" `+
		`xmlns:dn="http://www.onvif.org/ver10/network/wsdl" xmlns:tds="`+deviceNamespace+`"><s:Header>`+
		`<a:Action>http://schemas.xmlsoap.org/ws/2005/04/discovery/Probe</a:Action>`+
		`<a:MessageID>urn:uuid:%x-%x-%x-%x-%x</a:MessageID>`+
		`<a:ReplyTo><a:Address>http://schemas.xmlsoap.org/ws/2004/08/addressing/role/anonymous</a:Address></a:ReplyTo>`+
		`<a:To>urn:schemas-xmlsoap-org:ws:2005:04:discovery</a:To></s:Header>`+
		`<s:Body><d:Probe><d:Types>%s</d:Types></d:Probe></s:Body></s:Envelope>`,
		id[:4], id[4:6], id[6:8], id[8:10], id[10:], kind)
}

// parseMatches leaves out the printers and computers that answer every probe.
func parseMatches(datagram []byte, from netip.Addr) (devices []Device) {
	e, err := decode[struct {
		ProbeMatch []struct{ Types, Scopes, XAddrs string }
	}](datagram)
	if err != nil || e.Body.Response == nil {
		return nil
	}
	for _, m := range e.Body.Response.ProbeMatch {
		if strings.Contains(m.Types, "NetworkVideoTransmitter") || strings.Contains(m.Scopes, "onvif://") {
			devices = append(devices, Device{
				URI: sourceURI(m.XAddrs, from), Name: scope(m.Scopes, "name"), Hardware: scope(m.Scopes, "hardware"),
				address: from,
			})
		}
	}
	return devices
}

// sourceURI names the address that the answer came from, with the port and path of the device service.
func sourceURI(services string, from netip.Addr) string {
	source := url.URL{Scheme: "onvif", Host: netip.AddrPortFrom(from, 80).String()}
	for text := range strings.FieldsSeq(services) {
		if u, err := url.Parse(text); err == nil && u.Scheme == "http" {
			if port, err := strconv.ParseUint(u.Port(), 10, 16); err == nil {
				source.Host = netip.AddrPortFrom(from, uint16(port)).String()
			}
			if u.Path != DevicePath && isPlainPath(u.Path) {
				source.Path = u.Path
			}
			break
		}
	}
	source.Host = strings.TrimSuffix(source.Host, ":80")
	return source.String()
}

// isPlainPath reports whether a path is safe to paste into a shell.
func isPlainPath(path string) bool {
	const safe = "abcdefghijklmnopqrstuvwxyz0123456789/_-."
	return len(path) <= maxLabel && strings.Trim(strings.ToLower(path), safe) == ""
}

func scope(scopes, kind string) string {
	for text := range strings.FieldsSeq(scopes) {
		if value, ok := strings.CutPrefix(text, "onvif://www.onvif.org/"+kind+"/"); ok {
			if unescaped, err := url.PathUnescape(value); err == nil {
				value = unescaped
			}
			return fmt.Sprintf("%.*s", maxLabel, plain.Line(value))
		}
	}
	return ""
}
