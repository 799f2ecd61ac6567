package onvif

import (
	"cmp"
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

var challengeParameter = regexp.MustCompile(`(\w+)\s*=\s*(?:"([^"]*)"|([^\s,]+))`)

// digest answers the first challenge of HTTP's Digest scheme (RFC 7616) that it knows, or else returns nothing.
func digest(challenges []string, login *url.Userinfo, method, uri, clientNonce string) string {
	for _, challenge := range challenges {
		scheme, rest, _ := strings.Cut(challenge, " ")
		given := map[string]string{}
		for _, match := range challengeParameter.FindAllStringSubmatch(rest, -1) {
			given[strings.ToLower(match[1])] = match[2] + match[3]
		}
		algorithm := strings.ToUpper(cmp.Or(given["algorithm"], "MD5"))
		if login == nil || !strings.EqualFold(scheme, "Digest") || algorithm != "MD5" && algorithm != "SHA-256" {
			continue
		}
		hash := func(parts ...string) string {
			text := []byte(strings.Join(parts, ":"))
			if algorithm == "MD5" {
				return fmt.Sprintf("%x", md5.Sum(text))
			}
			return fmt.Sprintf("%x", sha256.Sum256(text))
		}
		password, _ := login.Password()
		secret, nonces := hash(login.Username(), given["realm"], password), given["nonce"]
		proof := fmt.Sprintf(`Digest username=%q, realm="%s", nonce="%s", uri="%s", algorithm=%s`,
			login.Username(), given["realm"], given["nonce"], uri, algorithm)
		if given["qop"] != "" {
			nonces += ":00000001:" + clientNonce + ":auth"
			proof += `, qop=auth, nc=00000001, cnonce="` + clientNonce + `"`
		}
		if opaque, has := given["opaque"]; has {
			proof += `, opaque="` + opaque + `"`
		}
		return proof + `, response="` + hash(secret, nonces, hash(method, uri)) + `"`
	}
	return ""
}
