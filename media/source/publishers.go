package source

import (
	"context"
	"errors"
	"io/fs"
	"syscall"

	"sidecast/media/source/internal/inlet"
	"sidecast/media/source/internal/rtmp"
	"sidecast/media/source/internal/srt"
)

// listening is an input at a port that stays open between publishers. An address that is not there yet is no error.
func listening[Port interface{ Close() }](
	listen func() (Port, error), accept func(context.Context, Port) (connection, error),
) (*input, error) {
	port, err := listen()
	if errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, fs.ErrPermission) {
		return nil, errors.New(err.Error()) // or it would get the advice for a file
	}
	connect := func(ctx context.Context) (connection, error) {
		if err != nil {
			port, err = listen()
		}
		if err != nil {
			return connection{}, err
		}
		return accept(ctx, port)
	}
	return &input{connect: connect, close: func() {
		if err == nil {
			port.Close()
		}
	}}, nil
}

func (o opener) rtmpInput(uri string) (*input, error) {
	address, err := rtmp.Parse(uri)
	if err != nil {
		return nil, err
	}
	return listening(func() (*rtmp.Server, error) { return rtmp.Listen(address, o.warn) }, o.acceptRTMP)
}

func (o opener) acceptRTMP(ctx context.Context, server *rtmp.Server) (connection, error) {
	publisher, err := server.Accept(ctx)
	if err != nil {
		return connection{}, err
	}
	packets, err := publisher.Open(ctx, o.warn)
	c := connection{packets: packets, ahead: publisher.Ahead}
	if isForeign(err) && o.read != nil {
		c, err = o.read(ctx, packets.FLV())
	}
	return c.then(func() error { publisher.Close(); return nil }), err
}

func (o opener) srtInput(uri string) (*input, error) {
	address, err := srt.Parse(uri)
	if err != nil {
		return nil, err
	}
	if !address.Listens {
		return &input{close: func() {}, connect: func(ctx context.Context) (connection, error) {
			conn, err := srt.Dial(ctx, address, o.warn)
			if err != nil {
				return connection{}, err
			}
			return o.readSRT(ctx, conn)
		}}, nil
	}
	return listening(func() (*srt.Listener, error) { return srt.Listen(address, o.warn) },
		func(ctx context.Context, listener *srt.Listener) (connection, error) {
			conn, err := listener.Accept(ctx)
			if err != nil {
				return connection{}, err
			}
			return o.readSRT(ctx, conn)
		})
}

func (o opener) readSRT(ctx context.Context, conn *srt.Conn) (connection, error) {
	pipe := inlet.FromPipe(conn)
	c, err := o.connectStream(ctx, pipe.Session(ctx, programSilence), pipe)
	if errors.Is(err, errEmpty) {
		err = inlet.ErrPublisherLeft
	}
	return c.then(func() error { pipe.Close(); return nil }), err
}
