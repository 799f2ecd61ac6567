package direct

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"math/big"
	"net"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/transport"
	p2ptls "github.com/libp2p/go-libp2p/p2p/security/tls"
	p2pquic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/quic-go/quic-go"
)

const (
	// idleTimeout ends a connection that carries nothing. There are no keep-alives, so a team that
	// makes no calls sends no QUIC.
	idleTimeout = 30 * time.Second
	// maxStreams bounds the streams that a peer may open on one connection.
	maxStreams = 16
)

// tunedQUIC is a QUIC endpoint whose connections suit a narrow link, whatever libp2p asks for.
type tunedQUIC struct{ *quic.Transport }

func tune(config *quic.Config) *quic.Config {
	config = config.Clone()
	config.InitialPacketSize = 1200 // nothing fragments at an MTU of 1280
	config.DisablePathMTUDiscovery = true
	config.KeepAlivePeriod = 0
	config.MaxIdleTimeout = idleTimeout
	config.MaxIncomingStreams = maxStreams
	config.MaxIncomingUniStreams = -1
	config.MaxStreamReceiveWindow = 1 << 20
	config.MaxConnectionReceiveWindow = 2 << 20
	config.EnableDatagrams = false
	return config
}

func (q tunedQUIC) Listen(tlsConfig *tls.Config, config *quic.Config) (quicreuse.QUICListener, error) {
	return q.Transport.Listen(tlsConfig, tune(config))
}

func (q tunedQUIC) Dial(ctx context.Context, to net.Addr, tlsConfig *tls.Config, config *quic.Config) (*quic.Conn, error) {
	return q.Transport.Dial(ctx, to, tlsConfig, tune(config))
}

// timelessCertificate is valid by any clock. libp2p's own is valid from an hour ago, which fails
// when either end's clock is wrong.
func timelessCertificate() *x509.Certificate {
	return &x509.Certificate{
		SerialNumber: big.NewInt(1),
		Subject:      pkix.Name{SerialNumber: "1"},
		NotBefore:    time.Date(1950, 1, 1, 0, 0, 0, 0, time.UTC),
		NotAfter:     time.Date(9999, 12, 31, 0, 0, 0, 0, time.UTC),
	}
}

// newTransport runs libp2p's QUIC transport in a tunnel. There is no libp2p host around it: the
// host's dial back-off, address book and internet services would each have to be turned off.
func newTransport(identity crypto.PrivKey, t *tunnel) (_ transport.Transport, closeAll func(), _ error) {
	var resetKey quic.StatelessResetKey
	_, _ = rand.Read(resetKey[:])
	manager, err := quicreuse.NewConnManager(resetKey, quic.TokenGeneratorKey{})
	if err != nil {
		return nil, nil, err
	}
	endpoint := &quic.Transport{Conn: t, StatelessResetKey: &resetKey}
	closeAll = func() {
		_ = endpoint.Close()
		_ = manager.Close()
	}
	if _, err := manager.LendTransport("udp6", tunedQUIC{endpoint}, t); err != nil {
		closeAll()
		return nil, nil, err
	}
	timeless := p2pquic.WithTLSIdentityOption(p2ptls.WithCertTemplate(timelessCertificate()))
	tr, err := p2pquic.NewTransport(identity, manager, nil, nil, nil, timeless)
	if err != nil {
		closeAll()
		return nil, nil, err
	}
	return tr, closeAll, nil
}
