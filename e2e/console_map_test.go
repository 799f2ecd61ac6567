//go:build full

package e2e

import (
	"bufio"
	_ "embed"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"sidecast/agent/control"
	"sidecast/internal/flight"
	"sidecast/internal/geo"
	"sidecast/internal/must"
	"sidecast/internal/testnet"
)

//go:embed testdata/map.js
var mapProbeScript string

var mapMembers = flag.Int("members", 4, "how many members the crowded map has")

func openMap(t *testing.T, host testnet.Host, address string) *browser {
	b := openBrowser(t, host, "about:blank")
	probe := page.AddScriptToEvaluateOnNewDocumentParams{Source: mapProbeScript}
	must.Get(chromedp.Call(b.ctx, page.AddScriptToEvaluateOnNewDocument, probe))(t)
	b.visit(address)
	return b
}

func (b *browser) draws(label string) {
	b.t.Helper()
	b.until("probe.map.shows(%q)", label)
}

// spot is where a place is in the window.
func (b *browser) spot(p geo.Point) (x, y float64) {
	at := evaluate[[]float64](b, "probe.map.at(%v, %v)", p.Lat, p.Lon)
	return at[0], at[1]
}

// touch puts fingers down at the first of some steps, moves them through the rest, and lifts them. A step has the
// x and y of each finger.
func (b *browser) touch(steps ...[]float64) {
	b.t.Helper()
	for i, step := range append(steps, nil) {
		event := input.DispatchTouchEventParams{Type: "touchMove", TouchPoints: []*input.TouchPoint{}}
		for finger := 0; finger < len(step); finger += 2 {
			point := &input.TouchPoint{X: step[finger], Y: step[finger+1], ID: new(float64(finger))}
			event.TouchPoints = append(event.TouchPoints, point)
		}
		if i == 0 {
			event.Type = "touchStart"
		} else if step == nil {
			event.Type = "touchEnd"
		}
		must.Get(chromedp.Call(b.ctx, input.DispatchTouchEvent, event))(b.t)
	}
}

// apart waits until two places are drawn so many pixels apart.
func (b *browser) apart(from, to geo.Point, pixels float64) {
	b.t.Helper()
	b.waitFor(fmt.Sprint("the places are ", pixels, " px apart"), func() bool {
		x, y := b.spot(from)
		toX, toY := b.spot(to)
		return math.Abs(math.Hypot(toX-x, toY-y)/pixels-1) < 0.03
	})
}

func (n *node) standsAt(p geo.Point, heading float64) {
	must.Get(n.SetPosition(n.t.Context(), control.PositionRequest{Lat: &p.Lat, Lon: &p.Lon, Heading: &heading}))(n.t)
}

func TestFullConsoleMapLocatesMeasuresAndWatches(t *testing.T) {
	f := newField(t, 2)
	alice := f.startAs("alice", "lead", "all", "--http", "127.0.0.1:8080")
	b := openMap(t, alice.host, alice.do("console"))
	here, there := flight.Spot, flight.Near(300, 400)
	must.Get(chromedp.Call(b.ctx, emulation.SetGeolocationOverride,
		emulation.SetGeolocationOverrideParams{Latitude: &here.Lat, Longitude: &here.Lon, Accuracy: new(25.0)}))(t)
	permit := func(setting cdpbrowser.PermissionSetting) {
		must.Get(chromedp.Call(b.ctx, cdpbrowser.SetPermission, cdpbrowser.SetPermissionParams{
			Permission: &cdpbrowser.PermissionDescriptor{Name: "geolocation"}, Setting: setting,
		}))(t)
	}
	unplaced := func() bool { return must.Get(alice.Status(t.Context()))(t).Position == nil }

	permit("denied")
	b.tap("Locate me", "Agree and share")
	b.says("Your position is not shared")
	permit("granted")
	b.tap("Dismiss", "Locate me")
	b.says("The members of rescue will see where this device is")
	b.tap("Not now")
	drone := f.startAs("drone", "", "push", "--source", "cam=loop:"+smallClip, "--position", there.String())
	b.draws("drone")
	if !unplaced() {
		t.Fatal("the node has the device's position without consent")
	}
	b.tap("Locate me", "Agree and share")
	if p := drone.places("alice", here.Lat, here.Lon, func() {}); !about(p.Accuracy, 25) {
		t.Errorf("the drone has alice at %+v", p)
	}
	b.draws("You")

	b.do(chromedp.MouseClickXY(b.spot(there)))
	b.says("drone · 500 m at 037° NE")
	b.plays("webrtc")
	b.inspect("map-2")
	b.tap("Clear the choice", "Full map")
	b.until("probe.map.canvas().clientHeight > innerHeight * 0.8 && probe.video('webrtc').checkVisibility()")
	b.inspect("map-full")
	b.do(chromedp.MouseClickXY(b.spot(flight.Near(0, 250))))
	b.until(`/This spot · 2[45]\d m at (359|00[01])° N/.test(document.body.innerText)`)

	// One finger drags, two pinch, and the buttons and keys do the same.
	b.tap("Clear the choice", "Everyone")
	x, y := b.spot(here)
	farX, farY := b.spot(there)
	span, scale := math.Hypot(farX-x, farY-y), evaluate[string](b, "probe.map.scale()")
	b.touch([]float64{100, 300}, []float64{120, 310}, []float64{160, 260})
	b.until("await probe.map.at(%v, %v).then(([x, y]) => Math.hypot(x - %v, y - %v) < 2)",
		here.Lat, here.Lon, x+60, y-40)
	b.touch([]float64{60, 300, 260, 300}, []float64{90, 300, 230, 300}, []float64{135, 300, 185, 300})
	b.apart(here, there, span/4)
	b.until("probe.map.scale() !== %q", scale)
	b.tap("Closer")
	b.apart(here, there, span/2)
	b.until("probe.map.canvas().focus() ?? true")
	b.do(chromedp.KeyEvent("-"))
	b.apart(here, there, span/4)
	b.until("probe.map.doubleTap(40, 200, 100) ?? true")
	b.apart(here, there, span/2)
	b.tap("Everyone")
	b.apart(here, there, span)

	b.do(chromedp.Reload())
	b.tap("Hide me")
	b.waitFor("the position is taken away", unplaced)
	b.until("probe.map.shows('drone') && !probe.map.shows('You')")

	saved := t.TempDir()
	must.Get(chromedp.Call(b.ctx, cdpbrowser.SetDownloadBehavior,
		cdpbrowser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: saved}))(t)
	watched := alice.callThat(isReceived).ID
	b.tap("End")
	alice.ended(watched)
	b.tap("Recordings", "drone · cam", "Save its track")
	b.waitFor("the track is saved", func() bool {
		files, _ := filepath.Glob(filepath.Join(saved, "*-drone-cam.gpx"))
		return len(files) == 1 && strings.Contains(string(must.Get(os.ReadFile(files[0]))(t)), "<trkpt")
	})
}

func TestFullConsoleMapShowsACrowdWithItsAlertsAndLosses(t *testing.T) {
	f := newField(t, 3)
	alice := f.startAs("alice", "lead", "all", "--http", "127.0.0.1:0", "--position", flight.Spot.String())
	place := func(i, step int) geo.Point {
		angle, reach := 2.4*float64(i)+0.05*float64(step), 110*math.Sqrt(float64(i))
		return flight.Near(reach*math.Sin(angle), reach*math.Cos(angle))
	}
	// Each third member, from m2 on, is on the host that alice's cannot hear.
	must.Succeed(t, f.Hosts[0].Filter("ip saddr "+f.Hosts[2].Address+" drop"))
	must.Succeed(t, f.Hosts[2].Filter("ip saddr "+f.Hosts[0].Address+" drop"))
	members := []*node{alice}
	for i := 1; i < *mapMembers; i++ {
		members = append(members, f.startAs(fmt.Sprint("m", i), "", "push"))
	}
	b, step := openMap(t, alice.host, alice.do("console")), 0
	b.waitFor("everyone is on the map, with a trail", func() bool {
		step++
		for i, m := range members[1:] {
			m.standsAt(place(i+1, step/4), float64(step))
		}
		trails := must.Get(alice.Map(t.Context()))(t).Trails
		return len(trails) == len(members) && len(trails[1].Points) > 2
	})
	b.tap("Place of m2")
	b.until("document.querySelector('.chosen-place')?.innerText.includes('via')")
	b.tap("Clear the choice", "Everyone")

	members[1].standsAt(flight.Near(20, 200), 0)
	members[1].do("alert")
	b.draws("SOS m1")
	must.Succeed(t, members[3].Stop())
	b.until("probe.map.canvas().ariaLabel.includes('m3 · ')")
	b.inspect(fmt.Sprint("map-", len(members)))
	b.tap("Place of m3")
	b.until(`/not\sheard/.test(document.querySelector('.chosen-place')?.innerText)`)
	b.tap("Closer", "Closer", "Closer", "Closer", "Closer")
	b.until("probe.map.shows('m3 · ') && probe.map.shows('SOS m1') && !probe.map.shows('You')")
}

func TestFullConsoleMapDrawsTilesForAGuestAndRefusesVectors(t *testing.T) {
	f := newField(t, 1)
	alice, raster := f.member("alice"), geoFile(t, "geography-class-png.mbtiles")
	cut := filepath.Join(t.TempDir(), "cut.mbtiles")
	must.Succeed(t, os.WriteFile(cut, must.Get(os.ReadFile(raster))(t)[:100_000], 0o600))
	for file, text := range map[string]string{geoFile(t, "world_cities.mbtiles"): "vector tiles", cut: "damaged"} {
		expectError(t, alice.host.Command(binary, alice.arguments("--map", file, "--state", t.TempDir())...), text)
	}
	alice.start("--http", "127.0.0.1:0", "--map", raster)
	b := openMap(t, alice.host, alice.do("console", "--guest"))
	b.until("probe.map.tiles >= 4")
	// With the rows or the columns the wrong way round, land and sea would change places.
	const sea = "probe.map.colour(%v, %v).then(([r, g, b]) => b > r + 15)"
	for p, wet := range map[geo.Point]bool{{Lat: 23, Lon: 10}: false, {Lat: -23, Lon: 0}: true, {Lat: 30, Lon: -45}: true} {
		b.until("await "+sea+" === %v", p.Lat, p.Lon, wet)
	}
	b.until("!probe.says('Locate me')")
	b.until("performance.getEntriesByType('resource').every(({ name }) => name.startsWith(location.origin))")
}

func TestFullTheDemoShowsAMovingDroneOnTheMap(t *testing.T) {
	host := newField(t, 1).Hosts[0]
	demo := host.Command(binary, "demo", "--console", "--out", t.TempDir())
	lines := bufio.NewScanner(must.Get(demo.StdoutPipe())(t))
	must.Succeed(t, demo.Start())
	t.Cleanup(func() {
		_ = demo.Process.Signal(syscall.SIGTERM)
		must.Succeed(t, demo.Wait())
	})
	var address []string
	for address == nil && lines.Scan() {
		address = regexp.MustCompile(`alice +(http\S+)`).FindStringSubmatch(lines.Text())
	}
	b := openMap(t, host, address[1])
	b.until("probe.map.shows('drone') && probe.map.shows('bob') && probe.map.shows('You')")
	b.tap("Place of drone")
	b.until(`(probe.seen ??= new Set()).add(document.querySelector('.chosen-place strong').innerText).size > 3`)
	b.tap("Watch cam of drone")
	b.plays("webrtc")

	// Its recording has KLV, which the browser must pass over.
	b.tap("End")
	b.until("await import('/js/api.js').then(({ get }) => get('recordings')).then(([first]) => first?.live === false)")
	b.tap("Recordings", "drone · cam")
	b.until("probe.decoded(document.querySelector('#sheet video')) > 10")
}
