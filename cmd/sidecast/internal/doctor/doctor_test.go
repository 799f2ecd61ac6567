package doctor

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"sidecast/agent"
	"sidecast/internal/clip"
	"sidecast/internal/harness"
	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/internal/team"
	"sidecast/internal/teamtest"
)

func write(t *testing.T, path string, data []byte) string {
	t.Helper()
	_ = os.MkdirAll(filepath.Dir(path), 0o755)
	if err := os.WriteFile(path, data, 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestFindings(t *testing.T) {
	air, tm, dir := radio.New(1), teamtest.New(t), t.TempDir()
	peer, err := agent.Start(agent.Config{Cred: tm.Add("peer", team.Grants{}), State: t.TempDir(),
		Harness: &harness.Harness{Network: air.Host("peer")}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = peer.Close() })
	write(t, filepath.Join(dir, "net/core/rmem_max"), []byte("212992\n"))
	write(t, filepath.Join(dir, "net/core/wmem_max"), []byte("4194304\n"))
	write(t, filepath.Join(dir, "net/ipv4/conf/radio0/rp_filter"), []byte("2\n"))
	video := write(t, filepath.Join(dir, "clip.mp4"), clip.MP4())

	for name, test := range map[string]struct {
		change func(*agent.Config, *radio.Host)
		want   []string
	}{
		"healthy": {func(c *agent.Config, _ *radio.Host) { c.Sources = []string{"cam=" + video} }, []string{
			"ok credential: sip:healthy@test", "ok interface: radio0", "ok address: radio0 has 10.77.0.",
			"ok multicast: other members heard: 1", "ok source: cam: H264",
			`warn buffers: net.core.rmem_max is 212992 bytes, which is tight for high bitrates; ` +
				`run "sysctl -w net.core.rmem_max=4194304"`,
			"ok buffers: net.core.wmem_max",
		}},
		"unheard": {func(*agent.Config, *radio.Host) {
			air.SetLink("peer", "unheard", radio.Link{MulticastLoss: 1})
		}, []string{
			"warn multicast: it works here, but no other member was heard", "warn routes: rp_filter is on for radio0",
		}},
		"broken": {func(c *agent.Config, host *radio.Host) {
			host.SetUp(false)
			c.Interfaces, c.Sources, c.Cred, c.Answer = []string{"radio0"}, []string{"cam=missing.mp4"}, video, "never"
		}, []string{
			"fail settings: answer cannot be", "fail credential: ",
			"fail interface: interface radio0 is down; ", "fail source: cam: ",
		}},
	} {
		config, host := agent.Config{Cred: tm.Add(name, team.Grants{}), State: t.TempDir()}, air.Host(name)
		test.change(&config, host)
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var report string
			Examination{Config: config, Network: host, Sysctl: dir, Report: func(f Finding) {
				report += string(f.Verdict) + " " + f.Check + ": " + f.Text + "\n"
				if f.Verdict != OK && !strings.Contains(f.Text, "; ") {
					t.Errorf("%+v gives no remedy", f)
				}
			}}.Run(t.Context())
			for _, want := range test.want {
				if !strings.Contains(report, want) {
					t.Errorf("no %q in:\n%s", want, report)
				}
			}
		})
	}
}

func TestARevokedNodeIsToldThatTheTeamHasNewKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		air, tm := radio.New(1), teamtest.New(t)
		configs := map[string]agent.Config{}
		for _, name := range []string{"peer", "kept", "lost"} {
			configs[name] = agent.Config{Cred: tm.Add(name, team.Grants{}), State: t.TempDir()}
		}
		update := tm.Update(team.Revoke(tm.Dir, "lost"))
		for _, name := range []string{"peer", "kept"} {
			write(t, filepath.Join(configs[name].State, team.UpdateFile), update)
		}
		config := configs["peer"]
		config.Harness = &harness.Harness{Network: air.Host("peer"), Control: harness.NewPipes()}
		defer must.Get(agent.Start(config))(t).Close()

		for name, want := range map[string]Verdict{"kept": OK, "lost": Warn} {
			var got Finding
			Examination{Config: configs[name], Network: air.Host(name), Sysctl: t.TempDir(),
				Report: func(f Finding) { got = f }}.Run(t.Context())
			if got.Check != "multicast" || got.Verdict != want || strings.Contains(got.Text, "revoked") != (want == Warn) {
				t.Errorf("%s: %+v", name, got)
			}
		}
	})
}

func TestAStoredUpdateThatCannotBeReadIsReported(t *testing.T) {
	config := agent.Config{Cred: teamtest.New(t).Add("drone", team.Grants{}), State: t.TempDir()}
	must.Succeed(t, os.Mkdir(filepath.Join(config.State, team.UpdateFile), 0o700))
	var got []Finding
	credential := Examination{Config: config, Report: func(f Finding) { got = append(got, f) }}.credential()
	if credential == nil || len(got) != 2 || got[0].Verdict != Warn || !strings.Contains(got[0].Text, team.UpdateFile) {
		t.Errorf("the findings are %+v", got)
	}
}

func TestTroubleWithTheTeamIsNamed(t *testing.T) {
	for want, credential := range map[string]func(t *testing.T, tm teamtest.Team, peer string) string{
		"warn team: another team is in range": func(t *testing.T, _ teamtest.Team, _ string) string {
			return teamtest.New(t).Add("new", team.Grants{})
		},
		"uses this credential": func(_ *testing.T, _ teamtest.Team, peer string) string { return peer },
		"ok team: members with older keys": func(_ *testing.T, tm teamtest.Team, _ string) string {
			tm.Update(team.Limit(tm.Dir, "all", 2))
			return tm.Add("new", team.Grants{})
		},
		"warn team: the members in range have keys older": func(t *testing.T, tm teamtest.Team, _ string) string {
			must.Succeed(t, os.Remove(must.Get(team.Limit(tm.Dir, "all", 2))(t)))
			return tm.Add("new", team.Grants{})
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			air, tm := radio.New(1), teamtest.New(t)
			peer := agent.Config{Cred: tm.Add("peer", team.Grants{}), State: t.TempDir()}
			peer.Harness = &harness.Harness{Network: air.Host("peer"), Control: harness.NewPipes()}
			defer must.Get(agent.Start(peer))(t).Close()
			var report string
			Examination{
				Config: agent.Config{Cred: credential(t, tm, peer.Cred), State: t.TempDir()}, Network: air.Host("new"),
				Sysctl: t.TempDir(),
				Report: func(f Finding) { report += string(f.Verdict) + " " + f.Check + ": " + f.Text + "\n" },
			}.Run(t.Context())
			if !strings.Contains(report, want) {
				t.Errorf("no %q in:\n%s", want, report)
			}
		})
	}
}
