package agent

import (
	"context"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/fxamacker/cbor/v2"

	"sidecast/agent/control"
	"sidecast/agent/internal/library"
	"sidecast/internal/bearer/direct"
	"sidecast/internal/team"
	"sidecast/media"
	"sidecast/media/source"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// recordingsProtocol is one CBOR request and one CBOR answer, then for a fetch the file's bytes.
const recordingsProtocol = "/sidecast/recordings/1"

const (
	// maxListedRecordings is how many recordings, the newest, a recorder lists to a peer.
	maxListedRecordings = 1000
	maxAnswerBytes      = 1 << 20
	// transferStall ends a transfer that makes no progress. The fetching node then resumes it.
	transferStall = 5 * time.Second
)

// recordingsRequest asks for the list, or with a URL for that file from Offset on.
type recordingsRequest struct {
	URL    string `cbor:"1,keyasint,omitempty"`
	Offset int64  `cbor:"2,keyasint,omitempty"`
	// Describe asks for the size and checksum alone.
	Describe bool `cbor:"3,keyasint,omitempty"`
}

type recordingsAnswer struct {
	Reason     monp.Reason         `cbor:"1,keyasint,omitempty"`
	Detail     string              `cbor:"2,keyasint,omitempty"`
	Recordings []control.Recording `cbor:"3,keyasint,omitempty"`
	Size       int64               `cbor:"4,keyasint,omitempty"`
	SHA256     []byte              `cbor:"5,keyasint,omitempty"`
}

func recordingURL(recorder, id string) string { return "sidecast://" + recorder + "/" + id + ".mp4" }

var recordingPattern = regexp.MustCompile(`^sidecast://([a-z0-9][a-z0-9._-]{0,31})/([0-9][a-z0-9._-]{0,119})\.mp4$`)

func parseRecordingURL(url string) (recorder, id string, err error) {
	parts := recordingPattern.FindStringSubmatch(strings.TrimSpace(url))
	if parts == nil {
		return "", "", refusal(monp.UnknownRecording, `%.80q is not a recording's URL; copy one from "sidecast recordings"`, url)
	}
	return parts[1], parts[2], nil
}

func (n *Node) timeLimit() time.Duration { return time.Duration(n.config.TimeLimit) }

func (n *Node) libraryEntry(c *signalling.Call) library.Entry {
	return library.Entry{
		Owner: c.Peer(n.selfID()).Name(), Call: c.ID.String(), Video: either(c.Kind == signalling.TwoWay, "", c.Video),
		Stored: c.Kind == signalling.Store, Group: c.Group.Name(), Conversation: c.Conversation,
	}
}

// entitled says who besides this node's user may have a recording: whoever stored it, and the
// members of the group it was stored for.
func entitled(asker signalling.Party, e library.Entry) bool {
	inGroup := slices.ContainsFunc(asker.Groups, func(group monp.ID) bool { return group.Name() == e.Group })
	return e.Stored && asker.Rights.Has(team.Pull) && (asker.ID.Name() == e.Owner || inGroup)
}

// storedFor returns a recording that a peer asks for.
func (n *Node) storedFor(asker signalling.Party, url string) (library.Entry, error) {
	recorder, id, err := parseRecordingURL(url)
	if err != nil {
		return library.Entry{}, err
	}
	entry, found := n.library.Find(id)
	switch {
	case !found || !entry.Stored || !n.config.Recorder:
		return library.Entry{}, unknownRecording(recorder)
	case !entitled(asker, entry):
		return library.Entry{}, refusal(monp.NotAuthorised, "%s is not entitled to that recording; it takes the pull right, and being its owner or in its group", asker.ID.Name())
	}
	return entry, nil
}

func unknownRecording(recorder string) error {
	return refusal(monp.UnknownRecording, `%s has no such recording; list them with "sidecast recordings"`, recorder)
}

func (n *Node) recordingOpener(url string) (opener, error) {
	recorder, id, err := parseRecordingURL(url)
	if err != nil {
		return nil, err
	}
	entry, found := n.library.Find(id)
	if !found {
		return nil, unknownRecording(recorder)
	}
	return func(context.Context) (media.Stream, error) { return source.Follow(entry.File, entry.Done) }, nil
}

func recordingView(recorder string, e library.Entry) control.Recording {
	return control.Recording{
		URL: recordingURL(recorder, e.ID), Recorder: recorder, Owner: e.Owner, Group: e.Group,
		Conversation: e.Conversation, Video: e.Video, Bytes: e.Bytes, Live: e.Live(),
	}
}

// serveRecordings answers a peer's request for the list or for a file.
func (n *Node) serveRecordings(from team.Key, stream direct.Stream) {
	var request recordingsRequest
	_ = stream.SetDeadline(time.Now().Add(transferStall))
	if cbor.NewDecoder(io.LimitReader(stream, maxRequestBytes)).Decode(&request) != nil {
		return
	}
	var asker signalling.Party
	var self string
	n.run(func() {
		if peer, ok := n.table.Vouch(n.now(), from); ok {
			asker, self = n.peerParty(peer.Member), n.credential.Name
		}
	})
	if self == "" {
		return
	}
	var answer recordingsAnswer
	var file *os.File
	var err error
	if request.URL == "" {
		answer.Recordings = n.listFor(asker, self)
	} else if file, err = n.openFor(asker, request, &answer); err == nil {
		defer file.Close()
	} else {
		outcome := n.outcomeOf(err)
		answer = recordingsAnswer{Reason: outcome.Reason, Detail: outcome.Detail}
	}
	out := patientWriter{stream}
	if cbor.NewEncoder(out).Encode(answer) == nil && file != nil && !request.Describe {
		_, _ = io.Copy(out, io.NewSectionReader(file, max(request.Offset, 0), answer.Size))
	}
}

func (n *Node) listFor(asker signalling.Party, self string) []control.Recording {
	var views []control.Recording
	for _, entry := range n.library.List() {
		if n.config.Recorder && entitled(asker, entry) {
			views = append(views, recordingView(self, entry))
		}
	}
	return views[max(len(views)-maxListedRecordings, 0):]
}

func (n *Node) openFor(asker signalling.Party, request recordingsRequest, answer *recordingsAnswer) (*os.File, error) {
	entry, err := n.storedFor(asker, request.URL)
	if err != nil {
		return nil, err
	}
	file, sum, err := n.openComplete(entry)
	answer.Size, answer.SHA256 = entry.Bytes, sum
	return file, err
}

func (n *Node) openComplete(entry library.Entry) (*os.File, []byte, error) {
	if entry.Live() {
		return nil, nil, refusal(monp.Busy, `that video is still being recorded; watch it with "sidecast pull URL", or fetch it once it is complete`)
	}
	sum, err := n.library.Checksum(entry)
	if err != nil {
		return nil, nil, err
	}
	file, err := os.Open(entry.File)
	return file, sum, err
}

// patientWriter gives each write its own deadline.
type patientWriter struct{ direct.Stream }

func (w patientWriter) Write(data []byte) (int, error) {
	_ = w.SetDeadline(time.Now().Add(6 * transferStall))
	return w.Stream.Write(data)
}
