// Package control is a node's local HTTP API: its types, and a Go client. The command line, the
// console and the lab all drive a node through it. A refusal or failure is returned as an *Error.
package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"strconv"

	"sidecast/internal/statedir"
)

// Client talks to one node. It is safe for concurrent use, and holds no connection between requests.
type Client struct {
	http  *http.Client
	state string
}

// NewClient returns a client for the node that runs on a state folder.
func NewClient(state string) *Client {
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) { return statedir.Dial(ctx, state) }
	return &Client{state: state, http: &http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}}
}

// Status describes the node.
func (c *Client) Status(ctx context.Context) (Status, error) { return get[Status](ctx, c, "status") }

// Peers lists the team members in range, by name.
func (c *Client) Peers(ctx context.Context) ([]Peer, error) { return get[[]Peer](ctx, c, "peers") }

// Calls lists the calls in progress, oldest first; with ended, the most recently ended ones too.
func (c *Client) Calls(ctx context.Context, ended bool) ([]Call, error) {
	return get[[]Call](ctx, c, "calls?ended="+strconv.FormatBool(ended))
}

// Wait returns a call once it has ended, however it did, or once this node has left it.
func (c *Client) Wait(ctx context.Context, id string) (Call, error) {
	return get[Call](ctx, c, "wait?call="+url.QueryEscape(id))
}

// Recordings lists the node's own recordings, and those it may have from the recorders in range.
func (c *Client) Recordings(ctx context.Context) ([]Recording, error) {
	return get[[]Recording](ctx, c, "recordings")
}

// Push returns once the call is set up.
func (c *Client) Push(ctx context.Context, r PushRequest) (Call, error) {
	return post[Call](ctx, c, "push", r)
}

// Pull returns once the call is set up.
func (c *Client) Pull(ctx context.Context, r PullRequest) (Call, error) {
	return post[Call](ctx, c, "pull", r)
}

// Call returns once the two-way call or group call is set up.
func (c *Client) Call(ctx context.Context, r CallRequest) (Call, error) {
	return post[Call](ctx, c, "call", r)
}

// Accept answers an incoming call, or rejoins one that the node left.
func (c *Client) Accept(ctx context.Context, r CallRef) (Call, error) {
	return post[Call](ctx, c, "accept", r)
}

// Reject declines an incoming call.
func (c *Client) Reject(ctx context.Context, r CallRef) (Call, error) {
	return post[Call](ctx, c, "reject", r)
}

// Release returns once the call has ended or the node has left it.
func (c *Client) Release(ctx context.Context, r ReleaseRequest) (Call, error) {
	return post[Call](ctx, c, "release", r)
}

// Downgrade ends the emergency or imminent peril of a group call, which goes on as an ordinary one.
func (c *Client) Downgrade(ctx context.Context, r CallRef) (Call, error) {
	return post[Call](ctx, c, "downgrade", r)
}

// Mute turns the sound of the node's own videos off or on, until the node stops.
func (c *Client) Mute(ctx context.Context, r MuteRequest) (Status, error) {
	return post[Status](ctx, c, "mute", r)
}

// Alert raises or cancels the node's emergency alert, or acknowledges or dismisses a member's.
func (c *Client) Alert(ctx context.Context, r AlertRequest) (Status, error) {
	return post[Status](ctx, c, "alert", r)
}

// Alias activates or deactivates a functional alias.
func (c *Client) Alias(ctx context.Context, r SwitchRequest) (Status, error) {
	return post[Status](ctx, c, "alias", r)
}

// Affiliate takes up or gives up a group that the credential allows.
func (c *Client) Affiliate(ctx context.Context, r SwitchRequest) (Status, error) {
	return post[Status](ctx, c, "affiliate", r)
}

// Apply hands the node the contents of a team update, which it then spreads.
func (c *Client) Apply(ctx context.Context, update []byte) (Status, error) {
	return decode[Status](c.send(ctx, http.MethodPost, "team/update", update))
}

// Events calls handle for each remembered event after the one numbered since. With follow it goes
// on with new events until ctx ends or the node stops.
func (c *Client) Events(ctx context.Context, since uint64, follow bool, handle func(Event)) error {
	body, err := c.open(ctx, fmt.Sprintf("events?since=%d&follow=%t", since, follow))
	if err != nil {
		return err
	}
	defer body.Close()
	for lines := json.NewDecoder(body); ; {
		var event Event
		if err := lines.Decode(&event); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return c.explain(ctx, err)
		}
		handle(event)
	}
}

// Watch returns a received video as MPEG-TS, until its call ends.
func (c *Client) Watch(ctx context.Context, r CallRef) (io.ReadCloser, error) {
	return c.open(ctx, "watch?call="+url.QueryEscape(r.Call))
}

// WatchTo has the node send a received video to a player, until the call or ctx ends.
func (c *Client) WatchTo(ctx context.Context, r WatchRequest) (Call, error) {
	return post[Call](ctx, c, "watch", r)
}

// Console says where the web console is, if the node serves one.
func (c *Client) Console(ctx context.Context) (Console, error) {
	return get[Console](ctx, c, "console")
}

// Metrics returns the node's figures in the Prometheus text format.
func (c *Client) Metrics(ctx context.Context) (io.ReadCloser, error) { return c.open(ctx, "metrics") }

func get[T any](ctx context.Context, c *Client, route string) (T, error) {
	return decode[T](c.send(ctx, http.MethodGet, route, nil))
}

func post[T, R any](ctx context.Context, c *Client, route string, request R) (T, error) {
	body, err := json.Marshal(request)
	if err != nil {
		return *new(T), err
	}
	return decode[T](c.send(ctx, http.MethodPost, route, body))
}

func decode[T any](body io.ReadCloser, err error) (T, error) {
	var value T
	if err != nil {
		return value, err
	}
	defer body.Close()
	if err := json.NewDecoder(body).Decode(&value); err != nil {
		return value, fmt.Errorf("the node's answer is unreadable (%w); check that it is still running", err)
	}
	return value, nil
}

func (c *Client) open(ctx context.Context, route string) (io.ReadCloser, error) {
	return c.send(ctx, http.MethodGet, route, nil)
}

// send returns the body of a successful response, which the caller closes.
func (c *Client) send(ctx context.Context, method, route string, body []byte) (io.ReadCloser, error) {
	request, err := c.request(ctx, method, route, body)
	if err != nil {
		return nil, err
	}
	response, err := c.do(request)
	if err != nil {
		return nil, err
	}
	return response.Body, nil
}

func (c *Client) request(ctx context.Context, method, route string, body []byte) (*http.Request, error) {
	return http.NewRequestWithContext(ctx, method, "http://sidecast/api/v1/"+route, bytes.NewReader(body))
}

func (c *Client) do(request *http.Request) (*http.Response, error) {
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.explain(request.Context(), err)
	}
	if response.StatusCode < http.StatusBadRequest || response.StatusCode == http.StatusRequestedRangeNotSatisfiable {
		return response, nil
	}
	refusal, err := decode[Error](response.Body, nil)
	if err != nil {
		return nil, err
	}
	return nil, &refusal
}

func (c *Client) explain(ctx context.Context, err error) error {
	var op *net.OpError
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, fs.ErrPermission):
		return notRunning("the node in %s belongs to another user; run the command as that user", c.state)
	case errors.As(err, &op) && op.Op == "dial":
		return notRunning(`no node is running in %s; start one with "sidecast run", or name its folder with --state`,
			c.state)
	}
	return notRunning("the node in %s stopped before it answered; see its log, and start it again", c.state)
}

func notRunning(format, state string) error {
	return &Error{Reason: "not-running", Message: fmt.Sprintf(format, state)}
}
