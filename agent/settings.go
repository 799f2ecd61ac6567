package agent

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/locate"
	"sidecast/discovery"
	"sidecast/internal/bearer"
	"sidecast/internal/sourcelist"
	"sidecast/media/transport"
	"sidecast/signalling"
)

// Limits on a configuration.
const (
	maxPeers    = 64
	maxTriggers = 32
	maxPlayers  = 64
	minLatency  = 20 * time.Millisecond
	maxLatency  = 5 * time.Second
	maxQuota    = 1_000_000_000 // megabytes
)

// settings are the parts of a Config that need parsing.
type settings struct {
	selection bearer.Selection
	peers     []netip.AddrPort
	delivery  transport.Delivery
	manual    bool
	position  locate.Source
}

// Validate checks all that it can without opening a file or a socket. Start does so too.
func (c Config) Validate() error {
	_, err := c.parse()
	return err
}

func (c Config) parse() (s settings, err error) {
	latency, limit := time.Duration(c.Latency), time.Duration(c.TimeLimit)
	switch {
	case c.Cred == "":
		return s, errors.New(`no credential was given; pass --cred FILE, which "sidecast team add" makes`)
	case c.Answer != "" && c.Answer != control.AnswerAuto && c.Answer != control.AnswerManual:
		return s, fmt.Errorf("answer cannot be %.20q; say auto or manual", c.Answer)
	case c.Forward != "" && c.Forward != ForwardOn && c.Forward != ForwardOff:
		return s, fmt.Errorf("forward cannot be %.20q; say on or off", c.Forward)
	case latency != 0 && (latency < minLatency || latency > maxLatency):
		return s, fmt.Errorf("a latency of %v is out of range; choose %v to %v", latency, minLatency, maxLatency)
	case c.Parity < 0 || c.Parity > transport.MaxParity:
		return s, fmt.Errorf("a parity of %d%% is out of range; choose 1 to %d, or 0 to follow the loss",
			c.Parity, transport.MaxParity)
	case c.Quota < 0 || c.Quota > maxQuota:
		return s, fmt.Errorf("a quota of %d MB is out of range; choose 1 to %d, or 0 for none", c.Quota, maxQuota)
	case limit < 0 || limit > signalling.MaxTimeLimit:
		return s, fmt.Errorf("a time limit of %v is out of range; choose at most %v", limit, signalling.MaxTimeLimit)
	case (c.Quota > 0 || limit > 0) && !c.Recorder:
		return s, errors.New("quota and time-limit apply to stored videos only; add --recorder, or leave them out")
	case len(c.Peers) > maxPeers:
		return s, fmt.Errorf("%d peer addresses are over the limit of %d; one is enough, since peers introduce each other",
			len(c.Peers), maxPeers)
	case len(c.Triggers) > maxTriggers:
		return s, fmt.Errorf("%d triggers are over the limit of %d; remove some", len(c.Triggers), maxTriggers)
	}
	s.manual, s.selection.Names = c.Answer == control.AnswerManual, c.Interfaces
	switch c.Delivery {
	case "", DeliveryAuto:
	case DeliveryMulticast:
		s.delivery = transport.Multicast
	case DeliveryUnicast:
		s.delivery = transport.Unicast
	default:
		return s, fmt.Errorf("delivery cannot be %.20q; say auto, multicast or unicast", c.Delivery)
	}
	if c.Address != "" {
		address, err := netip.ParseAddr(c.Address)
		if err != nil || address.IsMulticast() || address.WithZone("").IsUnspecified() {
			return s, fmt.Errorf("%.60q is not this node's address; give an IP address, such as 10.0.0.7", c.Address)
		}
		s.selection.Address = address.Unmap()
	}
	for _, text := range c.Peers {
		address, err := bearer.ParseAddress(text)
		if err != nil {
			return s, err
		}
		s.peers = append(s.peers, address)
	}
	if _, err := c.allowedPlayers(); err != nil {
		return s, err
	}
	s.position, err = c.parseGeo()
	if err != nil {
		return s, err
	}
	return s, checkSources(c.Sources)
}

func (c Config) allowedPlayers() (allowed []netip.Addr, _ error) {
	if len(c.RTSPAllow) > maxPlayers {
		return nil, fmt.Errorf("%d addresses in rtsp-allow are over the limit of %d; remove some",
			len(c.RTSPAllow), maxPlayers)
	}
	for _, text := range c.RTSPAllow {
		address, err := netip.ParseAddr(text)
		if err != nil || address.IsMulticast() || address.IsUnspecified() {
			return nil, fmt.Errorf("rtsp-allow cannot be %.60q; give one player's IP address, such as 10.0.0.9", text)
		}
		allowed = append(allowed, address)
	}
	return allowed, nil
}

func checkSources(entries []string) error {
	videos, err := sourcelist.Parse(entries)
	if len(videos) > discovery.MaxVideos {
		return fmt.Errorf("%d sources are over the limit of %d; remove some", len(videos), discovery.MaxVideos)
	}
	return err
}
