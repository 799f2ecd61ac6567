package agent

import (
	"context"
	"encoding/hex"
	"errors"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/fxamacker/cbor/v2"

	"sidecast/agent/control"
	"sidecast/discovery"
	"sidecast/internal/alarm"
	"sidecast/internal/bearer/direct"
	"sidecast/signalling/monp"
)

const (
	// listTimeout bounds the wait for one recorder's list.
	listTimeout = 3 * time.Second
	// checksumTimeout lets a recorder read a large file through before it answers.
	checksumTimeout = 25 * time.Second
	// resumeFor is how long a transfer keeps trying to carry on after its last byte.
	resumeFor   = 20 * time.Second
	resumeRetry = 300 * time.Millisecond
)

// recordings lists this node's own, and then those of each recorder in range.
func (n *Node) recordings(ctx context.Context) ([]control.Recording, error) {
	var self string
	peers, err := ask(n, func() []discovery.Peer {
		self = n.credential.Name
		return slices.DeleteFunc(n.table.Peers(), func(p discovery.Peer) bool { return !p.Recorder })
	})
	if err != nil {
		return nil, err
	}
	remote := make([][]control.Recording, len(peers))
	var asking sync.WaitGroup
	for i, peer := range peers {
		asking.Go(func() { remote[i] = n.listAt(ctx, peer) })
	}
	views := []control.Recording{}
	for _, entry := range n.library.List() {
		view := recordingView(self, entry)
		view.File = entry.File
		views = append(views, view)
	}
	asking.Wait()
	return append(views, slices.Concat(remote...)...), nil
}

func (n *Node) listAt(ctx context.Context, peer discovery.Peer) []control.Recording {
	ctx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	answer, body, err := n.askRecorder(ctx, peer, recordingsRequest{}, listTimeout)
	if err != nil {
		n.emit(control.Event{Type: control.EventWarning, Peer: peer.Name, Text: "the recorder " + peer.Name + " did not list its recordings; try again"})
		return nil
	}
	body.Close()
	var views []control.Recording
	for _, r := range answer.Recordings {
		if recorder, id, err := parseRecordingURL(r.URL); err == nil && recorder == peer.Name {
			views = append(views, control.Recording{
				URL: recordingURL(recorder, id), Recorder: recorder, Owner: monp.Clean(r.Owner), Group: monp.Clean(r.Group),
				Conversation: monp.Clean(r.Conversation), Video: monp.Clean(r.Video), Bytes: r.Bytes, Live: r.Live,
			})
		}
	}
	return views
}

// transfer is what follows a recorder's answer.
type transfer struct {
	stream  direct.Stream
	rest    io.Reader
	unwatch func() bool
}

func (t *transfer) Read(p []byte) (int, error) {
	_ = t.stream.SetDeadline(time.Now().Add(transferStall))
	return t.rest.Read(p)
}

func (t *transfer) Close() {
	t.unwatch()
	_ = t.stream.Reset()
}

func (n *Node) askRecorder(ctx context.Context, peer discovery.Peer, request recordingsRequest, patience time.Duration) (answer recordingsAnswer, _ *transfer, _ error) {
	stream, err := n.link.direct.Open(ctx, peer.Key, recordingsProtocol)
	if err != nil {
		return answer, nil, err
	}
	t := &transfer{stream: stream, unwatch: context.AfterFunc(ctx, func() { _ = stream.Reset() })}
	_ = stream.SetDeadline(time.Now().Add(patience))
	decoder := cbor.NewDecoder(io.LimitReader(stream, maxAnswerBytes))
	if err = cbor.NewEncoder(stream).Encode(request); err == nil {
		err = decoder.Decode(&answer)
	}
	if err == nil && answer.Reason != monp.NoReason {
		err = refusal(answer.Reason, "%s", either(answer.Detail == "", peer.Name+" cannot read that recording; see the log there", monp.Clean(answer.Detail)))
	}
	if err != nil {
		t.Close()
		return answer, nil, err
	}
	t.rest = io.MultiReader(decoder.Buffered(), stream)
	return answer, t, nil
}

// remoteFile reads a recording from its recorder, and carries on by itself after an outage.
type remoteFile struct {
	n            *Node
	ctx          context.Context
	recorder     discovery.Peer
	url          string
	size, offset int64
	body         *transfer
}

func (f *remoteFile) Seek(offset int64, whence int) (int64, error) {
	f.drop()
	f.offset = offset + [...]int64{io.SeekStart: 0, io.SeekCurrent: f.offset, io.SeekEnd: f.size}[whence]
	return f.offset, nil
}

func (f *remoteFile) drop() {
	if f.body != nil {
		f.body.Close()
		f.body = nil
	}
}

func (f *remoteFile) Read(p []byte) (read int, err error) {
	if f.offset >= f.size {
		return 0, io.EOF
	}
	for began := time.Now(); ; alarm.Sleep(f.ctx, resumeRetry) {
		if f.body == nil {
			_, f.body, err = f.n.askRecorder(f.ctx, f.recorder, recordingsRequest{URL: f.url, Offset: f.offset}, transferStall)
		}
		if f.body != nil {
			if read, err = f.body.Read(p); read > 0 {
				f.offset += int64(read)
				return read, nil
			}
		}
		f.drop()
		if errors.As(err, new(*control.Error)) || f.ctx.Err() != nil || time.Since(began) > resumeFor {
			return 0, errors.Join(io.ErrUnexpectedEOF, err)
		}
		f.n.link.direct.Redial(f.recorder.Key)
	}
}

// serveRecording gives the user a complete recording, from this node or a recorder. It honours
// Range, and its ETag is the file's SHA-256.
func (n *Node) serveRecording(w http.ResponseWriter, r *http.Request) {
	content, sum, done, err := n.openRecording(r.Context(), r.FormValue("url"))
	if err != nil {
		fail(w, err)
		return
	}
	defer done()
	w.Header().Set("Content-Type", "video/mp4")
	w.Header().Set("ETag", `"`+hex.EncodeToString(sum)+`"`)
	http.ServeContent(w, r, "", time.Time{}, content)
}

func (n *Node) openRecording(ctx context.Context, url string) (_ io.ReadSeeker, sum []byte, done func(), _ error) {
	recorder, id, err := parseRecordingURL(url)
	if err != nil {
		return nil, nil, nil, err
	}
	if own, _ := ask(n, func() bool { return n.isSelf(recorder) }); own {
		entry, found := n.library.Find(id)
		if !found {
			return nil, nil, nil, unknownRecording(recorder)
		}
		file, sum, err := n.openComplete(entry)
		return file, sum, func() { _ = file.Close() }, err
	}
	peer, err := n.find(ctx, recorder, searchTime)
	if err != nil {
		return nil, nil, nil, err
	}
	answer, body, err := n.askRecorder(ctx, peer.Peer, recordingsRequest{URL: url, Describe: true}, checksumTimeout)
	if err != nil {
		if !errors.As(err, new(*control.Error)) {
			err = refusal(monp.Unreachable, "%s did not answer; check that it is running and in range", recorder)
		}
		return nil, nil, nil, err
	}
	body.Close()
	file := &remoteFile{n: n, ctx: ctx, recorder: peer.Peer, url: url, size: max(answer.Size, 0)}
	return file, answer.SHA256, file.drop, nil
}
