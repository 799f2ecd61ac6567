package camera

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"slices"

	"sidecast/internal/remedy"
)

var errNotRTSP = remedy.New("the camera answers in HTTP, not RTSP",
	"give its RTSP port, which is usually 554, or write encode:http://... for Motion JPEG")

// openings are how a camera's messages begin.
var openings = []string{"RTSP/", "HTTP/", "OPTIO", "GET_P", "SET_P", "ANNOU", "REDIR", "PLAY_", "TEARD"}

// connection stands between a camera and the library, which reads from it only well-formed responses, and
// interleaved packets once they are due.
type connection struct {
	net.Conn
	from     *bufio.Reader
	dialogue *dialogue

	response []byte // what is left of one
	passing  int    // bytes left of a packet
	astray   bool   // bytes have been skipped since the last message or packet
}

func newConnection(conn net.Conn, from io.Reader, d *dialogue) *connection {
	return &connection{Conn: conn, from: bufio.NewReaderSize(from, 32<<10), dialogue: d}
}

func (c *connection) Read(p []byte) (n int, err error) {
	for c.passing == 0 && len(c.response) == 0 {
		if err := c.advance(); err != nil {
			return 0, err
		}
	}
	if c.passing > 0 {
		n, err = c.from.Read(p[:min(len(p), c.passing)])
		c.passing -= n
		return n, err
	}
	n = copy(p, c.response)
	c.response = c.response[n:]
	return n, nil
}

// advance moves to the next packet or message, or past a byte that begins neither.
func (c *connection) advance() error {
	head, err := c.from.Peek(5)
	if err != nil {
		return err
	}
	switch isRTP := head[4]>>6 == 2; {
	case head[0] == '$' && (isRTP || !c.astray): // RFC 2326 10.12
		size := 4 + int(binary.BigEndian.Uint16(head[2:]))
		c.astray = false
		if isRTP && c.dialogue.playing.Load() {
			c.passing = size
			return nil
		}
		_, err = c.from.Discard(size)
	case slices.Contains(openings, string(head)):
		c.astray = false
		c.response, err = c.message(head[0] == 'H')
	default:
		c.astray = true
		_, err = c.from.Discard(1)
	}
	return err
}

func (c *connection) message(isHTTP bool) ([]byte, error) {
	m, err := readMessage(c.from)
	if isHTTP && (err != nil || m.get("CSeq") == "") {
		return nil, errNotRTSP
	} else if err != nil {
		return nil, err
	}
	if forward, err := c.dialogue.hear(m); !forward || err != nil {
		return nil, err
	}
	return m.Marshal()
}
