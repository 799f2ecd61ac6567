package srt

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net"
	"net/netip"
	"time"

	gosrt "github.com/datarhei/gosrt"
	"github.com/datarhei/gosrt/crypto"
	srtnet "github.com/datarhei/gosrt/net"
	"github.com/datarhei/gosrt/packet"
	"golang.org/x/time/rate"

	"sidecast/internal/remedy"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/inlet"
)

// conclusionRate is the callers that are examined in a second. It bounds the guessing of passphrases, and its cost.
const conclusionRate = 20

var (
	errStreamID = remedy.New("its streamid is wrong", "give it the one in the source's URI")
	errOccupied = remedy.New("another is sending", "stop that one, or give each a source and a port")
)

// Listener is a port at which one caller at a time may send. Accept is not called while a Conn is open.
type Listener struct {
	address Address
	socket  *socket
	warn    demux.Warn
	cookies *srtnet.SYNCookie
	limit   *rate.Limiter
	refusal error // the latest since a caller was accepted

	// rival is the latest caller to find the port in use, and rivalSince when it first did.
	rival      uint32
	rivalSince time.Time
}

// Listen opens the port.
func Listen(a Address, warn demux.Warn) (*Listener, error) {
	began := time.Now()
	cookies, err := srtnet.NewSYNCookie(a.host, func() int64 { return int64(time.Since(began) / time.Minute) })
	if err != nil {
		return nil, err
	}
	conn, err := net.ListenPacket("udp", a.host)
	if err != nil {
		return nil, inlet.ExplainListen(err)
	}
	return &Listener{
		address: a, socket: newSocket(conn.(*net.UDPConn)), warn: warn, cookies: cookies,
		limit: rate.NewLimiter(conclusionRate, conclusionRate),
	}, nil
}

// Close closes the port.
func (l *Listener) Close() { l.socket.Close() }

// Accept returns the next caller. If none comes soon, it says why not.
func (l *Listener) Accept(ctx context.Context) (*Conn, error) {
	for began := time.Now(); ctx.Err() == nil && time.Since(began) < inlet.PublisherWait; {
		p, from, err := l.socket.poll(pollTime)
		if err != nil {
			return nil, err
		} else if p == nil {
			continue
		}
		h := handshakeOf(p)
		p.Decommission()
		if h == nil {
			continue
		}
		if keys, ok, err := l.examine(h, from); ok {
			l.refusal = nil
			return l.accept(h, from, keys), nil
		} else if err != nil {
			l.refusal = err
		}
	}
	if l.refusal != nil {
		return nil, l.refusal
	}
	return nil, inlet.ErrNoPublisher
}

func (l *Listener) send(datagram []byte, to netip.AddrPort) {
	_, _ = l.socket.WriteToUDPAddrPort(datagram, to) // the caller asks again
}

// answer returns a handshake without its extensions, as the start of the reply to it.
func answer(h *packet.CIFHandshake, kind packet.HandshakeType) *packet.CIFHandshake {
	return &packet.CIFHandshake{
		Version: 5, HandshakeType: kind, SRTSocketId: h.SRTSocketId, SynCookie: h.SynCookie, PeerIP: h.PeerIP,
		InitialPacketSequenceNumber: h.InitialPacketSequenceNumber,
		MaxTransmissionUnitSize:     min(h.MaxTransmissionUnitSize, maxDatagram), MaxFlowWindowSize: window,
	}
}

// examine is the listener's side of the handshake (4.3.1). It reports whether this is the conclusion of a caller that
// may send, or why it has refused one. It keeps nothing of a caller.
func (l *Listener) examine(h *packet.CIFHandshake, from netip.AddrPort) (keys crypto.Crypto, ok bool, err error) {
	offered, wanted := sha256.Sum256([]byte(h.StreamId)), sha256.Sum256([]byte(l.address.streamID))
	switch {
	case h.HandshakeType == packet.HSTYPE_INDUCTION:
		reply := answer(h, packet.HSTYPE_INDUCTION)
		reply.ExtensionField, reply.SynCookie = inductionMagic, l.cookies.Get(from.String())
		l.send(handshake(h.SRTSocketId, reply), from)
		return nil, false, nil
	case h.HandshakeType != packet.HSTYPE_CONCLUSION || !l.cookies.Verify(h.SynCookie, from.String()) || !l.limit.Allow():
		return nil, false, nil
	case h.Version != 5 || !h.HasHS || h.SRTHS.SRTFlags.STREAM || h.HasCongestionCtl && h.CongestionCtl != "live":
		return nil, false, l.refuse(h, from, gosrt.REJ_MESSAGEAPI, errNotLive)
	case l.address.streamID != "" && subtle.ConstantTimeCompare(offered[:], wanted[:]) != 1:
		return nil, false, l.refuse(h, from, gosrt.REJX_FORBIDDEN, errStreamID)
	case h.HasKM != (l.address.passphrase != ""):
		return nil, false, l.refuse(h, from, gosrt.REJ_UNSECURE, ErrPassphrase)
	case !h.HasKM:
		return nil, true, nil
	}
	keys, err = crypto.New(int(h.SRTKM.KLen))
	if err != nil || keys.UnmarshalKM(h.SRTKM, l.address.passphrase) != nil {
		return nil, false, l.refuse(h, from, gosrt.REJ_BADSECRET, ErrPassphrase)
	}
	return keys, true, nil
}

func (l *Listener) refuse(h *packet.CIFHandshake, from netip.AddrPort, reason gosrt.RejectionReason, why error) error {
	l.send(handshake(h.SRTSocketId, answer(h, packet.HandshakeType(reason))), from)
	cause, advice := remedy.Split(why) // not wrapped, since the next caller may be right
	return remedy.New(fmt.Sprintf("a caller at %s was refused, as %s", from.Addr().Unmap(), cause), advice)
}

func (l *Listener) accept(h *packet.CIFHandshake, peer netip.AddrPort, keys crypto.Crypto) *Conn {
	agreed := agreement{
		own: newSocketID(), peer: h.SRTSocketId, first: h.InitialPacketSequenceNumber,
		latency: agreedLatency(l.address.latency, h.SRTHS), keys: keys, passphrase: l.address.passphrase,
	}
	reply := answer(h, packet.HSTYPE_CONCLUSION)
	reply.SRTSocketId, reply.HasHS, reply.SRTHS = agreed.own, true, features(agreed.latency)
	reply.HasKM, reply.SRTKM = h.HasKM, h.SRTKM
	conclusion := handshake(agreed.peer, reply)
	l.send(conclusion, peer)
	c := newConn(l.socket, peer, agreed, func(datagram []byte) { l.send(datagram, peer) }, l.warn)
	c.other = func(h *packet.CIFHandshake, from netip.AddrPort, silent time.Duration) bool {
		if from == peer && h.SRTSocketId == agreed.peer { // the conclusion was lost
			l.send(conclusion, peer)
			return false
		}
		return l.displaces(h, from, silent)
	}
	return c
}

// displaces reports whether a caller may take over from the present one. A caller repeats its conclusion, so it is left
// unanswered until it is clear whether the present one is still there.
func (l *Listener) displaces(h *packet.CIFHandshake, from netip.AddrPort, silent time.Duration) bool {
	_, ok, err := l.examine(h, from)
	switch {
	case !ok:
	case silent > inlet.TakeoverTime+keepAliveInterval: // one that is there answers each ACK
		return true
	case l.rival != h.SRTSocketId:
		l.rival, l.rivalSince = h.SRTSocketId, time.Now()
	case time.Since(l.rivalSince) > silent+inlet.TakeoverTime:
		err = l.refuse(h, from, gosrt.REJX_CONFLICT, errOccupied)
	}
	if err != nil {
		l.warn(err.Error())
	}
	return false
}
