// Package onviftest imitates a camera's ONVIF services, for tests.
package onviftest

import (
	"cmp"
	"crypto/sha1"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"net/http"
	"strings"
	"time"
)

// Profile is one of a camera's. Its token and its encoder's are made from its name.
type Profile struct {
	Name, Source, Encoding string
	Height                 int
	URI                    string
}

// Camera is an http.Handler. It claims an address at which it is not, as one behind a forwarded port does.
type Camera struct {
	// Password is that of the user admin.
	Password string
	// Skew is how far its clock is ahead. It refuses a login whose time is more than an hour out.
	Skew time.Duration
	// Media2 gives it that service. Ancient takes away GetServices. Secretive has it want a login even for the time.
	Media2, Ancient, Secretive bool
	Profiles                   func() []Profile
}

type request struct {
	Token struct{ Username, Password, Nonce, Created string } `xml:"Header>Security>UsernameToken"`
	Body  struct {
		Operation struct {
			XMLName      xml.Name
			ProfileToken string
		} `xml:",any"`
	}
}

func (c Camera) admits(r request, now time.Time) bool {
	nonce, _ := base64.StdEncoding.DecodeString(r.Token.Nonce)
	sum := sha1.Sum(append(nonce, r.Token.Created+c.Password...))
	created, _ := time.Parse(time.RFC3339, r.Token.Created)
	return r.Token.Username == "admin" && r.Token.Password == base64.StdEncoding.EncodeToString(sum[:]) &&
		now.Sub(created).Abs() < time.Hour
}

func (c Camera) ServeHTTP(w http.ResponseWriter, httpRequest *http.Request) {
	var r request
	_ = xml.NewDecoder(httpRequest.Body).Decode(&r)
	now, operation := time.Now().Add(c.Skew).UTC(), r.Body.Operation.XMLName
	answer, fault := c.answer(httpRequest.URL.Path, r, now), "ActionNotSupported"
	if c.Secretive {
		w.Header().Set("Date", now.Format(http.TimeFormat))
	}
	if (operation.Local != "GetSystemDateAndTime" || c.Secretive) && !c.admits(r, now) {
		answer, fault = "", "NotAuthorized"
	}
	body := fmt.Sprintf("<m:%sResponse>%s</m:%[1]sResponse>", operation.Local, answer)
	if answer == "" {
		w.WriteHeader(http.StatusBadRequest)
		body = "<e:Fault><e:Code><e:Subcode><e:Value>ter:" + fault + "</e:Value></e:Subcode></e:Code></e:Fault>"
	}
	fmt.Fprintf(w, `<?xml version="1.0" encoding="ISO-8859-1"?>`+
		`<e:Envelope xmlns:e="http://www.w3.org/2003/05/soap-envelope" `+
		`xmlns:m="%s"><e:Body>%s</e:Body></e:Envelope>`, operation.Space, body)
}

func (c Camera) answer(path string, r request, now time.Time) (answer string) {
	const claimed, wsdl = "http://127.0.0.2:9/onvif/", "http://www.onvif.org/"
	operation := r.Body.Operation
	service := strings.TrimSuffix(strings.TrimPrefix(operation.XMLName.Space, wsdl), "/wsdl")
	if path != "/onvif/"+strings.Replace(service, "ver10/device", "device_service", 1) {
		return ""
	}
	switch operation.XMLName.Local {
	case "GetSystemDateAndTime":
		return fmt.Sprintf("<SystemDateAndTime><UTCDateTime>"+
			"<Time><Hour>%d</Hour><Minute>%d</Minute><Second>%d</Second></Time>"+
			"<Date><Year>%d</Year><Month>%d</Month><Day>%d</Day></Date></UTCDateTime></SystemDateAndTime>",
			now.Hour(), now.Minute(), now.Second(), now.Year(), now.Month(), now.Day())
	case "GetCapabilities":
		return "<Capabilities><Media><XAddr>" + claimed + "ver10/media</XAddr></Media></Capabilities>"
	case "GetServices":
		for name, has := range map[string]bool{"ver10/media": !c.Ancient, "ver20/media": c.Media2} {
			if has {
				answer += "<Service><Namespace>" + wsdl + name + "/wsdl</Namespace><XAddr>" +
					claimed + name + "</XAddr></Service>"
			}
		}
	case "GetProfiles":
		form := `<Profiles token="t-%s"><Name>%[1]s</Name>` +
			`<VideoSource%[2]s><SourceToken>%s</SourceToken></VideoSource%[2]s>` +
			`<VideoEncoder%[2]s token="e-%[1]s"><Encoding>%[4]s</Encoding>` +
			`<Resolution><Width>%d</Width><Height>%d</Height></Resolution></VideoEncoder%[2]s></Profiles>`
		suffix := "Configuration"
		if service == "ver20/media" {
			suffix = ""
			form = strings.NewReplacer("</Name>", "</Name><Configurations>", "</Profiles>", "</Configurations></Profiles>").
				Replace(form)
		}
		for _, p := range c.Profiles() {
			answer += fmt.Sprintf(form, p.Name, suffix,
				cmp.Or(p.Source, "one"), cmp.Or(p.Encoding, "H264"), p.Height*16/9, p.Height)
		}
	case "GetStreamUri":
		for _, p := range c.Profiles() {
			if operation.ProfileToken == "t-"+p.Name {
				answer = "<Uri>" + p.URI + "</Uri>"
			}
		}
		if service == "ver10/media" {
			return "<MediaUri>" + answer + "</MediaUri>"
		}
	}
	return answer
}
