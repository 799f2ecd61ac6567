package camera

import (
	"net/url"
	"strings"
	"testing"
)

// The examples are those of RFC 7616 3.9.1 and RFC 2617 3.5.
func TestDigestsAreThoseOfTheStandards(t *testing.T) {
	const newer = `realm="http-auth@example.org", qop="auth, auth-int", nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"`
	const cnonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"
	for _, c := range []struct{ header, password, cnonce, response string }{
		{"Digest algorithm=MD5, " + newer, "Circle of Life", cnonce, "8ca523f5e9506fed4657c9700eebdbec"},
		{
			"Basic realm=x, Digest " + newer + ", digest algorithm=SHA-256, " + newer, "Circle of Life", cnonce,
			"753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
		},
		{
			`Digest realm="testrealm@host.com",qop="auth,auth-int",nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093"`,
			"Circle Of Life", "0a4f113b", "6629fae49393a05397450978507c4ef1",
		},
	} {
		l := login{user: url.UserPassword("Mufasa", c.password)}
		l.challenged([]string{c.header}, 0)
		l.cnonce = c.cnonce
		if got := l.authorization("GET", "/dir/index.html"); !strings.Contains(got, `response="`+c.response+`"`) {
			t.Errorf("%s: %s", c.header, got)
		}
	}
}

func TestAWrongPasswordIsTriedOnceAndNeverSentInTheClearAfterADigest(t *testing.T) {
	l := login{user: url.UserPassword("admin", "wrong")}
	offer := func(nonce string) []string { return []string{"Basic realm=x", "Digest realm=x, nonce=" + nonce} }
	if !l.challenged(offer("1"), 0) || !strings.HasPrefix(l.authorization("DESCRIBE", "/"), "Digest ") {
		t.Fatal("the digest was not answered")
	}
	if l.challenged(offer("2"), 1) || l.challenged([]string{"Basic realm=x"}, 0) {
		t.Error("it tried again")
	}
	if !l.challenged(offer("3, stale=TRUE"), 1) || l.challenged(offer("4, stale=true"), maxAttempts) {
		t.Error("a stale nonce is renewed, but not for ever")
	}
}
