package direct

import (
	"crypto/tls"
	"testing"

	"github.com/quic-go/quic-go"
)

// Forward secrecy: neither a long-term key nor a ticket from an earlier connection opens a capture.
func TestEachConnectionHasAnEphemeralKeyExchange(t *testing.T) {
	withPair(t, func(t *testing.T, _ *wire, alice, bob *station) {
		var earlier *quic.Conn
		for range 2 {
			var conn *quic.Conn
			if !alice.reaches(bob) || !alice.peer(bob.key).current().As(&conn) || conn == earlier {
				t.Fatal("there is no new connection")
			}
			state := conn.ConnectionState()
			if state.TLS.Version != tls.VersionTLS13 || state.TLS.CurveID == 0 || state.TLS.DidResume || state.Used0RTT {
				t.Errorf("the connection is %+v", state)
			}
			earlier = conn
			alice.Forget(bob.key)
		}
	})
}
