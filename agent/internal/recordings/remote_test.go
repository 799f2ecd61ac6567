package recordings

import (
	"bytes"
	"context"
	"crypto/sha256"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"testing/synctest"

	"github.com/fxamacker/cbor/v2"

	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/library"
	"sidecast/internal/bearer/direct"
	"sidecast/internal/must"
	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// flakyLink joins each stream to a service, and breaks it after bytesPerStream.
type flakyLink struct {
	serve   func(team.Key, direct.Stream)
	redials int
}

const bytesPerStream = 30_000

type pipe struct {
	net.Conn
	in io.Reader
}

func (p pipe) Read(data []byte) (int, error) { return p.in.Read(data) }
func (p pipe) Reset() error                  { return p.Close() }

func (l *flakyLink) Redial(team.Key) { l.redials++ }

func (l *flakyLink) OpenStream(context.Context, team.Key, string) (direct.Stream, error) {
	near, far := net.Pipe()
	go func() {
		defer far.Close()
		l.serve(team.Key{}, pipe{far, far})
	}()
	return pipe{near, io.LimitReader(near, bytesPerStream)}, nil
}

func TestAFetchResumesWhereItBrokeOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		local := &Local{Library: must.Get(library.Open(t.TempDir(), "", 0))(t), Node: "base", Recorder: true}
		video := make([]byte, 100_000)
		_, _ = rand.NewChaCha8([32]byte{}).Read(video)
		writer := must.Get(local.Library.Create(library.Entry{Owner: "drone", Stored: true}))(t)
		must.Get(writer.Write(video))(t)
		asker := signalling.Party{ID: "sip:drone@test", Rights: team.Pull}
		link := &flakyLink{serve: local.Server(func(team.Key) (signalling.Party, bool) { return asker, true })}
		remote, url := Remote{link, team.Member{Name: "base"}}, URL{Recorder: "base", ID: writer.ID}

		if _, err := remote.Open(t.Context(), url); !fault.Has(err, monp.Busy) || fault.From(err).Remedy == "" {
			t.Errorf("a growing recording gives %#v", err)
		}
		must.Succeed(t, writer.Close())
		file := must.Get(remote.Open(t.Context(), url))(t)
		defer file.Close()
		got, sum := must.Get(io.ReadAll(file))(t), sha256.Sum256(video)
		if !bytes.Equal(got, video) || !bytes.Equal(file.SHA256, sum[:]) || link.redials != 3 {
			t.Errorf("got %d of %d bytes, after %d breaks", len(got), len(video), link.redials)
		}
	})
}

func TestARecorderListsOnlyItsOwnAndInPlainText(t *testing.T) {
	link := &flakyLink{serve: func(_ team.Key, stream direct.Stream) {
		_ = cbor.NewDecoder(stream).Decode(new(request))
		_ = cbor.NewEncoder(stream).Encode(answer{Recordings: []listing{
			{URL: "sidecast://other/1.mp4"}, {URL: "file:///1.mp4"},
			{URL: " sidecast://base/1.mp4", Recorder: "other", Owner: "a\nb"},
		}})
	}}
	got := must.Get(Remote{link, team.Member{Name: "base"}}.List(t.Context()))(t)
	if len(got) != 1 || got[0].URL != "sidecast://base/1.mp4" || got[0].Recorder != "base" || got[0].Owner == "a\nb" {
		t.Errorf("the list is %+v", got)
	}
}
