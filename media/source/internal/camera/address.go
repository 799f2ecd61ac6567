package camera

import (
	"bytes"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"

	"sidecast/internal/remedy"
	"sidecast/media/source/internal/inlet"
)

var (
	// ErrLogin says that the camera refused the name or password.
	ErrLogin = remedy.New("the camera refused the login",
		"put the right one in the URL, as rtsp://USER:PASSWORD@HOST/PATH")
	// ErrCertificate says that the camera could not be authenticated.
	ErrCertificate = errors.New("the camera's certificate is not trusted")
)

// Address is where a camera is and how to reach it.
type Address struct {
	url *base.URL
	udp bool
	pin []byte
}

// Parse reads an rtsp:// or rtsps:// URL, which may end in #udp or #sha256=PIN. Its errors never
// repeat the URL.
func Parse(uri string) (Address, error) {
	scheme, rest, _ := strings.Cut(uri, "://")
	login, rest := inlet.SplitLogin(rest)
	rest, fragment, _ := strings.Cut(rest, "#")
	u, err := base.ParseURL(strings.ToLower(scheme) + "://" + rest)
	if err != nil || u.Hostname() == "" {
		return Address{}, remedy.New("the URL is malformed", "write it as rtsp://USER:PASSWORD@HOST:PORT/PATH")
	}
	u.User = login
	a := Address{url: u}
	for option := range strings.SplitSeq(fragment, "&") {
		pin, pinned := strings.CutPrefix(option, "sha256=")
		switch {
		case option == "udp":
			a.udp = true
		case pinned && u.Scheme == "rtsps":
			a.pin, err = hex.DecodeString(strings.ReplaceAll(pin, ":", ""))
			if err != nil || len(a.pin) != sha256.Size {
				return Address{}, errors.New("#sha256= takes the 64 hexadecimal digits of the certificate's fingerprint")
			}
		case option != "":
			return Address{}, errors.New("its only options are #udp and, for rtsps://, #sha256=PIN")
		}
	}
	return a, nil
}

// Location returns the URL, with its login, and the transport, tcp or udp, for another program to use.
func (a Address) Location() (location, transport string) {
	if a.udp {
		return a.url.String(), "udp"
	}
	return a.url.String(), "tcp"
}

func (a Address) withoutLogin() *base.URL { return a.url.CloneWithoutCredentials() }

// tlsConfig trusts the pinned certificate alone, whatever the date, or else the system's authorities.
func (a Address) tlsConfig() *tls.Config {
	if a.pin == nil {
		return &tls.Config{ServerName: a.url.Hostname()}
	}
	return &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(state tls.ConnectionState) error {
		if sum := sha256.Sum256(state.PeerCertificates[0].Raw); !bytes.Equal(sum[:], a.pin) {
			return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: ErrCertificate}
		}
		return nil
	}}
}

// explain gives the cause and remedy of a failure, without the URL's secrets.
func (a Address) explain(err error) error {
	var status liberrors.ErrClientBadStatusCode
	var certificate *tls.CertificateVerificationError
	var network *net.OpError
	switch {
	case errors.Is(err, errNotRTSP):
		return errNotRTSP
	case errors.As(err, &status) && (status.Code == base.StatusUnauthorized || status.Code == base.StatusForbidden):
		return ErrLogin
	case errors.As(err, &status) && status.Code == base.StatusUnsupportedTransport:
		return remedy.New("the camera refused the transport",
			"try it with and without #udp at the end of the URL")
	case errors.As(err, &status):
		return remedy.Add(fmt.Errorf("the camera answered with status %d", status.Code),
			"check the stream's path in its manual")
	case errors.As(err, &certificate):
		sum := sha256.Sum256(certificate.UnverifiedCertificates[0].Raw)
		return remedy.Add(ErrCertificate, fmt.Sprintf("if this is its fingerprint, end the URL with #sha256=%x", sum))
	case errors.As(err, &network) && network.Op == "dial":
		return remedy.Add(fmt.Errorf("the camera cannot be reached (%w)", network.Err),
			"check its address, port and power")
	case errors.As(err, &network) && network.Timeout():
		return remedy.New("the camera does not answer", "check that the port is its RTSP port")
	}
	password, _ := a.url.User.Password()
	secrets := []string{password, url.QueryEscape(password), a.url.RawQuery, strings.TrimPrefix(a.url.Path, "/")}
	return fmt.Errorf("the connection failed (%.200q)", inlet.Scrub(err.Error(), secrets))
}
