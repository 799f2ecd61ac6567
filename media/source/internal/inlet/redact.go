package inlet

import (
	"net/url"
	"regexp"
	"strings"
)

var (
	anyURL = regexp.MustCompile(`[A-Za-z][A-Za-z0-9+.-]*://\S+`)
	// plainHost is what cannot be a user's name and password.
	plainHost = regexp.MustCompile(`^([\w.-]*|\[[\w:.%]+\])(:\d{1,5})?$`)
	// secretName matches an option whose value may be a secret.
	secretName = regexp.MustCompile(`(?i)pass|pw|secret|token|key|auth|user|header|^-u$`)
)

// Redact returns what may be shown of a source's URI. Cameras take passwords before the host, in
// the path and in the query, so of a URL only the host is shown, and of a command only the program.
func Redact(uri string) string {
	if rest, ok := strings.CutPrefix(uri, "encode:"); ok {
		return "encode:" + Redact(rest)
	}
	if command, ok := strings.CutPrefix(uri, "exec:"); ok {
		if words, _ := Words(command); len(words) > 0 && !strings.ContainsAny(words[0], "@=") {
			return "exec:" + words[0]
		}
		return "exec:"
	}
	scheme, rest, isURL := strings.Cut(uri, "://")
	at := strings.LastIndexByte(uri, '@')
	switch {
	case scheme == "file":
		return uri
	case !isURL && at >= 0 && strings.LastIndexByte(strings.TrimPrefix(uri[:at], "loop:"), ':') > 1:
		return "..." + uri[at:] // a URL with a slip in it
	case !isURL:
		return uri
	}
	_, host := SplitLogin(rest)
	if strings.EqualFold(scheme, "rtmp") || strings.EqualFold(scheme, "srt") { // an @ is then in a key or a passphrase
		host = rest
	}
	if end := strings.IndexAny(host, "/?#"); end >= 0 {
		host = host[:end]
	}
	if !plainHost.MatchString(host) {
		host = "..."
	}
	return scheme + "://" + host
}

// SplitLogin cuts USER:PASSWORD from what follows a URL's scheme. People paste passwords as they
// are, so it takes any character in them, and undoes percent-encoding only where that is valid.
func SplitLogin(rest string) (*url.Userinfo, string) {
	at := strings.LastIndexByte(rest, '@')
	if end := strings.IndexAny(rest, "/?"); end >= 0 && end < at {
		// That @ is in the path if what comes before the path is clearly a host.
		inner := strings.LastIndexByte(rest[:end], '@')
		host := rest[inner+1 : end]
		if plainHost.MatchString(host) && (strings.Count(host, ".") >= 2 || strings.HasPrefix(host, "[")) {
			at = inner
		}
	}
	if at <= 0 {
		return nil, rest[at+1:]
	}
	unescape := func(text string) string {
		if plain, err := url.PathUnescape(text); err == nil {
			return plain
		}
		return text
	}
	user, password, _ := strings.Cut(rest[:at], ":")
	return url.UserPassword(unescape(user), unescape(password)), rest[at+1:]
}

// Scrub removes URLs' secrets, and the given ones, from what a program or a camera said.
func Scrub(text string, secrets []string) string {
	text = anyURL.ReplaceAllStringFunc(text, Redact)
	for _, secret := range secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "***")
		}
	}
	return text
}

// secretsOf lists the parts of a command that may be secret.
func secretsOf(words []string) (secrets []string) {
	for i, word := range words[1:] {
		name, value, assigned := strings.Cut(word, "=")
		if _, rest, isURL := strings.Cut(word, "://"); isURL {
			login, _ := SplitLogin(rest)
			password, _ := login.Password()
			secrets = append(append(secrets, password), strings.Fields(password)...)
		} else if assigned && secretName.MatchString(name) {
			secrets = append(secrets, value)
		} else if strings.HasPrefix(words[i], "-") && secretName.MatchString(words[i]) {
			secrets = append(secrets, word)
		}
	}
	return secrets
}
