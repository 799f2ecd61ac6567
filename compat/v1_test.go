package compat

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/agent"
	"sidecast/agent/control"
	"sidecast/internal/clip"
	"sidecast/internal/harness"
	"sidecast/internal/must"
	"sidecast/internal/pictures"
	"sidecast/internal/radio"
	"sidecast/internal/team"
	"sidecast/internal/udp"
	"sidecast/scenarios"
	"sidecast/signalling/monp"
)

// samples returns a copy of the samples, which a test may change.
func samples(t *testing.T) string {
	dir := t.TempDir()
	return must.Get(dir, os.CopyFS(dir, os.DirFS("testdata/v1")))(t)
}

func start(t *testing.T, config agent.Config, host *radio.Host) (*control.Client, context.Context) {
	pipes := harness.NewPipes()
	config.Harness = &harness.Harness{Network: host, Control: pipes}
	node := must.Get(agent.Start(config))(t)
	t.Cleanup(func() { _ = node.Close() })
	return control.NewClient(config.State), pipes.Reach(t.Context())
}

// expectHalfASecond sees that a recording holds that much of the demo clip.
func expectHalfASecond(t *testing.T, recording string) {
	t.Helper()
	original := filepath.Join(t.TempDir(), "clip.mp4")
	intact, _, err := pictures.Intact(must.Get(original, os.WriteFile(original, clip.MP4(), 0o644))(t), recording)
	if err != nil || intact < 15 {
		t.Errorf("%s has %d pictures intact, %v", recording, intact, err)
	}
}

func TestTheTeamFolderStillIssuesTheSameKeys(t *testing.T) {
	dir := filepath.Join(samples(t), "crew")
	old := must.Get(team.Load(filepath.Join(dir, "drone.cred")))(t)
	update := must.Get(old.ParseUpdate(must.Get(os.ReadFile(filepath.Join(dir, "team.update")))(t)))(t)
	drone := must.Get(old.Renew(update.Grant(old.Key)))(t)
	added := must.Get(team.Load(must.Get(team.Add(dir, "new", team.Grants{Groups: []string{"rescue"}}))(t)))(t)
	member := must.Get(added.Verify(drone.Certificate))(t)
	if member.ID() != "sip:drone@crew" || !slices.Equal(member.Aliases, []string{"eye"}) || len(member.Rights.Names()) != 5 {
		t.Errorf("the drone is %+v", member)
	}
	if !slices.Equal(added.DiscoveryKeys, drone.DiscoveryKeys) || !slices.Equal(added.GroupKeys, drone.GroupKeys) {
		t.Error("a new member gets other keys than the old ones hold")
	}
}

func TestTheStateFolderKeepsItsEpochAndRecording(t *testing.T) {
	dir := samples(t)
	config := agent.Config{Cred: filepath.Join(dir, "crew/base.cred"), State: filepath.Join(dir, "state"), Recorder: true}
	client, ctx := start(t, config, radio.New(1).Host("base"))
	status, recordings := must.Get(client.Status(ctx))(t), must.Get(client.Recordings(ctx))(t)
	asStored := len(recordings) == 1 && recordings[0].Owner == "drone" && recordings[0].Conversation == "fire-7"
	if status.Epoch != 1 || !asStored {
		t.Fatalf("epoch %d, recordings %+v", status.Epoch, recordings)
	}
	expectHalfASecond(t, recordings[0].File)
}

// The datagrams cover sealing, discovery, call control, SDP and media. Only a node that is told to
// take a one-way sender on trust can be shown them.
func TestTheDatagramsStillMakeAVideo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, air := samples(t), radio.New(1)
		config := agent.Config{
			Cred: filepath.Join(dir, "crew/alice.cred"), State: t.TempDir(), Record: t.TempDir(), OneWay: true,
		}
		client, ctx := start(t, config, air.Host("alice"))
		drone := air.Host("drone")
		socket := must.Get(drone.Listen(must.Get(drone.Interfaces())(t)[0], netip.AddrPortFrom(drone.Addr(), 8810)))(t)
		defer socket.Close()
		began := time.Now()
		for line := range strings.Lines(string(must.Get(os.ReadFile(filepath.Join(dir, "datagrams.txt")))(t))) {
			var at time.Duration
			var to string
			var data []byte
			must.Get(fmt.Sscanf(line, "%d %s %x", &at, &to, &data))(t)
			time.Sleep(at*time.Millisecond - time.Since(began))
			must.Succeed(t, socket.Write([][]byte{data}, netip.MustParseAddrPort(to), udp.BestEffort))
			synctest.Wait()
		}
		calls := must.Get(client.Calls(ctx, true))(t)
		if len(calls) != 1 || calls[0].From != "drone" || calls[0].Group != "rescue" || calls[0].Reason != "time-limit" {
			t.Fatalf("the calls are %+v", calls)
		}
		expectHalfASecond(t, calls[0].File)
	})
}

func TestEachMessageIsReadWhole(t *testing.T) {
	lines := slices.Collect(strings.Lines(string(must.Get(os.ReadFile("testdata/v1/monp.txt"))(t))))
	if len(lines) != 28 {
		t.Errorf("there are %d samples", len(lines))
	}
	for _, line := range lines {
		var name string
		var data []byte
		must.Get(fmt.Sscanf(line, "%s %x", &name, &data))(t)
		message := must.Get(monp.Parse(data))(t)
		if message.Type.String() != name || !bytes.Equal(must.Get(message.Marshal())(t), data) {
			t.Errorf("%s is read as %v", name, message)
		}
	}
}

func TestNoFieldOfTheAPIIsGone(t *testing.T) {
	var answers struct {
		Status     control.Status
		Peers      []control.Peer
		Calls      []control.Call
		Recordings []control.Recording
		Events     []control.Event
	}
	decoder := json.NewDecoder(bytes.NewReader(must.Get(os.ReadFile("testdata/v1/api.json"))(t)))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&answers); err != nil || answers.Status.Name != "alice" || len(answers.Calls) == 0 {
		t.Errorf("%+v, %v", answers.Status, err)
	}
}

func TestTheScenarioStillPasses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		scenario := must.Get(scenarios.Load("testdata/v1/scenario.yaml"))(t)
		must.Succeed(t, scenarios.Run(t.Context(), scenarios.Options{}, scenario))
	})
}
