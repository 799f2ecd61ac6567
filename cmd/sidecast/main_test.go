package main

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"sidecast/agent"
	"sidecast/agent/control"
	"sidecast/internal/clip"
	"sidecast/internal/harness"
	"sidecast/internal/must"
	"sidecast/internal/radio"
)

func execute(ctx context.Context, args ...string) (string, error) {
	var out, notes bytes.Buffer
	root := rootCommand()
	root.SetArgs(args)
	root.SetOut(&out)
	root.SetErr(&notes)
	err := root.ExecuteContext(ctx)
	return out.String(), err
}

// expect runs a command line whose output must match a pattern, and returns that output.
func expect(t *testing.T, pattern, line string) string {
	t.Helper()
	out, err := execute(t.Context(), strings.Fields(line)...)
	if err != nil || !regexp.MustCompile(pattern).MatchString(out) {
		t.Fatalf("sidecast %s gave %v and\n%s\nwant %s", line, err, out, pattern)
	}
	return strings.TrimSpace(out)
}

func expectFailure(t *testing.T, text, line string) {
	t.Helper()
	_, err := execute(t.Context(), strings.Fields(line)...)
	if err == nil || !strings.Contains(err.Error(), text) || !strings.Contains(err.Error(), "; ") {
		t.Errorf("sidecast %s gave %v, want %q and a remedy", line, err, text)
	}
}

func TestADayInTheField(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("clip.mp4", clip.MP4(), 0o644); err != nil {
		t.Fatal(err)
	}
	expect(t, "Made a team", "team init crew")
	expect(t, "drone.cred", "team add crew drone --groups rescue --aliases eye")
	expect(t, "alice.cred", "team add crew alice --groups rescue,command --rights all")
	expect(t, "bob.cred", "team add crew bob")
	expect(t, `alice +sip:alice@crew +0 +rescue,command +push,pull,remote,record,priority +- +-\n`, "team show crew")
	expect(t, `"aliases": \[\s+"eye"`, "team show crew/drone.cred --json")

	air := radio.New(1)
	for name, sources := range map[string][]string{"drone": {"cam=loop:clip.mp4"}, "alice": nil} {
		node, err := agent.Start(agent.Config{
			Cred: filepath.Join("crew", name+".cred"), State: name, Sources: sources, Record: name + "-videos",
			Harness: &harness.Harness{Network: air.Host(name)},
		})
		if err != nil {
			t.Fatal(err)
		}
		defer node.Close()
	}
	t.Setenv("SIDECAST_STATE", "alice")
	expect(t, `Groups +rescue, command\n`, "status --wait 1m")
	fingerprint := regexp.MustCompile(`fingerprint (\w{4}-\w{4})`).FindStringSubmatch(expect(t, "fingerprint", "status"))[1]
	expect(t, "fingerprint: "+fingerprint, "team show crew")
	expect(t, `"fingerprint": "`+fingerprint, "team show crew/bob.cred --json")
	id := expect(t, `^alice-[0-9a-f]{4}\n$`, "pull --from eye")
	expect(t, `drone +rescue +eye +cam \(H264 \d+x\d+\) +10\.77\.0\.\d:8810 +\S+ ago +1 +- +\d+%`, "peers")
	expect(t, id+` +pull +active +drone \(eye\) +alice +cam`, "calls")
	expectFailure(t, "none with such a peer", "release bob")
	expect(t, id, "release")
	expect(t, expect(t, "^alice-", "Pull Drone --Video CAM --answer Auto"), "release DRONE")
	expectFailure(t, "team set TEAM drone --add-rights remote,priority",
		"push --from alice --to bob --priority 1 --state drone")
	expect(t, `^\[\]\n$`, "calls --json")

	var ended control.Call
	err := json.Unmarshal([]byte(expect(t, "", "pull --from drone --group rescue --for 1s --wait --json")), &ended)
	if err != nil || ended.Reason != "time-limit" {
		t.Fatalf("the call ended as %+v, %v", ended, err)
	}
	url := regexp.MustCompile(`(sidecast://\S+) .*` + regexp.QuoteMeta(ended.File)).
		FindStringSubmatch(expect(t, regexp.QuoteMeta(ended.File), "recordings"))[1]
	expect(t, `^[0-9a-f]{64}  copy.mp4`, "fetch "+url+" copy.mp4")
	expect(t, "alert repeats", "alert --location roof")
	expect(t, `ALERT +from alice in rescue, at roof, raised \S+ \(\S+ ago\)`, "status")
	expectFailure(t, "name of the peer is empty", "alert --acknowledge=")
	expectFailure(t, "no alert from", "alert --dismiss drone")
	expect(t, `drone +rescue +in-range +- +\S+ ago`, "roll-call")
	expectFailure(t, "within reach", "roll-call --forget drone")
	expect(t, "is muted", "mute")
	expect(t, `Sound +muted`, "status")
	expectFailure(t, "add --guest", "console --withdraw")
	expect(t, "eye is off", "alias eye --off --state drone")
	expect(t, id+`: alice's pull of drone \(eye\)'s cam is active: this node is sending`,
		"events --follow=false --state drone")
	expect(t, "team.update", "team revoke crew bob")
	expect(t, "alice is at epoch 1", "team apply crew/team.update")

	for line, text := range map[string]string{
		"push --group rescue":                   "alice has no video",
		"pull":                                  "no source",
		"pull --from drone --for -1s":           "negative",
		"pull --form drone":                     "unknown flag",
		"accept":                                "no call is ringing",
		"release a b":                           "one argument too many",
		"alias chief":                           "allows no alias",
		"peers --state nowhere":                 "no node is running",
		"team init crew":                        "already holds a team",
		"team add nowhere bob":                  "cannot read the team key",
		"team apply crew/drone.cred":            "not a team update",
		"team remove crew bob":                  "no command",
		"run --iface lo":                        "no credential",
		"run --iface lo --cred missing.cred":    "cannot read the credential",
		"run --iface lo --cred clip.mp4":        "clip.mp4",
		"run --iface lo --cred x --source cam=": "NAME=URI",
		"run --iface lo --cred x --peer base":   "not a node's address",
		"run --iface lo --log-level loud":       "no log level",
	} {
		expectFailure(t, text, line)
	}
}

func TestTheDemoDeliversEveryPicture(t *testing.T) {
	out := expect(t, "Every picture arrived", "demo --out "+t.TempDir())
	counts := regexp.MustCompile(`has (\d+) of (\d+) pictures intact`).FindAllStringSubmatch(out, -1)
	short := func(count []string) bool { return count[1] != count[2] || count[1] == "0" }
	if len(counts) != 3 || slices.ContainsFunc(counts, short) || !strings.Contains(out, "requested: bob's pull") {
		t.Errorf("the demo said:\n%s", out)
	}
}

func TestCommandsAndFlagsAreThoseThatArePromised(t *testing.T) {
	var offered []string
	var list func(*cobra.Command)
	list = func(cmd *cobra.Command) {
		if cmd.Hidden {
			return
		}
		offered = append(offered, cmd.CommandPath())
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			offered = append(offered, cmd.CommandPath()+" --"+flag.Name+" "+flag.Value.Type())
		})
		for _, child := range cmd.Commands() {
			list(child)
		}
	}
	list(rootCommand())
	must.KeepPromises(t, "../../compat/testdata/promised/commands.txt", offered)
}
