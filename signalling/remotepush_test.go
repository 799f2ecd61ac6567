package signalling

import (
	"math/rand/v2"
	"testing"
	"time"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

func TestTheResponseToARemotePushHasTheAnswerAndNoKey(t *testing.T) {
	const answer = "v=0 sip:c@t"
	for name, c := range map[string]struct {
		running []Call // started by b beforehand
		want    string
	}{
		"a new call":     {nil, answer},
		"a running push": {[]Call{{Kind: Push, Recipient: user("c"), Video: "cam"}}, answer},
		"a two-way call": {[]Call{{Kind: TwoWay, Recipient: user("c"), Video: "cam"}}, ""},
	} {
		w := newWorld(1, t.Fatalf)
		for i, name := range []string{"a", "b", "c"} {
			w.addNode(name, team.Push|team.Pull|team.Remote, nil, nil).boot(rand.NewPCG(uint64(i), 1))
		}
		var got []string
		w.observe = func(_ *node, action Action) {
			if send, ok := action.(Send); ok && send.Message.Type == monp.PushNotify {
				got = append(got, send.Message.SDP)
			}
		}
		start := func(n *node, call Call) {
			n.Start(w.now, call)
			n.settle()
			w.run(2 * time.Second)
		}
		for _, call := range c.running {
			start(w.nodes[1], call)
		}
		start(w.nodes[0], Call{Kind: RemotePush, Source: user("b"), Recipient: user("c")})
		if len(got) < 2 || got[0] != c.want || got[1] != "" {
			t.Errorf("%s: the notifications carry %q, want %q in the first alone", name, got, c.want)
		}
	}
}

func TestVideoInformationAloneNamesTheVideo(t *testing.T) {
	call := Call{ID: CallID{Owner: user("a")}, Source: user("b"), Group: group("g"), Video: "thermal"}
	request := call.request(monp.GroupPull)
	request.Video = ""
	if got := described(call.ID, request).Video; got != "thermal" || request.VideoSource != "sip:b@t;video=thermal" {
		t.Errorf("%q is read as %q", request.VideoSource, got)
	}
}
