package source

import (
	"bufio"
	"bytes"
	"crypto/md5"
	"errors"
	"fmt"
	"net"
	"net/textproto"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pion/rtp"

	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/source/internal/camera"
)

// exchange is a request, and the answer that a proper camera would give.
type exchange struct {
	method, url string
	asked       textproto.MIMEHeader
	answer      string
	hangUp      bool
}

func (e *exchange) replace(old, with string) { e.answer = strings.ReplaceAll(e.answer, old, with) }

func (e *exchange) refuse(status, header string) {
	e.answer = "RTSP/1.0 " + status + "\r\nCSeq: " + e.asked.Get("CSeq") + "\r\n" + header + "\r\n"
}

// oddCamera lets a quirk change each answer. Once it is playing it sends the packets, by TCP or UDP.
func oddCamera(t *testing.T, packets []*rtp.Packet, quirk func(*exchange)) (address string) {
	listener, datagrams := mediatest.Listener(t), marshal(packets)
	serve := func(conn net.Conn) {
		defer conn.Close()
		var port []string
		for requests := textproto.NewReader(bufio.NewReader(conn)); ; {
			line, err := requests.ReadLine()
			if err != nil {
				return
			}
			words := strings.Fields(line)
			e := &exchange{method: words[0], url: words[1]}
			e.asked, _ = requests.ReadMIMEHeader()
			e.answer = "RTSP/1.0 200 OK\r\nCSeq: " + e.asked.Get("CSeq") + "\r\n"
			switch e.method {
			case "RTSP/1.0":
				continue
			case "DESCRIBE":
				e.answer += fmt.Sprintf("Content-Base: %s/\r\nContent-Type: application/sdp\r\nContent-Length: %d\r\n\r\n%s",
					e.url, len(videoSDP), videoSDP)
			case "SETUP":
				port = regexp.MustCompile(`client_port=(\d+)`).FindStringSubmatch(e.asked.Get("Transport"))
				e.answer += "Session: 1;timeout=60\r\nTransport: " + e.asked.Get("Transport") + "\r\n\r\n"
				if e.url != "rtsp://"+listener.Addr().String()+"/live/v" {
					e.refuse("404 Not Found", "")
				}
			default:
				e.answer += "\r\n"
			}
			quirk(e)
			fmt.Fprint(conn, e.answer)
			if e.hangUp {
				return
			}
			if e.method == "PLAY" && strings.Contains(e.answer, " 200") {
				sendAll(conn, port, datagrams)
			}
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serve(conn)
		}
	}()
	return listener.Addr().String()
}

func sendAll(conn net.Conn, port []string, datagrams [][]byte) {
	if port != nil {
		conn = must.OrPanic(net.Dial("udp", "127.0.0.1:"+port[1]))
		defer conn.Close()
	}
	for _, d := range datagrams {
		if port == nil {
			d = append([]byte{'$', 0, byte(len(d) >> 8), byte(len(d))}, d...)
		}
		_, _ = conn.Write(d)
	}
}

// digestLogin asks for a login. The nonce changes after so many uses.
func digestLogin(extra string, uses int64) func(*exchange) {
	var used atomic.Int64
	sum := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	return func(e *exchange) {
		given, nonce := map[string]string{}, strconv.FormatInt(used.Load()/uses, 10)
		for _, m := range regexp.MustCompile(`(\w+)="?([^",]*)`).FindAllStringSubmatch(e.asked.Get("Authorization"), -1) {
			given[m[1]] = m[2]
		}
		secret, request := sum("admin:cam:pa55"), sum(e.method, e.url)
		if strings.Contains(extra, "-sess") {
			secret = sum(secret, nonce, given["cnonce"])
		}
		if given["qop"] == "auth-int" {
			request = sum(e.method, e.url, sum())
		}
		if given["response"] != sum(secret, nonce, given["nc"], given["cnonce"], given["qop"], request) ||
			strings.Contains(extra, "opaque") && given["opaque"] != "o" {
			e.refuse("401 Unauthorized", `WWW-Authenticate: Digest realm="cam", nonce="`+nonce+`", `+extra+"\r\n")
		} else {
			used.Add(1)
		}
	}
}

func TestCamerasThatFFmpegPlaysArePlayed(t *testing.T) {
	replacing := func(old, with string) func(*exchange) { return func(e *exchange) { e.replace(old, with) } }
	on := func(method string, quirk func(*exchange)) func(*exchange) {
		return func(e *exchange) {
			if e.method == method {
				quirk(e)
			}
		}
	}
	closing, twoDigests := digestLogin("qop=auth", 99), digestLogin("qop=auth", 99)
	for name, quirk := range map[string]func(*exchange){
		"qop and opaque":     digestLogin(`qop="auth,auth-int", opaque="o", algorithm=MD5`, 99),
		"auth-int, MD5-sess": digestLogin(`qop="auth-int", algorithm=MD5-sess`, 99),
		"a nonce for each":   digestLogin("qop=auth", 1),
		"hanging up at a challenge": func(e *exchange) {
			closing(e)
			e.hangUp = strings.Contains(e.answer, " 401 ")
		},
		"SHA-256 offered but not taken": func(e *exchange) {
			twoDigests(e)
			e.replace("WWW-", "WWW-Authenticate: Digest realm=cam, nonce=0, algorithm=SHA-256\r\nWWW-")
		},
		"a base with no scheme": replacing("Base: rtsp://", "Base: "),
		"bare line feeds":       replacing("\r\n", "\n"),
		"another version":       replacing("RTSP/1.0 200 OK", "RTSP/1.1 200"),
		"a wrong CSeq":          replacing("CSeq: ", "cseq : 7"),
		"a line of no kind":     replacing("OK\r\n", "OK\r\nhello\r\n"),
		"no content type":       replacing("Content-Type: application/sdp\r\n", ""),
		"a timeout with a unit": replacing("timeout=60", "timeout=60s;"),
		"no transport":          replacing("Transport:", "X:"),
		"one channel":           replacing("interleaved=0-1", "interleaved=0;ssrc=xyz;mode=PLAY"),
		"no OPTIONS":            on("OPTIONS", replacing("200 OK", "501 Not Implemented")),
		"packets before PLAY":   on("SETUP", replacing("RTSP/", "$\x00\x00\x02\x80\x60RTSP/")),
		"a request of its own":  on("PLAY", replacing("\r\n\r\n", "\r\n\r\nSET_PARAMETER * RTSP/1.0\r\nCSeq: 1\r\n\r\n")),
		"stray bytes":           on("PLAY", replacing("\r\n\r\n", "\r\n\r\n\r\nPA$$ RTfm\x00")),
		"only UDP": on("SETUP", func(e *exchange) {
			if strings.Contains(e.answer, "/TCP") {
				e.refuse("461 Unsupported Transport", "")
			}
		}),
	} {
		t.Run(name, func(t *testing.T) {
			want := load("bframes.mp4").pictures()[:20]
			s, log := open(t, "rtsp://admin:pa55@"+oddCamera(t, packetise(want, 1200), quirk)+"/live")
			expectSame(t, media.H264, take(t, play(t, s), len(want)), want)
			if strings.Contains(log.String(), "cannot play") {
				t.Errorf("it took more than one attempt: %s", log)
			}
		})
	}
}

func TestACameraThatHangsUpOnAWrongPasswordIsNotHammered(t *testing.T) {
	login := digestLogin("qop=auth", 99)
	var attempts atomic.Int64
	address := oddCamera(t, nil, func(e *exchange) {
		login(e)
		e.replace(`nonce="0"`, fmt.Sprintf(`nonce="%d"`, attempts.Add(1)))
		e.hangUp = true
	})
	s, _ := open(t, "rtsp://admin:wrong@"+address+"/live")
	if _, err := s.Play(patiently(t)); !errors.Is(err, camera.ErrLogin) || attempts.Load() != 2 {
		t.Errorf("%v, after %d requests", err, attempts.Load())
	}
}

func TestRTSPOverUDPTakesLargePacketsOutOfOrder(t *testing.T) {
	want := load("bframes.mp4").pictures()[:20]
	slice := &want[0].Units[len(want[0].Units)-1]
	*slice = slices.Concat(*slice, bytes.Repeat([]byte{1}, 90000))
	packets := packetise(want, 9000)
	packets[3], packets[4] = packets[4], packets[3]
	s, _ := open(t, "rtsp://"+oddCamera(t, packets, func(*exchange) {})+"/live#udp")
	expectSame(t, media.H264, take(t, play(t, s), len(want)), want)
}

func TestOverTCPAGapInTheNumbersIsALossOnlyIfAPictureIsMissing(t *testing.T) {
	want := load("refresh.h264").pictures()
	want = want[:entries(want)[1]]
	for name, number := range map[string]func(i int, p *rtp.Packet) uint16{
		"always zero":               func(int, *rtp.Packet) uint16 { return 0 },
		"shared with unheard sound": func(i int, _ *rtp.Packet) uint16 { return uint16(i + i/3) },
		"a counter of 5 bits":       func(i int, _ *rtp.Packet) uint16 { return uint16(i % 32) },
	} {
		t.Run(name, func(t *testing.T) {
			packets := packetise(want, 60)
			for i, p := range packets {
				p.SequenceNumber = number(i, p)
			}
			s, log := open(t, "rtsp://"+oddCamera(t, packets, func(*exchange) {})+"/live")
			expectSame(t, media.H264, take(t, play(t, s), len(want)), want)
			if strings.Contains(log.String(), "left out") {
				t.Error(log)
			}
		})
	}
}

func TestAWebServerIsNotTakenForACamera(t *testing.T) {
	address := oddCamera(t, nil, func(e *exchange) { e.answer = "HTTP/1.1 400 Bad Request\r\n\r\n" })
	_, wait, err := camera.Connect(t.Context(), must.OrPanic(camera.Parse("rtsp://"+address)), func(string) {})
	wait()
	if err == nil || !strings.Contains(err.Error(), "encode:http://") {
		t.Error(err)
	}
}
