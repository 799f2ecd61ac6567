package main

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sidecast/internal/clip"
	"sidecast/internal/must"
)

func TestTeamSetShowsAndAmendsEachList(t *testing.T) {
	t.Chdir(t.TempDir())
	expect(t, "", "team init crew")
	expect(t, "", "team add crew bob")
	for _, step := range [][2]string{
		{"--add-rights Remote", "rights: push,pull -> push,pull,remote\nIt takes"},
		{"--rights record", "rights: push,pull,remote -> record\n--rights replaces the list, and took away push,"},
		{"--add-rights all --drop-rights push,record", "rights: record -> pull,remote,priority\nIt takes"},
		{"--add-groups a,b --drop-groups all --add-aliases eye", "groups: all -> a,b\naliases: none -> eye\n"},
		{"--drop-aliases eye", "aliases: eye -> none\n"},
		{"--add-groups a", "as they were"},
	} {
		var out, notes bytes.Buffer
		root := rootCommand()
		root.SetArgs(strings.Fields("team set crew Bob " + step[0]))
		root.SetOut(&out)
		root.SetErr(&notes)
		must.Succeed(t, root.Execute())
		if out.String() != filepath.Join("crew", "team.update")+"\n" || !strings.Contains(notes.String(), step[1]) {
			t.Errorf("%s printed %q and %q", step[0], &out, &notes)
		}
	}
	expectFailure(t, `no "c" to drop`, "team set crew bob --drop-groups c --add-rights push")
	expectFailure(t, `no right "fly"`, "team set crew bob --drop-rights fly")
	expect(t, `bob +sip:bob@crew +6 +a,b +pull,remote,priority +-`, "team show crew")
	for typed, offer := range map[string]string{"Eve": `use "eve"`, "Drone 1": `use "drone-1"`} {
		_, err := execute(t.Context(), "team", "add", "crew", typed)
		if err == nil || !strings.Contains(err.Error(), offer) {
			t.Errorf("adding %q gave %v", typed, err)
		}
	}
}

func TestATildeIsTheHomeFolderUnlessAFolderOfThatNameIsInUse(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	got, dir, err := loadConfig(t, "state: ~/s\nsource: [loop:~/a.mp4, 'b=exec:~/cam -x', c=~c.mp4]\n", "--cred=~/n.cred")
	want := []string{
		"cam=loop:" + filepath.Join(home, "a.mp4"), "b=exec:" + home + "/cam -x", "c=" + filepath.Join(dir, "~c.mp4"),
	}
	if err != nil || got.State != filepath.Join(home, "s") || got.Cred != filepath.Join(home, "n.cred") ||
		!slices.Equal(got.Sources, want) || got.warnings != nil {
		t.Errorf("got %+v, %v", got, err)
	}
	old := filepath.Join(dir, "~", "s")
	must.Succeed(t, os.MkdirAll(old, 0o700))
	got = defaultConfig()
	must.Succeed(t, got.load(filepath.Join(dir, "node.yaml")))
	if got.State != old || len(got.warnings) != 1 {
		t.Errorf("with %s there, the state is %s and the warnings are %q", old, got.State, got.warnings)
	}
}

func TestASourceIsReadAsItIsTyped(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Chdir(home)
	for _, name := range []string{"cam.py", "LOOP:old.mp4"} {
		must.Succeed(t, os.WriteFile(name, nil, 0o644))
	}
	for typed, want := range map[string]string{
		"LOOP:~/a.mp4": "loop:HOME/a.mp4", "Encode:Loop:A.mp4": "encode:loop:A.mp4", "STDIN:": "stdin:",
		"LOOP:old.mp4": "LOOP:old.mp4", "encode:RTSP://Cam/~/a": "encode:RTSP://Cam/~/a",
		"Exec:python3 ~/cam.py {control}":   "exec:python3 HOME/cam.py {control}",
		"exec:ssh pi cat ~/far.ts":          "exec:ssh pi cat ~/far.ts",
		"exec:sh -c 'cat ~/cam.py' '~/a' x": "exec:sh -c 'cat ~/cam.py' '~/a' x",
	} {
		if got := (paths{}).source(typed); got != strings.Replace(want, "HOME", home, 1) {
			t.Errorf("%s became %s, want %s", typed, got, want)
		}
	}
}

func TestNoCommandMakesAFolderCalledTilde(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Chdir(t.TempDir())
	must.Succeed(t, os.WriteFile(filepath.Join(home, "v.mp4"), clip.MP4(), 0o644))
	must.Succeed(t, os.WriteFile(filepath.Join(home, "s.yaml"), []byte("nodes: {a: {source: ~/v.mp4}}"), 0o644))
	expect(t, "Made a team", "team init ~/crew")
	expect(t, regexp.QuoteMeta(home), "team add ~/crew bob")
	expect(t, "passed", "lab run ~/s.yaml --out=~/results")
	expect(t, "about:", "lab show Late-Join")
	if exists("~") || !exists(filepath.Join(home, "results", "report.html")) {
		t.Error("the results are not in the home folder")
	}
}

func TestPastedTextReadsLikeTyped(t *testing.T) {
	pasted := strings.NewReplacer("_", noBreakSpace).Replace
	want, _, _ := loadConfig(t, "answer: manual\ntriggers:\n  - {when: start, group: a}\n")
	got, _, err := loadConfig(t, pasted("Answer:_Manual_#_x\ntriggers:_\n__-_{when:_Start,_group:_a_}\n"))
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	for file, want := range map[string]string{"rtsp-password: a_b": "a_b", "rtsp-password:_'a:_b_'": "a:_b_"} {
		if got, _, err := loadConfig(t, pasted(file)); err != nil || got.RTSPPassword != pasted(want) {
			t.Errorf("%s gives %q, %v", file, got.RTSPPassword, err)
		}
	}
	for line, want := range map[string]string{
		"pull_--from_drone": "pull --from drone", "team add_crew bob_--rights all": "team add crew bob --rights all",
		"probe my_clip.mp4": "probe my_clip.mp4", "alert --location=a_b": "alert --location=a_b",
	} {
		if got := strings.Join(splitPasted(strings.Split(pasted(line), " ")), " "); got != pasted(want) {
			t.Errorf("%s became %q", line, got)
		}
	}
}

func TestTheManualsDroneMayRunTheManualsTriggers(t *testing.T) {
	page := string(must.Get(os.ReadFile("../../docs/usage.md"))(t))
	t.Chdir(t.TempDir())
	for _, line := range regexp.MustCompile(`(?m)^sidecast (team (init|add) .*)$`).FindAllStringSubmatch(page, -1) {
		expect(t, "", line[1])
	}
	example := regexp.MustCompile("(?s)```yaml\n(triggers:.*?)```").FindStringSubmatch(page)[1]
	config, _, err := loadConfig(t, example, "--cred", "crew/drone.cred", "--state", "s", "--source", "clip.mp4")
	if problems := config.CheckTriggers(); err != nil || len(config.Triggers) == 0 || problems != nil {
		t.Errorf("the example gives %v and %v", err, problems)
	}
	expect(t, "", "team add crew plain --groups rescue")
	config.Cred = "crew/plain.cred"
	problems := config.CheckTriggers()
	if len(problems) != 2 || !strings.Contains(problems[0].Error(), "plain --add-rights record") {
		t.Errorf("with the default rights the problems are %v", problems)
	}
}
