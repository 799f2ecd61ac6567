// Package onvif finds the cameras on a link, and asks one for the RTSP addresses of its profiles.
//
// It has only the few SOAP calls that this takes. It talks to the host that it was given and to no other, whatever
// address a camera claims for itself, and never sends a password in the clear.
package onvif

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha1"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/html/charset"

	"sidecast/internal/remedy"
)

const (
	dialTime = 2 * time.Second
	callTime = 10 * time.Second
	// maxAnswerBytes leaves room for a recorder's profiles, which take a few KiB each.
	maxAnswerBytes = 2 << 20

	wss = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
)

var (
	// ErrLogin says that the camera refused the name or password.
	ErrLogin = remedy.New("the camera refused the login",
		"write onvif://USER:PASSWORD@HOST with its ONVIF user, which some cameras keep apart from their web login")
	// ErrUnreachable marks a camera that does not answer at all.
	ErrUnreachable = errors.New("the camera cannot be reached")

	errNotONVIF = remedy.New("it does not answer as an ONVIF camera",
		`turn ONVIF on in its settings, and take the port from "sidecast cameras"`)
)

// httpClient uses no proxy, follows no redirection and keeps no connection.
var httpClient = &http.Client{
	Timeout:       callTime,
	Transport:     &http.Transport{DialContext: (&net.Dialer{Timeout: dialTime}).DialContext, DisableKeepAlives: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// service is one of a camera's SOAP endpoints.
type service struct {
	namespace string
	url       url.URL
}

// session is a run of calls, for which the camera's clock has been read.
type session struct {
	login *url.Userinfo
	// clock was the camera's time at readAt. Logins are signed only once it is set.
	clock, readAt time.Time
	// date is the Date header of the latest answer.
	date string
}

// envelope is any answer. Elements are matched by their local names, since cameras are careless of namespaces.
type envelope[T any] struct {
	Body struct {
		Fault *struct {
			Text string `xml:",innerxml"`
		}
		Response *T `xml:",any"`
	}
}

func decode[T any](text []byte) (e envelope[T], _ error) {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.Strict, decoder.CharsetReader = false, charset.NewReaderLabel // some leave the & of a URL bare
	return e, decoder.Decode(&e)
}

func escape(text string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a builder takes any write
	return escaped.String()
}

// call sends an operation, whose arguments are XML, and returns its response.
func call[T any](ctx context.Context, s *session, to service, operation, arguments string) (response T, _ error) {
	answer, text, err := s.post(ctx, to, operation, arguments, "")
	if err == nil && answer.StatusCode == http.StatusUnauthorized && !s.clock.IsZero() {
		challenges := answer.Header.Values("WWW-Authenticate")
		if proof := digest(challenges, s.login, http.MethodPost, to.url.RequestURI(), rand.Text()); proof != "" {
			answer, text, err = s.post(ctx, to, operation, arguments, proof)
		}
	}
	if err != nil {
		return response, err
	}
	s.date = answer.Header.Get("Date")
	e, err := decode[T](text)
	switch fault := e.Body.Fault; {
	case answer.StatusCode == http.StatusUnauthorized, fault != nil && refusesLogin(fault.Text):
		return response, ErrLogin
	case fault != nil:
		return response, remedy.New("the camera failed at ONVIF's "+operation, "give its rtsp:// address instead")
	case err != nil || e.Body.Response == nil || answer.StatusCode != http.StatusOK:
		return response, errNotONVIF
	}
	return *e.Body.Response, nil
}

// refusesLogin knows ONVIF's fault code for that, and those of WS-Security.
func refusesLogin(fault string) bool {
	fault = strings.ReplaceAll(strings.ToLower(fault), " ", "")
	for _, code := range []string{"notauthorized", "failedauthentication", "invalidsecurity", "failedcheck"} {
		if strings.Contains(fault, code) {
			return true
		}
	}
	return false
}

// reply is an HTTP answer without its body.
type reply struct {
	StatusCode int
	Header     http.Header
}

func (s *session) post(ctx context.Context, to service, operation, arguments, authorization string) (reply, []byte, error) {
	body := fmt.Sprintf(xml.Header+`<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope" xmlns:m="%s" `+
		`xmlns:tt="http://www.onvif.org/ver10/schema">%s<s:Body><m:%s>%s</m:%[3]s></s:Body></s:Envelope>`,
		to.namespace, s.header(), operation, arguments)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.url.String(), strings.NewReader(body))
	if err != nil {
		return reply{}, nil, errNotONVIF
	}
	request.Header.Set("Content-Type", `application/soap+xml; charset=utf-8; action="`+to.namespace+"/"+operation+`"`)
	if authorization != "" {
		request.Header.Set("Authorization", authorization)
	}
	answer, err := httpClient.Do(request)
	if network, ok := errors.AsType[*net.OpError](err); ok && network.Op == "dial" {
		return reply{}, nil, remedy.Add(fmt.Errorf("%w (%w)", ErrUnreachable, network.Err),
			"check its address, port and power")
	} else if slow, ok := errors.AsType[net.Error](err); ok && slow.Timeout() {
		return reply{}, nil, remedy.Add(fmt.Errorf("%w (it does not answer)", ErrUnreachable), "check its port and power")
	} else if err != nil {
		return reply{}, nil, errNotONVIF
	}
	defer answer.Body.Close()
	text, _ := io.ReadAll(io.LimitReader(answer.Body, maxAnswerBytes)) // an answer that is cut does not parse
	return reply{answer.StatusCode, answer.Header}, text, nil
}

// header is WS-Security's UsernameToken, dated by the camera's clock.
func (s *session) header() string {
	if s.login == nil || s.clock.IsZero() {
		return ""
	}
	nonce := []byte(rand.Text()[:16])
	created := s.clock.Add(time.Since(s.readAt)).UTC().Format(time.RFC3339)
	password, _ := s.login.Password()
	return fmt.Sprintf(`<s:Header><wsse:Security xmlns:wsse="%swssecurity-secext-1.0.xsd" `+
		`xmlns:wsu="%[1]swssecurity-utility-1.0.xsd"><wsse:UsernameToken><wsse:Username>%s</wsse:Username>`+
		`<wsse:Password Type="%[1]susername-token-profile-1.0#PasswordDigest">%[3]s</wsse:Password>`+
		`<wsse:Nonce EncodingType="%[1]ssoap-message-security-1.0#Base64Binary">%[4]s</wsse:Nonce>`+
		`<wsu:Created>%s</wsu:Created></wsse:UsernameToken></wsse:Security></s:Header>`,
		wss, escape(s.login.Username()), passwordDigest(nonce, created, password),
		base64.StdEncoding.EncodeToString(nonce), created)
}

func passwordDigest(nonce []byte, created, password string) string {
	sum := sha1.Sum([]byte(string(nonce) + created + password))
	return base64.StdEncoding.EncodeToString(sum[:])
}
