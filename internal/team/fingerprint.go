package team

import (
	"crypto/sha256"
	"fmt"
)

// Fingerprint is a short form of a team's authority, by which people tell two teams of one name apart. It is too
// short to prove anything.
func Fingerprint(authority Key) string {
	sum := sha256.Sum256(append(authority[:], "fingerprint"...))
	return fmt.Sprintf("%x-%x", sum[:2], sum[2:4])
}

// ReadAuthority returns the public key of the team in a folder.
func ReadAuthority(dir string) (Key, error) {
	key, err := readKey(dir)
	return key.Public, err
}

// OtherTeamWarning tells a member that hears only another team what to do.
func OtherTeamWarning(authority Key) string {
	return "another team is in range, and nobody of this one (" + Fingerprint(authority) + "); " +
		`compare the fingerprints in "sidecast status", and issue all credentials from one team folder`
}
