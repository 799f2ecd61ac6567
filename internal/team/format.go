package team

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"sidecast/internal/textfile"
)

// formatVersion is in every file and signed record. Fields can be added without raising it.
const formatVersion = 1

// MaxFileBytes limits a credential, a roster and an update.
const MaxFileBytes = 4 << 20

// The kinds of armoured file.
const (
	kindAuthority  = "AUTHORITY KEY"
	kindCredential = "CREDENTIAL"
	kindUpdate     = "UPDATE"
)

var errForged = errors.New("not signed by this team's authority")

// record is a versioned CBOR body. Where it has a signature, that covers purpose, version and body.
type record struct {
	Version   uint   `cbor:"1,keyasint"`
	Body      []byte `cbor:"2,keyasint"`
	Signature []byte `cbor:"3,keyasint,omitempty"`
}

func (r record) signedBytes(purpose string) []byte {
	return append(fmt.Appendf(nil, "sidecast %s %d\x00", purpose, r.Version), r.Body...)
}

// encode is for this package's own types, which always encode.
func encode[T any](value T) []byte {
	data, err := cbor.Marshal(value)
	if err != nil {
		panic(err)
	}
	return data
}

func wrap[T any](body T) []byte { return encode(record{Version: formatVersion, Body: encode(body)}) }

func sign[T any](key ed25519.PrivateKey, purpose string, body T) []byte {
	r := record{Version: formatVersion, Body: encode(body)}
	r.Signature = ed25519.Sign(key, r.signedBytes(purpose))
	return encode(r)
}

// unwrap decodes a record without looking at any signature.
func unwrap[T any](data []byte) (body T, r record, err error) {
	if cbor.Unmarshal(data, &r) != nil || r.Version == 0 {
		return body, r, errors.New("its contents do not decode")
	}
	if r.Version > formatVersion {
		return body, r, fmt.Errorf("it claims format %d, which needs a newer Sidecast", r.Version)
	}
	if cbor.Unmarshal(r.Body, &body) != nil {
		return body, r, errors.New("its contents do not decode")
	}
	return body, r, nil
}

func verify[T any](authority Key, purpose string, data []byte) (T, error) {
	body, r, err := unwrap[T](data)
	if err == nil && !ed25519.Verify(authority[:], r.signedBytes(purpose), r.Signature) {
		return *new(T), errForged
	}
	return body, err
}

func armour(kind string, data []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "SIDECAST " + kind, Bytes: data})
}

// dearmour is more forgiving than encoding/pem, because these files get mailed: it ignores text
// around the block, and quoting, indentation and line breaks within it.
func dearmour(kind string, text []byte) ([]byte, error) {
	_, rest, found := strings.Cut(string(text), "-----BEGIN SIDECAST ")
	if !found {
		return nil, fmt.Errorf("it has no line BEGIN SIDECAST %s", kind)
	}
	actual, rest, _ := strings.Cut(rest, "-----")
	if actual != kind {
		return nil, fmt.Errorf("it is a Sidecast %.20q file", strings.ToLower(actual))
	}
	body, _, found := strings.Cut(rest, "-----END")
	if !found {
		return nil, errors.New("its end is missing")
	}
	data, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(strings.ReplaceAll(body, ">", "")), ""))
	if err != nil {
		return nil, errors.New("its text has been altered")
	}
	return data, nil
}

// readText reads one of the team's files. remedy ends the error for one that cannot be read.
func readText(path, what, remedy string) ([]byte, error) {
	text, err := textfile.Read(path, MaxFileBytes)
	if pathErr := new(fs.PathError); errors.As(err, &pathErr) {
		return nil, fmt.Errorf("cannot read the %s %s: %w; %s", what, path, pathErr.Err, remedy)
	}
	return text, err
}
