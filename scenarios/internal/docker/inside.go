package docker

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"sidecast/agent/control"
	"sidecast/scenarios/internal/channel"
	"sidecast/scenarios/internal/probe"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
	"sidecast/scenarios/internal/tunnel"
)

// request is a line on a container's standard input. With nothing but an ID, it asks for a sign of
// life. Hub or Node then gives the container its part, and Change or Do follow.
type request struct {
	ID     int
	Hub    *channel.Plan  `json:",omitempty"`
	Node   *nodeSpec      `json:",omitempty"`
	Change *script.Change `json:",omitempty"`
	Do     *probe.Request `json:",omitempty"`
}

type nodeSpec struct {
	probe.Spec
	Hub netip.AddrPort
}

// reply is a line on a container's standard output: the answer to a request, or a Record.
type reply struct {
	ID     int            `json:",omitempty"`
	Record *trace.Record  `json:",omitempty"`
	Error  *control.Error `json:",omitempty"`
	// Now is by the clock that all containers share.
	Now      time.Time       `json:",omitzero"`
	Address  netip.AddrPort  `json:",omitzero"`
	Channels []trace.Channel `json:",omitempty"`
	Call     control.Call    `json:",omitzero"`
}

// inside is the process in a container.
type inside struct {
	writing sync.Mutex
	out     *json.Encoder
	log     io.Writer

	channels channel.Set
	probe    *probe.Probe
}

// Serve is the process in a container. It stops cleanly when its input ends, so it does not outlive
// the lab.
func Serve(in io.Reader, out, log io.Writer) error {
	c := &inside{out: json.NewEncoder(out), log: log}
	for lines := json.NewDecoder(in); ; {
		var r request
		if err := lines.Decode(&r); err != nil {
			if errors.Is(err, io.EOF) {
				err = nil
			}
			if c.probe != nil {
				err = errors.Join(err, c.probe.Close())
			}
			return err
		}
		if r.Do != nil {
			go c.answer(r)
		} else {
			c.answer(r)
		}
	}
}

// send writes at once, so that a kill loses nothing that was observed.
func (c *inside) send(r reply) {
	c.writing.Lock()
	defer c.writing.Unlock()
	_ = c.out.Encode(r) // If the lab has gone, the input ends too.
}

func (c *inside) answer(r request) {
	a := reply{ID: r.ID}
	var err error
	switch {
	case r.Hub != nil:
		a.Address, err = c.becomeHub(*r.Hub)
	case r.Node != nil:
		network := tunnel.Network{Hub: r.Node.Hub, Host: r.Node.Name}
		c.probe, err = probe.Start(r.Node.Spec, network, func(record trace.Record) { c.send(reply{Record: &record}) }, c.log)
	case r.Change != nil && c.channels != nil:
		a.Channels = c.channels.Apply(*r.Change)
	case r.Do != nil && c.probe != nil:
		a.Call, err = c.probe.Do(context.Background(), *r.Do)
	}
	if err != nil && !errors.As(err, &a.Error) {
		a.Error = &control.Error{Message: err.Error()}
	}
	a.Now = time.Now()
	c.send(a)
}

// becomeHub listens on the container's one address.
func (c *inside) becomeHub(plan channel.Plan) (netip.AddrPort, error) {
	addresses, err := net.InterfaceAddrs()
	if err != nil {
		return netip.AddrPort{}, err
	}
	for _, address := range addresses {
		if own, ok := address.(*net.IPNet); ok && own.IP.To4() != nil && !own.IP.IsLoopback() {
			listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: own.IP})
			if err != nil {
				return netip.AddrPort{}, err
			}
			c.channels = channel.New(plan)
			go tunnel.Serve(listener, c.channels.Hosts)
			return netip.ParseAddrPort(listener.Addr().String())
		}
	}
	return netip.AddrPort{}, errors.New("the hub's container has no IPv4 address")
}
