package camera

import (
	"cmp"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"hash"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// maxAttempts bounds the logins for one request.
const maxAttempts = 3

// algorithms are those of RFC 7616, each of which also has a -sess form.
var algorithms = map[string]func() hash.Hash{"MD5": md5.New, "SHA-256": sha256.New, "SHA-512-256": sha512.New512_256}

// challenge is one way to log in that a camera offers.
type challenge struct {
	digest bool
	params map[string]string
}

// token matches a scheme, or a parameter with its value bare or quoted.
var token = regexp.MustCompile(`([\w-]+)(\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^\s,]*)))?`)

var quotedPair = regexp.MustCompile(`\\(.)`)

// parseChallenges returns those that can be answered, the strongest first. A header may hold several.
func parseChallenges(headers []string) (offered []challenge) {
	for _, header := range headers {
		params := map[string]string{}
		for _, match := range token.FindAllStringSubmatch(header, -1) {
			switch name := strings.ToLower(match[1]); {
			case match[2] != "":
				params[name] = quotedPair.ReplaceAllString(match[3], "$1") + match[4]
			case name == "digest" || name == "basic":
				params = map[string]string{}
				offered = append(offered, challenge{name == "digest", params})
			case name == "negotiate" || name == "ntlm" || name == "bearer":
				params = map[string]string{}
			}
		}
	}
	offered = slices.DeleteFunc(offered, func(c challenge) bool { return c.strength() < 0 })
	slices.SortStableFunc(offered, func(a, b challenge) int { return b.strength() - a.strength() })
	return offered
}

func (c challenge) algorithm() (name string, perSession bool) {
	name, perSession = strings.CutSuffix(strings.ToUpper(cmp.Or(c.params["algorithm"], "MD5")), "-SESS")
	return strings.Replace(name, "SHA256", "SHA-256", 1), perSession
}

// strength is the size of the digest, zero for Basic, and negative for an algorithm that is not known.
func (c challenge) strength() int {
	switch name, _ := c.algorithm(); {
	case !c.digest:
		return 0
	case algorithms[name] == nil:
		return -1
	default:
		return algorithms[name]().Size()
	}
}

// login answers a camera's challenges: Basic (RFC 7617), and Digest with or without qop (RFC 7616, RFC 2069).
type login struct {
	user *url.Userinfo // nil if the URL has none

	answering *challenge
	count     int // of the requests under its nonce
	cnonce    string
}

func (l *login) forget() { l.answering = nil }

// challenged takes a refusal of a request that has had so many attempts, and reports whether another is worth it.
// Cameras lock out those who keep trying, so a fresh challenge is answered again only if its nonce had gone stale, or
// by a weaker digest: some offer SHA-256 and take only MD5. A digest never gives way to Basic.
func (l *login) challenged(headers []string, attempts int) bool {
	offered := parseChallenges(headers)
	if l.user == nil || len(offered) == 0 || attempts >= maxAttempts {
		return false
	}
	next := 0
	if was := l.answering; was != nil {
		next = slices.IndexFunc(offered, func(c challenge) bool { return c.strength() == was.strength() })
		renewed := next >= 0 && offered[next].params["nonce"] != was.params["nonce"] &&
			(attempts == 0 || strings.EqualFold(offered[next].params["stale"], "true"))
		if !renewed {
			next = slices.IndexFunc(offered, func(c challenge) bool { return c.digest && c.strength() < was.strength() })
		}
	}
	if next >= 0 {
		l.answering, l.count, l.cnonce = &offered[next], 0, strings.ToLower(rand.Text()[:16])
	}
	return next >= 0
}

// informed takes the nonce that a camera asks for next (RFC 7616 3.5).
func (l *login) informed(header string) {
	if next := parameters(strings.ReplaceAll(header, ",", ";"))["nextnonce"]; next != "" && l.answering != nil &&
		next != l.answering.params["nonce"] {
		l.answering.params["nonce"], l.count = next, 0
	}
}

// authorization returns the header for a request that has no body, or nothing before the first challenge.
func (l *login) authorization(method, uri string) string {
	if l.answering == nil {
		return ""
	}
	c, name := l.answering, l.user.Username()
	password, _ := l.user.Password()
	if !c.digest {
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(name+":"+password))
	}
	algorithm, perSession := c.algorithm()
	sum := func(parts ...string) string {
		h := algorithms[algorithm]()
		h.Write([]byte(strings.Join(parts, ":")))
		return hex.EncodeToString(h.Sum(nil))
	}
	l.count++
	realm, nonce, count, qop := c.params["realm"], c.params["nonce"], fmt.Sprintf("%08x", l.count), c.protection()
	secret, request := sum(name, realm, password), sum(method, uri)
	if perSession {
		secret = sum(secret, nonce, l.cnonce)
	}
	if qop == "auth-int" {
		request = sum(method, uri, sum())
	}
	response := sum(secret, nonce, request)
	if qop != "" {
		response = sum(secret, nonce, count, l.cnonce, qop, request)
	}
	// Every value but the count is quoted, as ffmpeg's are, since some cameras read no other.
	header := "Digest username=" + quote(name) + ", realm=" + quote(realm) + ", nonce=" + quote(nonce) +
		", uri=" + quote(uri) + ", response=" + quote(response)
	for _, echoed := range []string{"algorithm", "opaque"} {
		if value, given := c.params[echoed]; given {
			header += ", " + echoed + "=" + quote(value)
		}
	}
	if qop != "" || perSession {
		header += ", cnonce=" + quote(l.cnonce)
	}
	if qop != "" {
		header += ", qop=" + quote(qop) + ", nc=" + count
	}
	return header
}

// protection chooses among the values of qop.
func (c challenge) protection() string {
	offered := strings.Fields(strings.ReplaceAll(strings.ToLower(c.params["qop"]), ",", " "))
	for _, qop := range []string{"auth", "auth-int"} {
		if slices.Contains(offered, qop) {
			return qop
		}
	}
	return ""
}

func quote(value string) string {
	value = strings.Join(strings.FieldsFunc(value, unicode.IsControl), "")
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(value) + `"`
}
