package team

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/hpke"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
)

// Secret is a symmetric key, or the seed of a key pair.
type Secret [32]byte

// derive returns an independent secret for each purpose.
func (s Secret) derive(purpose string) Secret {
	key, err := hkdf.Key(sha256.New, s[:], nil, "sidecast "+purpose, len(s))
	if err != nil {
		panic(err) // only for lengths that SHA-256 cannot give
	}
	return Secret(key)
}

func (s Secret) signingKey() ed25519.PrivateKey {
	seed := s.derive("signing key")
	return ed25519.NewKeyFromSeed(seed[:])
}

func (s Secret) publicKey() Key { return Key(s.signingKey().Public().(ed25519.PublicKey)) }

func (s Secret) sealingKey() (hpke.PrivateKey, error) {
	seed := s.derive("sealing key")
	return hpke.DHKEM(ecdh.X25519()).DeriveKeyPair(seed[:])
}

// Group is a group as one of its members knows it.
type Group struct {
	Name string `cbor:"1,keyasint"`
	Key  Secret `cbor:"2,keyasint"`
	// Transmissions is how many members may send to the group at once.
	Transmissions int `cbor:"3,keyasint"`
}

// grant is all that a member needs for one epoch.
type grant struct {
	Certificate []byte `cbor:"1,keyasint"`
	// Discovery holds the discovery key of this epoch, then those of the epochs before it.
	Discovery []Secret `cbor:"2,keyasint"`
	Groups    []Group  `cbor:"3,keyasint"`
}

// sealedGrant is a grant that only its member can open. The authority signs it.
type sealedGrant struct {
	Member Key    `cbor:"1,keyasint"`
	Sealed []byte `cbor:"2,keyasint"`
}

const grantInfo = "sidecast grant"

type credentialFile struct {
	Seed      Secret `cbor:"1,keyasint"`
	Authority Key    `cbor:"2,keyasint"`
	Grant     []byte `cbor:"3,keyasint"`
	// Update led to the grant's epoch. With it a new member can bring up to date a team that never had it.
	Update []byte `cbor:"4,keyasint,omitempty"`
}

// Credential is a node's identity and keys in one epoch. It never changes.
type Credential struct {
	Member
	// Certificate proves Member to other nodes.
	Certificate []byte
	// Authority signs for the team, and so identifies it.
	Authority Key
	Signer    ed25519.PrivateKey
	// DiscoveryKeys holds this epoch's key first. The older ones serve only to reach members that
	// have missed an update.
	DiscoveryKeys []Secret
	GroupKeys     []Group

	seed Secret
	// update is the file that came with the credential, if any.
	update []byte
}

// Load reads a credential file.
func Load(path string) (*Credential, error) {
	text, err := readText(path, "credential", `check the path, or make one with "sidecast team add"`)
	if err != nil {
		return nil, err
	}
	credential, err := parseCredential(text)
	if err != nil {
		return nil, fmt.Errorf("%s is damaged or not a credential (%w); copy NAME.cred again from the team folder",
			path, err)
	}
	return credential, nil
}

func parseCredential(text []byte) (*Credential, error) {
	data, err := dearmour(kindCredential, text)
	if err != nil {
		return nil, err
	}
	file, _, err := unwrap[credentialFile](data)
	if err != nil {
		return nil, err
	}
	credential, err := openGrant(file.Seed, file.Authority, file.Grant)
	if err == nil {
		credential.update = file.Update
	}
	return credential, err
}

func openGrant(seed Secret, authority Key, signed []byte) (*Credential, error) {
	sealed, err := verify[sealedGrant](authority, "grant", signed)
	if err != nil {
		return nil, err
	}
	key, err := seed.sealingKey()
	if err != nil {
		return nil, err
	}
	plain, err := hpke.Open(key, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(grantInfo), sealed.Sealed)
	if err != nil {
		return nil, errors.New("its keys are sealed to another member")
	}
	g, _, err := unwrap[grant](plain)
	if err != nil {
		return nil, err
	}
	member, err := verify[Member](authority, "certificate", g.Certificate)
	if err != nil {
		return nil, err
	}
	if member.Key != seed.publicKey() || len(g.Discovery) == 0 {
		return nil, errors.New("its keys do not belong together")
	}
	return &Credential{
		Member: member, Certificate: g.Certificate, Authority: authority, Signer: seed.signingKey(),
		DiscoveryKeys: g.Discovery, GroupKeys: g.Groups, seed: seed,
	}, nil
}

// Verify checks another node's certificate, which must be of this team and this epoch.
func (c *Credential) Verify(certificate []byte) (Member, error) {
	member, err := verify[Member](c.Authority, "certificate", certificate)
	if err == nil && member.Epoch != c.Epoch {
		return Member{}, ErrOtherEpoch
	}
	return member, err
}

// Renew returns the credential that a grant from an update leads to. It never goes back an epoch.
func (c *Credential) Renew(grant []byte) (*Credential, error) {
	next, err := openGrant(c.seed, c.Authority, grant)
	if err == nil && next.Epoch <= c.Epoch {
		return nil, ErrOtherEpoch
	}
	return next, err
}

// InGroup reports whether the member belongs to a group.
func (m Member) InGroup(name string) bool { return slices.Contains(m.Groups, name) }
