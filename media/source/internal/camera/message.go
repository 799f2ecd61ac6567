package camera

import (
	"bufio"
	"errors"
	"io"
	"net/textproto"
	"strconv"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
)

// The limits on a message from a camera, which are the library's.
const (
	maxHeaders    = 250
	maxValueBytes = 2000
	maxBodyBytes  = 128 << 10
)

var errOversize = errors.New("the camera's answer is too long")

// spellings are the library's, where they are not HTTP's.
var spellings = map[string]string{
	"Cseq": "CSeq", "Rtp-Info": "RTP-Info", "Www-Authenticate": "WWW-Authenticate", "Keymgmt": "KeyMgmt",
}

// message is a camera's response, or its request if the status is zero.
type message struct {
	base.Response
	method base.Method
}

// readMessage takes any line ending and version, folded lines, stray spaces and lines that are no header.
func readMessage(r *bufio.Reader) (*message, error) {
	first, err := readLine(r)
	if err != nil {
		return nil, err
	}
	m := &message{Response: base.Response{Header: base.Header{}}}
	word, rest, _ := strings.Cut(first, " ")
	if strings.Contains(word, "/") {
		code, digits := leadingNumber(rest)
		if digits != 3 || code < 100 {
			return nil, errors.New("the camera's answer has no status")
		}
		m.StatusCode = base.StatusCode(code)
		m.StatusMessage = strings.TrimSpace(strings.TrimSpace(rest)[digits:])
		m.StatusMessage = m.StatusMessage[:min(len(m.StatusMessage), 100)]
	} else {
		m.method = base.Method(word)
	}
	if err := m.readHeader(r); err != nil {
		return nil, err
	}
	size, _ := leadingNumber(m.get("Content-Length"))
	if size > maxBodyBytes {
		return nil, errOversize
	}
	delete(m.Header, "Content-Length")
	m.Body = make([]byte, size)
	_, err = io.ReadFull(r, m.Body)
	return m, err
}

func (m *message) readHeader(r *bufio.Reader) error {
	var values base.HeaderValue // of the last header
	for range maxHeaders {
		line, err := readLine(r)
		if err != nil || strings.TrimSpace(line) == "" {
			return err
		}
		name, value, found := strings.Cut(line, ":")
		name = textproto.CanonicalMIMEHeaderKey(strings.TrimSpace(name))
		isHeader := found && name != "" && len(name) < 100 && !strings.ContainsAny(name, " \t=\"")
		switch last := len(values) - 1; {
		case len(line) > maxValueBytes:
			values = nil
		case isHeader:
			if spelt := spellings[name]; spelt != "" {
				name = spelt
			}
			m.Header[name] = append(m.Header[name], strings.TrimSpace(value))
			values = m.Header[name]
		case last >= 0 && (line[0] == ' ' || line[0] == '\t') && len(values[last])+len(line) < maxValueBytes:
			values[last] += " " + strings.TrimSpace(line)
		}
	}
	return errOversize
}

func readLine(r *bufio.Reader) (string, error) {
	line, err := r.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		err = errOversize
	}
	return strings.NewReplacer("\r", "", "\n", "", "\x00", "").Replace(string(line)), err
}

// get returns a header's first value.
func (m *message) get(name string) string {
	if values := m.Header[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

func (m *message) set(name, value string) { m.Header[name] = base.HeaderValue{value} }

// leadingNumber reads the digits with which a text starts, up to nine, as C's strtol would.
func leadingNumber(text string) (number, digits int) {
	text = strings.TrimSpace(text)
	digits = min(len(text)-len(strings.TrimLeft(text, "0123456789")), 9)
	number, _ = strconv.Atoi(text[:digits])
	return number, digits
}

// parameters reads a list like a=1;b, with its names in lower case.
func parameters(list string) map[string]string {
	found := map[string]string{}
	for item := range strings.SplitSeq(list, ";") {
		if name, value, _ := strings.Cut(item, "="); strings.TrimSpace(name) != "" {
			found[strings.ToLower(strings.TrimSpace(name))] = strings.Trim(value, " \t\"")
		}
	}
	return found
}
