//go:build full

package e2e

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/team"
	"sidecast/internal/testnet"
)

// startAs runs a member of the group "rescue" with the given aliases and rights.
func (f *field) startAs(name, aliases, rights string, flags ...string) *node {
	grants := team.Grants{Groups: []string{"rescue"}, Aliases: strings.Fields(aliases), Rights: strings.Fields(rights)}
	return f.place(name, f.team.Add(name, grants)).start(flags...)
}

// encoded makes two seconds of test video with further ffmpeg arguments, and returns a source of it.
func encoded(t *testing.T, name, args string) string {
	path := filepath.Join(t.TempDir(), name+".mp4")
	args = "-v error -f lavfi -i testsrc2=s=320x180:r=30:d=2 " + args + " -t 2 -pix_fmt yuv420p -preset veryfast " + path
	must.Get(testnet.Output(exec.Command("ffmpeg", strings.Fields(args)...)))(t)
	return "--source=" + name + "=loop:" + path
}

// callThat waits for the node to have a call of some description that has not ended.
func (n *node) callThat(holds func(control.Call) bool) control.Call {
	n.t.Helper()
	return n.anyCall("a call", func(c control.Call) bool { return c.State != control.StateEnded && holds(c) })
}

func isReceived(c control.Call) bool { return c.Received != nil }

// The node runs on the handheld itself.
func TestFullConsoleWatchesAndDirects(t *testing.T) {
	f := newField(t, 3)
	alice := f.startAs("alice", "lead", "all", "--http", "127.0.0.1:0")
	b := openBrowser(t, alice.host, alice.do("console"))
	b.says("Nobody in range yet")
	b.until("location.hash === ''")
	b.inspect("empty")

	f.startAs("drone", "overwatch", "push", "--source", "cam=loop:"+smallClip,
		encoded(t, "thermal", "-c:v libx264 -bf 3 -g 30"))
	bob := f.startAs("bob", "medic", "push pull", "--answer", "manual")
	f.meet()
	b.tap("Watch cam of drone")
	b.plays("webrtc")
	b.until("probe.wakeLocks === 1")

	// A remote push is tried, and rejected; then another is accepted, and stopped.
	ringing := func(c control.Call) bool { return c.State == control.StateIncoming }
	b.tap("Send to… from drone")
	b.inspect("remote")
	b.tap("bob")
	b.until("probe.says('drone is trying') || probe.says('Ringing')")
	bob.do("reject", bob.callThat(ringing).ID)
	b.says("drone’s cam to bob failed bob rejected the call")
	b.inspect("failure")
	b.tap("Dismiss", "Send to… from drone", "bob")
	pushed := bob.callThat(ringing)
	bob.do("accept", pushed.ID)
	b.says("drone’s cam to bob Accepted")
	bob.sees(pushed.ID, 5)
	b.tap("Watch thermal of drone")
	b.plays("mse")
	b.inspect("busy")
	b.tap("Stop")
	bob.ended(pushed.ID)

	b.tap("Enlarge")
	b.until("document.fullscreenElement && probe.video('mse').clientHeight > innerHeight * 0.8")
	b.tap("Back", "End")
	b.until("document.querySelectorAll('.tile').length === 1")
	b.tap("Send on", "bob")
	passed := bob.callThat(ringing)
	bob.do("accept", passed.ID)
	bob.sees(passed.ID, 5)
	if !slices.Contains(passed.Via, "drone") {
		t.Errorf("bob got %+v", passed)
	}
	b.tap("Stop")

	must.Succeed(t, alice.host.SetLoss(100))
	b.says("s old Waiting for drone")
	must.Succeed(t, alice.host.SetLoss(0))
	b.plays("webrtc")

	b.tap("End")
	b.until("probe.wakeLocks === 0")
	b.tap("Recordings")
	b.says("drone · cam")
	b.inspect("recordings")
	b.tap("drone · cam")
	b.until("probe.decoded(document.querySelector('#sheet video')) > 10")
}

// A phone joins a node that is carried in a pack.
func TestFullConsoleSharesAndAnswers(t *testing.T) {
	f := newField(t, 3)
	flags := []string{"--http", ":8443", "--answer", "manual"} // the port is free, since the host is new
	alice := f.startAs("alice", "", "push pull", flags...)
	bob := f.startAs("bob", "medic", "all", "--http", "127.0.0.1:0", "--source", "helmet=loop:"+smallClip,
		encoded(t, "thermal", "-c:v libx264 -bf 3 -g 30"))
	f.meet()
	origin, token, _ := strings.Cut(alice.do("console"), "#token=")
	if origin != "https://10.77.0.1:8443/" {
		t.Fatalf("the console is at %s", origin)
	}
	b := openBrowser(t, f.Hosts[2], origin)
	b.says("Sidecast is locked")
	b.inspect("locked")
	b.do(chromedp.SendKeys(chromedp.ID("address"), token+"\r"))

	b.tap("Share camera")
	b.inspect("share")
	b.tap("rescue")
	b.says("CAMERA LIVE to group rescue")
	b.until(`/×\d+ · .+bit.s/.test(document.querySelector('.banner.live').innerText)`)
	shared := bob.callThat(isReceived)
	t.Run("at the other end", func(t *testing.T) { openBrowser(t, bob.host, bob.do("console")).plays("webrtc") })
	b.tap("Use front")
	b.says("Use back")
	bob.sees(shared.ID, 30)
	b.inspect("live")
	b.tap("Stop")
	if c := bob.ended(shared.ID); c.Failed || !slices.Equal(c.Codecs, []string{"H264", "Opus"}) {
		t.Errorf("the camera's call ended as %+v", c)
	} else {
		expectPlays(t, c.File, 30)
	}
	eventually(t, "withdrawing the camera", func() bool { return len(must.Get(alice.Status(t.Context()))(t).Videos) == 0 })

	offer := func(video string) string {
		options := control.CallOptions{Video: video, As: "medic", Detach: true}
		return must.Get(bob.Push(t.Context(), control.PushRequest{To: "alice", CallOptions: options}))(t).ID
	}
	rejected := offer("helmet")
	b.says("bob (medic) wants to show you video")
	b.inspect("ringing")
	b.tap("Reject")
	if c := bob.ended(rejected); c.Reason != "rejected" {
		t.Errorf("the rejected call ended as %+v", c)
	}
	b.stopsSaying("wants to show")
	offer("thermal")
	b.tap("Accept")
	b.plays("mse")
	b.tap("End")
	b.until("!document.querySelector('.tile')")
	offer("helmet")
	b.tap("Accept")
	b.plays("webrtc")

	b.tap("Send to… from bob")
	b.says("You lack the remote right")
	b.tap("Close")

	const markup = `<img src=x onerror=alert(1)>`
	bob.do("alert", "--location", markup)
	b.says("EMERGENCY: bob rescue · " + markup)
	b.tap("Emergency", "Hold to raise") // a tap is not enough
	b.inspect("emergency")
	if alerts := must.Get(alice.Status(t.Context()))(t).Alerts; len(alerts) != 1 {
		t.Errorf("after a tap the alerts are %+v", alerts)
	}
	at := evaluate[[]float64](b, "probe.aim('Hold to raise')")
	b.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMousePressed, at[0], at[1], chromedp.ButtonLeft))
	b.says("Your alert is on Reached bob")
	b.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseReleased, at[0], at[1], chromedp.ButtonLeft))
	b.inspect("alert")
	b.tap("End alert")
	bob.do("alert", "--cancel")
	b.stopsSaying("EMERGENCY")

	alice.Kill()
	b.says("s old No connection to your node")
	b.inspect("disconnected")
	alice.start(flags...)
	b.tap("Watch helmet of bob")
	b.plays("webrtc")
}

func TestFullConsoleCopesWithStreamsAndBrowsers(t *testing.T) {
	f := newField(t, 2)
	alice := f.startAs("alice", "", "pull", "--http", "127.0.0.1:0")
	f.startAs("drone", "", "push", "--source", "cam=loop:"+smallClip,
		encoded(t, "aac", "-f lavfi -i sine -c:v libx264 -bf 0 -g 30 -c:a aac"),
		encoded(t, "opus", "-f lavfi -i sine -c:v libx264 -bf 0 -g 30 -c:a libopus"),
		encoded(t, "refresh", "-c:v libx264 -tune zerolatency -g 15 -x264-params intra-refresh=1"+
			" -bsf:v noise=drop=lt(n\\,15)"),
		encoded(t, "hevc", "-c:v libx265 -x265-params log-level=none"))
	f.meet()
	b := openBrowser(t, alice.host, alice.do("console"))
	end := func() {
		b.tap("End")
		b.until("!document.querySelector('.tile')")
	}
	b.tap("Share camera")
	b.says("You lack the push right")
	b.inspect("rights")
	b.tap("Settings")
	b.inspect("settings")
	b.tap("Close")

	b.tap("Watch hevc")
	b.says("This browser cannot play H.265 Use another browser, or run “sidecast watch")
	b.inspect("codec")
	end()

	b.tap("Watch refresh") // it has no IDR picture
	b.plays("webrtc")
	b.until("probe.colourful(probe.video('webrtc'))")
	end()

	b.tap("Watch opus", "Listen")
	b.until("probe.video('webrtc')?.srcObject?.getAudioTracks()[0]?.muted === false")
	b.plays("webrtc")
	end()

	b.tap("Watch aac")
	b.plays("webrtc")
	b.tap("Listen")
	b.plays("mse")
	b.until("probe.video('mse').webkitAudioDecodedByteCount > 0")
	end()

	// Like an iPhone on a link that carries no WebRTC.
	b.until("(window.ManagedMediaSource = MediaSource) && delete window.MediaSource && delete window.RTCPeerConnection")
	b.tap("Watch refresh")
	b.plays("mse")
	b.until("probe.colourful(probe.video('mse'))")
	end()
	b.tap("Watch cam")
	b.plays("mse")
	const behind = "(v => v.buffered.length ? v.buffered.end(v.buffered.length - 1) - v.currentTime : NaN)" +
		"(probe.video('mse'))"
	b.until("probe.video('mse').currentTime > 3 && (probe.video('mse').currentTime = 0.1)")
	b.until("%s < 1.5", behind)

	hide := "Object.defineProperty(document, 'hidden', {value: %t, configurable: true})" +
		".dispatchEvent(new Event('visibilitychange'))"
	b.until(hide, true)
	b.says("Picture is")
	b.until(hide, false)
	b.plays("mse")
	b.until("%s < 1.5", behind)
}

func TestFullConsoleLoadsAgainWhenAFileIsLost(t *testing.T) {
	f := newField(t, 1)
	alice := f.startAs("alice", "", "pull", "--http", "127.0.0.1:0")
	b := openBrowser(t, alice.host, "about:blank")
	for i, file := range []string{"js/store.js", "css/tiles.css"} {
		b.block(file)
		b.do(chromedp.Navigate(strings.Replace(alice.do("console"), "#", fmt.Sprintf("?%d#", i), 1)))
		b.block()
		b.waitFor("the page after losing "+file, func() bool {
			// It is an error to ask while the page is being replaced.
			back, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](
				"performance.getEntriesByType('navigation')[0].type === 'reload' && probe.says('Nobody in range yet')"))
			return back
		})
	}
}
