package srt

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"time"

	gosrt "github.com/datarhei/gosrt"
	"github.com/datarhei/gosrt/crypto"
	"github.com/datarhei/gosrt/packet"

	"sidecast/internal/remedy"
	"sidecast/media/source/internal/demux"
)

const (
	dialTime = 2 * time.Second
	// repeatInterval is the time between two copies of a handshake that gets no answer.
	repeatInterval = 250 * time.Millisecond
)

var (
	// ErrPassphrase says that the two ends do not have the same one.
	ErrPassphrase = remedy.New("the passphrases differ, or only one end has one", "give both ends the same passphrase")

	errNoAnswer = remedy.New("the sender does not answer", "check its address and port, and that it is an SRT listener")
	errNotLive  = remedy.New("it is not in SRT's live mode, of version 1.3 or later", "set its transtype to live")
)

// Dial calls a sender that listens.
func Dial(ctx context.Context, a Address, warn demux.Warn) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTime)
	defer cancel()
	dialled, err := new(net.Dialer).DialContext(ctx, "udp", a.host)
	if err != nil {
		return nil, remedy.Add(fmt.Errorf("the sender cannot be reached (%w)", errors.Unwrap(err)), "check its address")
	}
	s := newSocket(dialled.(*net.UDPConn))
	c, err := call(ctx, s, a, warn)
	if err != nil {
		s.Close()
		return nil, err
	}
	c.free = func() { s.Close() }
	return c, nil
}

// call is the caller's side of the handshake (4.3.1).
func call(ctx context.Context, s *socket, a Address, warn demux.Warn) (*Conn, error) {
	send := func(datagram []byte) { _, _ = s.Write(datagram) } // it is repeated if it is lost
	agreed := agreement{own: newSocketID(), first: sequence(rand.Uint32()), passphrase: a.passphrase}
	request := &packet.CIFHandshake{
		IsRequest: true, Version: 4, HandshakeType: packet.HSTYPE_INDUCTION, SRTSocketId: agreed.own,
		InitialPacketSequenceNumber: agreed.first, MaxTransmissionUnitSize: maxDatagram, MaxFlowWindowSize: window,
	}
	request.PeerIP.FromNetAddr(s.RemoteAddr())
	for sent := (time.Time{}); ctx.Err() == nil; {
		if time.Since(sent) >= repeatInterval {
			send(handshake(0, request))
			sent = time.Now()
		}
		p, from, err := s.poll(repeatInterval)
		if err != nil {
			break
		} else if p == nil {
			continue
		}
		answer := handshakeOf(p)
		p.Decommission()
		switch {
		case answer == nil:
		case answer.HandshakeType.IsRejection():
			return nil, rejection(gosrt.RejectionReason(answer.HandshakeType))
		case answer.HandshakeType != request.HandshakeType:
		case answer.Version != 5:
			return nil, errNotLive
		case answer.HandshakeType == packet.HSTYPE_INDUCTION:
			agreed.keys, err = conclude(request, answer, a)
			if err != nil {
				return nil, err
			}
			sent = time.Time{}
		case !answer.HasHS || answer.SRTHS.SRTFlags.STREAM:
			return nil, errNotLive
		case answer.HasKM != request.HasKM || answer.HasKM && answer.SRTKM.Error != 0:
			return nil, ErrPassphrase
		default:
			agreed.peer, agreed.latency = answer.SRTSocketId, agreedLatency(a.latency, answer.SRTHS)
			return newConn(s, from, agreed, send, warn), nil
		}
	}
	return nil, errNoAnswer
}

// conclude turns an induction into the conclusion that follows its answer. It returns the new keys, if any.
func conclude(request, answer *packet.CIFHandshake, a Address) (crypto.Crypto, error) {
	request.Version, request.HandshakeType, request.SynCookie = 5, packet.HSTYPE_CONCLUSION, answer.SynCookie
	request.HasHS, request.SRTHS, request.HasSID, request.StreamId = true, features(a.latency), true, a.streamID
	if a.passphrase == "" {
		return nil, nil
	}
	if answer.EncryptionField >= 2 && answer.EncryptionField <= 4 { // the listener asks for a key size, in units of 8 bytes
		a.keyBytes = 8 * int(answer.EncryptionField)
	}
	keys, err := crypto.New(a.keyBytes)
	if err != nil {
		return nil, err
	}
	request.HasKM, request.SRTKM = true, new(packet.CIFKeyMaterialExtension)
	return keys, keys.MarshalKM(request.SRTKM, a.passphrase, packet.EvenKeyEncrypted)
}

func rejection(reason gosrt.RejectionReason) error {
	switch reason {
	case gosrt.REJ_BADSECRET, gosrt.REJ_UNSECURE:
		return ErrPassphrase
	case gosrt.REJ_MESSAGEAPI, gosrt.REJ_CONGESTION:
		return errNotLive
	}
	return remedy.Add(fmt.Errorf("the sender refused the call with SRT's code %d", reason),
		"check the streamid, and that nobody else is connected")
}
