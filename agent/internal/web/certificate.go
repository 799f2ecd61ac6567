package web

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"strings"
	"time"

	"sidecast/internal/atomicfile"
	"sidecast/internal/textfile"
)

const maxCertificateBytes = 64 << 10

// Certificate loads a certificate and its key from a PEM file. If there is no file it makes a
// self-signed one for the given hosts, valid at any date. An existing one is never replaced, since
// each phone has accepted exactly that one.
func Certificate(path, node string, hosts []string) (tls.Certificate, error) {
	text, err := textfile.Read(path, maxCertificateBytes)
	if errors.Is(err, fs.ErrNotExist) {
		text, err = selfSigned(node, hosts)
		if err == nil {
			err = atomicfile.Replace(path, text)
		}
	}
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("cannot keep the console's certificate in %s (%w); check the state folder",
			path, err)
	}
	certificate, err := tls.X509KeyPair(text, text)
	if err != nil {
		return certificate, fmt.Errorf("%s does not hold a certificate and its key (%w); "+
			"remove it, and the node makes a new one", path, err)
	}
	return certificate, nil
}

// selfSigned uses P-256, because browsers do not accept Ed25519.
func selfSigned(node string, hosts []string) ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: node, Organization: []string{"Sidecast"}},
		NotBefore: time.Unix(0, 0), NotAfter: time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	return append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})...), err
}

// Fingerprint is a certificate's SHA-256, as browsers show it.
func Fingerprint(certificate tls.Certificate) string {
	return strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(certificate.Certificate[0])), " ", ":")
}
