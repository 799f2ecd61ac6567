package signalling

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

var rewrite = flag.Bool("rewrite", false, "write the transcripts instead of comparing them")

// A file in testdata is a script, whose lines start with ">", interleaved with the transcript that
// it must produce. Calls are numbered #1, #2 in order of appearance. A message that only repeats an
// earlier one is left out.
func TestTranscripts(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.txt")
	if len(files) == 0 {
		t.Fatal("no transcripts")
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			want, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			got := play(t, string(want))
			if *rewrite {
				if err := os.WriteFile(file, []byte(got), 0o644); err != nil {
					t.Fatal(err)
				}
			} else if got != string(want) {
				t.Errorf("the transcript differs; it is now:\n%s", got)
			}
		})
	}
}

type script struct {
	*world
	t     *testing.T
	out   strings.Builder
	calls []CallID
	seen  map[string]bool
}

func play(t *testing.T, text string) string {
	s := &script{world: newWorld(1, t.Fatalf), t: t, seen: map[string]bool{}}
	s.observe = s.write
	for line := range strings.Lines(text) {
		if !strings.HasPrefix(line, "  ") {
			s.out.WriteString(line)
		}
		if command, ok := strings.CutPrefix(line, "> "); ok {
			s.do(strings.Fields(command))
		}
	}
	return s.out.String()
}

var callNumber = regexp.MustCompile(`(call=|call [a-z]+-)([0-9a-f]{4})\b`)

func (s *script) label(id CallID) string {
	if !slices.Contains(s.calls, id) {
		s.calls = append(s.calls, id)
	}
	return fmt.Sprint("#", slices.Index(s.calls, id)+1)
}

func (s *script) print(n *node, text string) {
	text = callNumber.ReplaceAllStringFunc(text, func(match string) string {
		i := slices.IndexFunc(s.calls, func(id CallID) bool {
			return strings.HasSuffix(match, fmt.Sprintf("%04x", id.Number))
		})
		return fmt.Sprint("#", i+1)
	})
	text = strings.Join(strings.Fields(text), " ")
	fmt.Fprintf(&s.out, "  %6.2f %-6s %s\n", (s.now - time.Second).Seconds(), n.party.ID.Name(), text)
}

func outcome(o Outcome) string {
	if o.Reason == 0 {
		return o.Detail
	}
	return fmt.Sprintf("%v by %s %s", o.Reason, o.By.Name(), o.Detail)
}

func (s *script) write(n *node, action Action) {
	switch a := action.(type) {
	case Send:
		text := fmt.Sprintf("-> %s: %v", a.To.Name(), a.Message)
		routine := a.Message.Type == monp.PrivateKeepalive && a.Message.Revision == 0
		if key := string(n.party.ID) + text; !s.seen[key] && !routine {
			s.seen[key] = true
			s.print(n, text)
		}
	case Update:
		c := a.Call
		text := fmt.Sprintf("[%s %v %s] %s", s.label(c.ID), c.Kind, c.State, outcome(c.Outcome))
		for _, extra := range []struct {
			set  bool
			text string
		}{
			{c.Urgency != Ordinary, []string{"", "imminent-peril", "emergency"}[c.Urgency]},
			{c.Priority != 0, fmt.Sprint("priority=", c.Priority)},
			{c.RequesterAlias != "", "as=" + c.RequesterAlias.Name()},
			{len(c.Confirmed) > 0, fmt.Sprint("confirmed=", len(c.Confirmed))},
		} {
			if extra.set {
				text += " " + extra.text
			}
		}
		if c.Parent != (CallID{}) {
			text += " in " + s.label(c.Parent)
		}
		s.print(n, text)
	case Notice:
		kind := []string{"request", "request failed", "refused", "passed on", "recording", "alert", "alert ended"}[a.Kind]
		details := []string{a.Call.URL, a.Call.Conversation, a.Location, outcome(a.Call.Outcome)}
		s.print(n, fmt.Sprintf("(%s, from %s) %s", kind, a.From.Name(), strings.Join(details, " ")))
	case Prepare:
		if a.Call.Sending {
			s.print(n, "opens its video")
		}
	case Listen:
		_, key, _ := strings.Cut(a.SDP, " key-")
		s.print(n, "listens to "+s.label(a.Call.ID)+" "+key)
	case Transmit:
		s.print(n, "transmits "+s.label(a.Call.ID))
	}
}

// words are a command's arguments, each key=value or a bare key.
type words []string

func (w words) has(key string) bool { return slices.Contains(w, key) }

func (w words) get(key string) string {
	for _, word := range w {
		if value, ok := strings.CutPrefix(word, key+"="); ok {
			return value
		}
	}
	return ""
}

func (w words) list(key string) []string {
	return strings.FieldsFunc(w.get(key), func(r rune) bool { return r == ',' })
}

func (w words) rights(key string) (rights team.Rights) {
	for bit := team.Push; bit <= team.Priority; bit <<= 1 {
		if slices.Contains(w.list(key), bit.Names()[0]) || w.get(key) == "all" {
			rights |= bit
		}
	}
	return rights
}

func (w words) number(key string) int {
	n, _ := strconv.Atoi(w.get(key))
	return n
}

func (w words) duration(key string) time.Duration {
	d, _ := time.ParseDuration(w.get(key))
	return d
}

func (s *script) do(w words) {
	switch w[0] {
	case "limit":
		s.limit, _ = strconv.Atoi(w[1])
	case "node":
		s.declare(w)
	case "wait":
		d, _ := time.ParseDuration(w[1])
		s.run(d)
	case "cut": // these nodes hear only each other
		for _, n := range s.nodes {
			n.side = 0
			if w.has(n.party.ID.Name()) {
				n.side = 1
			}
		}
	case "heal":
		for _, n := range s.nodes {
			n.side = 0
		}
	default:
		n := s.node(user(w[0]))
		if o := s.command(n, w[1], w[2:]); o.Reason != 0 {
			s.print(n, "cannot: "+outcome(o))
		}
		n.settle()
		if !w.has("now") {
			s.run(500 * time.Millisecond)
		}
	}
}

func (s *script) declare(w words) {
	rights := team.Push | team.Pull
	if w.get("rights") != "" {
		rights = w.rights("rights")
	}
	groups := []string{"g"}
	if w.get("groups") != "" {
		groups = w.list("groups")
	}
	n := s.addNode(w[1], rights, groups, w.list("aliases"))
	n.config.Manual, n.config.QuietRelay = w.has("manual"), w.has("quiet")
	n.recorder, n.clip, n.warmUp = w.duration("recorder"), w.duration("clip"), w.duration("warm-up")
	n.barred = w.rights("barred")
	if w.has("unaware") {
		n.config.Barred = nil
	}
	if w.has("blind") {
		n.videos = nil
	}
	if offset := uint64(w.number("clock")); offset != 0 {
		n.config.Clock = func() uint64 { return offset + uint64(s.now/time.Second) }
	}
	n.boot(rand.NewPCG(uint64(len(s.nodes)), 2))
}

func (s *script) call(w words) CallID {
	for _, word := range w {
		if number, ok := strings.CutPrefix(word, "#"); ok {
			i, _ := strconv.Atoi(number)
			return s.calls[i-1]
		}
	}
	return CallID{}
}

func (s *script) command(n *node, verb string, w words) (o Outcome) {
	id := s.call(w)
	switch verb {
	case "accept":
		n.Accept(s.now, id)
	case "reject":
		n.Reject(s.now, id)
	case "release":
		n.Release(s.now, id)
	case "release-all":
		o = n.ReleaseGroupCall(s.now, id)
	case "release-remote":
		_, o = n.ReleaseRemote(s.now, user(w.get("from")), user(w.get("to")), group(w.get("group")))
	case "downgrade":
		o = n.Downgrade(s.now, id)
	case "rekey":
		n.Prepared(s.now, id, Media{SDP: "v=0 key-" + w.get("key")})
	case "fail":
		i := slices.IndexFunc(monp.Reasons(), func(r monp.Reason) bool { return r.String() == w.get("reason") })
		n.Abort(s.now, id, monp.Reasons()[i], "")
	case "alert":
		n.RaiseAlert(s.now, group("g"), w.get("location"))
	case "cancel-alert":
		n.CancelAlert(s.now, group("g"))
	case "drop-aliases", "de-affiliate":
		self := n.config.Self
		if verb == "drop-aliases" {
			self.Aliases = nil
		} else {
			self.Groups = nil
		}
		n.SetSelf(s.now, self)
	case "lose-rights":
		self := n.config.Self
		self.Rights = 0
		n.SetSelf(s.now, self)
	case "bar":
		n.barred = w.rights("barred")
		n.SetSelf(s.now, n.config.Self)
	case "restart":
		n.boot(rand.NewPCG(99, 2))
	case "shut-down":
		n.Shutdown(s.now)
	case "assume": // the node believes in rights that its certificate lacks
		n.self.Rights = team.Push | team.Pull | team.Remote | team.Record | team.Priority
	default:
		_, o = n.Start(s.now, s.request(verb, w))
	}
	return o
}

func (s *script) request(verb string, w words) Call {
	kinds := []Kind{Push, Pull, RemotePush, Store, TwoWay, GroupCall}
	i := slices.IndexFunc(kinds, func(k Kind) bool { return k.String() == verb })
	if i < 0 {
		s.t.Fatalf("unknown command %q", verb)
	}
	call := Call{
		Kind: kinds[i], Source: user(w.get("from")), Recipient: user(w.get("to")), Group: group(w.get("group")),
		RequesterAlias: user(w.get("as")), SourceAlias: user(w.get("from-alias")), RecipientAlias: user(w.get("to-alias")),
		Video: w.get("video"), Priority: uint8(w.number("priority")), Manual: w.has("manual"), Automatic: w.has("auto"),
		Confirm: w.has("confirm"), TimeLimit: w.duration("for"), Address: w.get("address"), Relays: s.call(w),
		URL: w.get("url"), Conversation: w.get("conversation"),
	}
	if call.Source == "" && call.Video == "" && call.Kind != GroupCall {
		call.Video = "cam"
	}
	if w.has("emergency") {
		call.Urgency = Emergency
	} else if w.has("peril") {
		call.Urgency = ImminentPeril
	}
	return call
}
