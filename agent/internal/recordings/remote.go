package recordings

import (
	"context"
	"io"
	"time"

	"github.com/fxamacker/cbor/v2"

	"sidecast/agent/control"
	"sidecast/agent/internal/fault"
	"sidecast/internal/bearer/direct"
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

const (
	// listTimeout bounds the wait for one recorder's list.
	listTimeout = 3 * time.Second
	// checksumTimeout lets a recorder read a large file through before it answers.
	checksumTimeout = 25 * time.Second
)

// Dialler opens streams to members.
type Dialler interface {
	OpenStream(ctx context.Context, to team.Key, protocol string) (direct.Stream, error)
	// Redial ends the connections to a member if they have stalled.
	Redial(to team.Key)
}

// Remote is the recordings of another node.
type Remote struct {
	Link     Dialler
	Recorder team.Member
}

// List returns those that this node may have.
func (r Remote) List(ctx context.Context) ([]control.Recording, error) {
	ctx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	answered, body, err := r.ask(ctx, request{}, listTimeout)
	if err != nil {
		return nil, err
	}
	body.close()
	var views []control.Recording
	for _, l := range answered.Recordings {
		url, err := ParseURL(l.URL)
		if err != nil || url.Recorder != r.Recorder.Name {
			continue
		}
		l.URL, l.Recorder = url.String(), url.Recorder
		for _, text := range []*string{&l.Owner, &l.Group, &l.Conversation, &l.Video} {
			*text = monp.Clean(*text)
		}
		views = append(views, l.view())
	}
	return views, nil
}

// Open opens a complete recording. Reads ride out an outage, for as long as ctx lasts.
func (r Remote) Open(ctx context.Context, url URL) (File, error) {
	answered, body, err := r.ask(ctx, request{URL: url.String(), Describe: true}, checksumTimeout)
	if fault.IsRefusal(err) {
		return File{}, err
	}
	if err != nil {
		return File{}, fault.Refuse(monp.Unreachable, "%s did not answer", url.Recorder).
			WithRemedy("check that it is running and in range")
	}
	body.close()
	return File{&remoteFile{ctx: ctx, remote: r, url: url, size: max(answered.Size, 0)}, answered.SHA256}, nil
}

// ask returns the recorder's answer, and what follows it on the stream.
func (r Remote) ask(ctx context.Context, asked request, timeout time.Duration) (answer, *transfer, error) {
	stream, err := r.Link.OpenStream(ctx, r.Recorder.Key, Protocol)
	if err != nil {
		return answer{}, nil, err
	}
	body := &transfer{stream: stream, unwatch: context.AfterFunc(ctx, func() { _ = stream.Reset() })}
	_ = stream.SetDeadline(time.Now().Add(timeout))
	decoder := cbor.NewDecoder(io.LimitReader(stream, maxAnswerBytes))
	var answered answer
	err = cbor.NewEncoder(stream).Encode(asked)
	if err == nil {
		err = decoder.Decode(&answered)
	}
	if err == nil && answered.Reason != monp.NoReason {
		err = r.refusal(answered)
	}
	if err != nil {
		body.close()
		return answer{}, nil, err
	}
	body.rest = io.MultiReader(decoder.Buffered(), stream)
	return answered, body, nil
}

func (r Remote) refusal(answered answer) error {
	if answered.Detail == "" {
		return fault.Refuse(answered.Reason, "%s cannot read that recording", r.Recorder.Name).
			WithRemedy("see the log there")
	}
	return fault.Decode(answered.Reason, monp.Clean(answered.Detail))
}
