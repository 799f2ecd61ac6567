// Package rtmp takes the video of a publisher that connects to the node.
//
// gortmplib does the handshake, the chunk stream and AMF0. Commands and FLV tags are read here: version 1.0.1
// holds the first 2 s of a stream to find its tracks, and ends the connection at a picture of over 50 NAL units, at
// sound in a codec that it does not know, and at any AMF3 message.
package rtmp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"time"

	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/bluenviron/gortmplib/pkg/bytecounter"
	"github.com/bluenviron/gortmplib/pkg/handshake"
	"github.com/bluenviron/gortmplib/pkg/message"
	"github.com/bluenviron/gortmplib/pkg/rawmessage"

	"sidecast/internal/remedy"
)

const (
	// maxSetupBytes is what a client may send before its key is accepted, and the size of any command or metadata.
	maxSetupBytes = 64 << 10
	writeTime     = 5 * time.Second

	plainVersion = 3
	ackWindow    = 2_500_000
	// Chunk streams of the replies, and message stream 1 in the library's byte order.
	commandChunks, statusChunks = 3, 5
	publishedStream             = 1 << 24
)

var (
	errNotPlain = remedy.New("it does not speak plain RTMP", "give it an rtmp:// address, not rtmps://")
	errPlayer   = remedy.New("it asks to play, and this port only takes video", "watch through --rtsp")
	errKey      = remedy.New("its application or stream key is wrong", "give it the same path as the source's URI")
	errOccupied = remedy.New("another is sending with the same key", "stop that one, or give each a source and a port")
)

// conn is the server's side of one connection's messages.
type conn struct {
	socket net.Conn
	// from is where its bytes are read, which changes once it is admitted.
	from    io.Reader
	counted *bytecounter.ReadWriter
	in      *rawmessage.Reader
	out     *message.Writer
}

func newConn(socket net.Conn) *conn {
	c := &conn{socket: socket, from: io.LimitReader(socket, maxSetupBytes)}
	c.counted = bytecounter.NewReadWriter(c)
	c.out = message.NewWriter(c.counted, c.counted.Writer, false)
	c.in = rawmessage.NewReader(c.counted, c.counted.Reader, func(count uint32) error {
		_ = c.send(&message.Acknowledge{Value: count}) // what a publisher sent before it left is still to be read
		return nil
	})
	return c
}

func (c *conn) Read(p []byte) (int, error) { return c.from.Read(p) }

func (c *conn) Write(p []byte) (int, error) {
	_ = c.socket.SetWriteDeadline(time.Now().Add(writeTime))
	return c.socket.Write(p)
}

func (c *conn) send(messages ...message.Message) error {
	for _, m := range messages {
		if err := c.out.Write(m); err != nil {
			return err
		}
	}
	return nil
}

// next returns the next message, having obeyed it if it is one of protocol control (RTMP 1.0, 5.4).
func (c *conn) next() (*rawmessage.Message, error) {
	m, err := c.in.Read()
	if err != nil || len(m.Body) < 4 {
		return m, err
	}
	switch value := binary.BigEndian.Uint32(m.Body); message.Type(m.Type) {
	case message.TypeSetChunkSize:
		if value == 0 {
			return nil, errors.New("its chunks have no size")
		}
		err = c.in.SetChunkSize(min(value, 10<<20)) // the library's limit, which no message may exceed either
	case message.TypeAbortMessage:
		c.in.AbortChunkStream(value)
	case message.TypeSetWindowAckSize:
		c.in.SetWindowAckSize(value)
	case message.TypeUserControl:
		if message.UserControlType(value>>16) == message.UserControlTypePingRequest && len(m.Body) >= 6 {
			_ = c.send(&message.UserControlPingResponse{ServerTime: binary.BigEndian.Uint32(m.Body[2:])})
		}
	}
	return m, err
}

// command is a message of RTMP 1.0, 7.2.
type command struct {
	name        string
	transaction int
	object      amf0.Object
	argument    string
}

// parseCommand returns the zero value for any other message.
func parseCommand(m *rawmessage.Message) (c command) {
	body := m.Body
	if message.Type(m.Type) == message.TypeCommandAMF3 { // which is AMF0 after a format byte
		body = bytes.TrimPrefix(body, []byte{0})
	} else if message.Type(m.Type) != message.TypeCommandAMF0 {
		return c
	}
	values := append(parseValues(body), nil, nil, nil, nil)
	c.name, _ = values[0].(string)
	transaction, _ := values[1].(float64)
	c.transaction, c.object = int(transaction), asObject(values[2])
	c.argument, _ = values[3].(string)
	return c
}

func parseValues(body []byte) amf0.Data {
	if len(body) > maxSetupBytes {
		return nil
	}
	values, _ := amf0.Unmarshal(body)
	return values
}

func asObject(value any) amf0.Object {
	if array, ok := value.(amf0.ECMAArray); ok {
		return amf0.Object(array)
	}
	object, _ := value.(amf0.Object)
	return object
}

// setUp answers a client until it asks to publish, and returns where.
func (c *conn) setUp() (app, key string, err error) {
	version := make([]byte, 1)
	if _, err := io.ReadFull(c.from, version); err != nil {
		return "", "", err
	} else if version[0] != plainVersion {
		return "", "", errNotPlain
	}
	c.from = io.MultiReader(bytes.NewReader(version), c.from)
	_, _, err = handshake.DoServer(c.counted, false)
	for err == nil {
		var m *rawmessage.Message
		m, err = c.next()
		if err != nil {
			break
		}
		switch asked := parseCommand(m); asked.name {
		case "connect":
			app, _ = asked.object.GetString("app")
			err = c.send(&message.SetWindowAckSize{Value: ackWindow}, &message.SetPeerBandwidth{Value: ackWindow, Type: 2},
				&message.SetChunkSize{Value: 4096}, // ffmpeg takes it for its own
				result(asked, amf0.Object{{Key: "fmsVer", Value: "FMS/3,0,1,123"}, {Key: "capabilities", Value: 31.0}},
					status("status", "NetConnection.Connect.Success", "connected")))
		case "releaseStream", "FCPublish":
			if asked.transaction != 0 {
				err = c.send(result(asked, nil, nil))
			}
		case "createStream":
			err = c.send(result(asked, nil, 1.0))
		case "play":
			_ = c.report("error", "NetStream.Play.Failed", errPlayer.Error())
			err = errPlayer
		case "publish":
			return app, asked.argument, nil
		}
	}
	return "", "", err
}

func result(to command, values ...any) message.Message {
	return &message.CommandAMF0{ChunkStreamID: commandChunks, Name: "_result", CommandID: to.transaction, Arguments: values}
}

func status(level, code, description string) amf0.Object {
	return amf0.Object{{Key: "level", Value: level}, {Key: "code", Value: code}, {Key: "description", Value: description}}
}

func (c *conn) report(level, code, description string) error {
	return c.send(&message.CommandAMF0{
		ChunkStreamID: statusChunks, MessageStreamID: publishedStream, Name: "onStatus",
		Arguments: amf0.Data{nil, status(level, code, description)},
	})
}

// nextTag returns the next message of picture, sound or metadata, or io.EOF once the publisher has finished.
func (c *conn) nextTag() (tag, error) {
	for {
		m, err := c.next()
		if errors.Is(err, io.ErrUnexpectedEOF) || err == nil && parseCommand(m).name == "deleteStream" {
			err = io.EOF
		}
		if err != nil {
			return tag{}, err
		}
		if kind := message.Type(m.Type); kind == videoTag || kind == audioTag || kind == scriptTag {
			return tag{kind, m.Timestamp, m.Body}, nil
		}
	}
}
