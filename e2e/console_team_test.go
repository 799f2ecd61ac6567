//go:build full

package e2e

import (
	"image/jpeg"
	"os"
	"path/filepath"
	"slices"
	"testing"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	"sidecast/agent/control"
	"sidecast/internal/must"
)

// visit shows another console in the same browser.
func (b *browser) visit(address string) {
	b.t.Helper()
	b.until("probe.errors.length === 0")
	b.do(chromedp.Navigate("about:blank"), chromedp.Navigate(address))
}

// inView waits until an element can be seen whole.
func (b *browser) inView(selector string) {
	b.t.Helper()
	b.until("probe.inView(document.querySelector(%q))", selector)
}

func TestFullConsoleKeepsAnAlertAndTheRollCall(t *testing.T) {
	f := newField(t, 3)
	flags := []string{"--http", "127.0.0.1:8080", "--position", "47.3980,8.5460"} // the host is new, so the port is free
	alice := f.startAs("alice", "lead", "all", flags...)
	bobFlags := []string{"--source", "helmet=loop:" + smallClip, "--position", "47.4007,8.5460"}
	bob := f.startAs("bob", "medic", "push pull", bobFlags...)
	b := openBrowser(t, alice.host, alice.do("console"))
	b.says("NEARBY · 1")
	bob.do("alert", "--location", "north stairwell")
	b.says("EMERGENCY: bob rescue · north stairwell · 300 m at 000° N Raised")
	b.until("!probe.says('Ready') && document.title.startsWith('EMERGENCY')")
	b.tap("Camera of bob")
	b.plays("webrtc")
	b.tap("Acknowledge bob")
	b.says("Acknowledged by you")
	bob.prints("acknowledged by alice", "status")

	must.Succeed(t, alice.host.Filter("meta l4proto udp @th,64,2 2 drop")) // RTP alone, so that the call and bob stay
	b.says("s old Waiting for bob")
	b.until("probe.says('Stalled') && !document.querySelector('.quality .lit')")
	b.tap("End")
	b.until("!document.querySelector('.tile') && document.querySelector('.quality .lit')")
	bob.Kill()
	b.says("1 missing")
	alice.Kill()
	alice.start(flags...)
	b.says("Last heard at least")
	b.says("EMERGENCY: bob rescue · north stairwell")
	b.tap("1 missing")
	b.inView("#roll-call .card")
	b.inspect("missing")

	b.tap("Dismiss the alert from bob", "Cancel")
	b.says("EMERGENCY: bob")
	b.tap("Dismiss the alert from bob", "Dismiss alert")
	b.stopsSaying("EMERGENCY")
	b.tap("Remove bob", "Remove")
	b.says("Ready")

	bob.start(bobFlags...)
	alice.do("alert")
	bob.prints("from alice", "status")
	bob.do("alert", "--acknowledge", "alice")
	b.says("Your alert is on Reached bob Acknowledged by bob")
	b.until("!probe.says('EMERGENCY: bob')")

	bob.do("alert", "--location", "cellar") // a new location brings a dismissed alert back
	b.says("cellar")
	f.startAs("carol", "", "push").do("alert")
	b.says("3 alerts")
	b.says("EMERGENCY: bob Show")
	b.inspect("alerts")
	b.tap("EMERGENCY: bob")
	b.until("probe.says('cellar') && probe.says('EMERGENCY: carol Show')")
}

func TestFullConsoleCallsLeavesAndEnds(t *testing.T) {
	f := newField(t, 3)
	alice := f.startAs("alice", "", "all", "--http", "127.0.0.1:0", "--answer", "manual")
	bob := f.startAs("bob", "", "push pull", encoded(t, "helmet", "-f lavfi -i sine -c:v libx264 -bf 0 -g 30 -c:a libopus"))
	drone := f.startAs("drone", "", "push", "--source", "cam=loop:"+smallClip, "--answer", "manual")
	f.meet()
	b := openBrowser(t, alice.host, alice.do("console"))
	b.until("probe.following")
	ringing := func(c control.Call) bool { return c.State == control.StateIncoming }

	// Another member's request to the group fails, and the notice goes when the video comes after all.
	detached := control.CallOptions{Detach: true}
	must.Get(bob.Pull(t.Context(), control.PullRequest{From: "drone", Group: "rescue", CallOptions: detached}))(t)
	b.says("bob asks for drone’s video to group rescue")
	drone.do("reject", drone.callThat(ringing).ID)
	b.says("bob’s request for drone’s video to group rescue failed")
	b.tap("Send to… from drone", "rescue")
	id := drone.callThat(ringing).ID
	drone.do("accept", id)
	b.plays("webrtc")
	b.stopsSaying("failed")
	b.stopsSaying("No live video")

	downloads := t.TempDir()
	must.Get(chromedp.Call(b.ctx, cdpbrowser.SetDownloadBehavior,
		cdpbrowser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: downloads}))(t)
	b.tap("Snapshot of drone")
	eventually(t, "the snapshot", func() bool { return len(must.Get(filepath.Glob(downloads+"/drone-*Z.jpg"))(t)) == 1 })
	saved := must.Get(os.Open(must.Get(filepath.Glob(downloads + "/*.jpg"))(t)[0]))(t)
	defer saved.Close()
	if picture := must.Get(jpeg.Decode(saved))(t); picture.Bounds().Dx() != bob.call(id, isReceived).Received.Width ||
		picture.At(5, 5) == picture.At(5, picture.Bounds().Dy()/2) {
		t.Errorf("the snapshot is blank, or has the size %v", picture.Bounds())
	}

	b.inspect("group")
	b.tap("Leave")
	b.says("Going on without you")
	bob.sees(id, 15)
	b.tap("Rejoin")
	b.plays("webrtc")
	b.tap("End for all")
	b.tap("Cancel")
	bob.sees(id, 15)
	b.tap("End for all", "End for everyone")
	expectEnd(id, "released", bob, drone)

	// Two-way calls in each direction. Each starts with the page scrolled away from the video.
	for _, outgoing := range []bool{true, false} {
		b.resize(screen{"short", 360, 480})
		eventually(t, "the camera's withdrawal", func() bool {
			return len(must.Get(alice.Status(t.Context()))(t).Videos) == 0
		})
		b.until("!document.querySelector('.tile') && (document.querySelector('main').scrollTo(0, 9999) ?? true)")
		if outgoing {
			b.tap("Call", "bob")
		} else {
			must.Get(bob.Call(t.Context(), control.CallRequest{To: "alice", CallOptions: detached}))(t)
			b.says("is calling. Accepting starts your camera.")
			b.tap("Accept")
		}
		b.says("CAMERA LIVE to bob")
		b.plays("webrtc")
		b.inView(".tile.own")
		b.until("!probe.video('webrtc').muted")
		b.until("/^bob\\s+two-way call/.test(document.querySelector('.tile:not(.own) .controls').innerText)")
		id = bob.callThat(isReceived).ID
		bob.sees(id, 15)
		if outgoing {
			b.inspect("two-way")
			b.tap("Mute me")
			b.says("You muted")
			alice.prints("muted", "status")
			b.tap("Unmute me")
			b.says("You with sound")
		}
		b.tap("End")
		expectEnd(id, "released", bob)
	}

	b.tap("Call")
	b.inspect("call")
	b.tap("rescue")
	b.says("CAMERA LIVE to group rescue")
	bob.sees(bob.callThat(func(c control.Call) bool { return isReceived(c) && c.Parent != "" }).ID, 15)
	id = bob.do("call", "--group", "rescue")
	b.plays("webrtc")
	b.tap("Leave the call in rescue")
	b.until("!document.querySelector('.tile') && probe.says('Call in group rescue Going on without you')")
	b.tap("Call", "Watch only", "rescue")
	b.plays("webrtc")
	b.until("!probe.says('CAMERA LIVE')")
	b.tap("End for all", "End for everyone")
	expectEnd(id, "released", bob)
}

func TestFullConsoleLetsAGuestWatch(t *testing.T) {
	f := newField(t, 2)
	alice := f.startAs("alice", "", "all", "--http", "127.0.0.1:0", "--position", "47.3980,8.5460")
	drone := f.startAs("drone", "", "push", "--source", "cam=loop:"+smallClip, "--position", "47.4007,8.5460")
	f.meet()
	b := openBrowser(t, alice.host, alice.do("console"))
	b.tap("Watch cam of drone", "Settings", "Guests", "Invite guests")
	address := alice.do("console", "--guest")
	b.says(address)
	b.inspect("invitation")

	b.visit(address)
	b.plays("webrtc")
	drone.do("alert")
	b.says("EMERGENCY: drone")
	b.inspect("guest")
	controls := evaluate[[]string](b, "probe.controls().filter(e => !e.closest('#map, [data-key=place]')).map(probe.name)")
	if want := []string{"Camera of drone", "Snapshot of drone", "Enlarge"}; !slices.Equal(controls, want) {
		t.Errorf("a guest has the controls %q", controls)
	}
	// A guest that keeps its own connection open loses the picture all the same.
	b.until(`import('/js/whep.js').then(({ playWebRTC }) => new Promise(connected =>
		playWebRTC(document.createElement('video'), 'drone', new AbortController().signal, () => connected(true))
			.catch(() => {}).then(() => connected(!(probe.cutOff = true)))))`)
	b.until("!probe.cutOff")
	alice.do("console", "--guest", "--withdraw")
	b.says("The guests’ code is no longer valid")
	b.until("probe.cutOff")

	b.visit(alice.do("console"))
	b.tap("Settings", "Guests", "Invite guests")
	b.until("probe.says('#guest=') && !probe.says(%q)", address)
	b.tap("Withdraw the code")
	b.says("Invite guests")
}
