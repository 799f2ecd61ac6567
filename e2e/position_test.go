//go:build full

package e2e

import (
	"bytes"
	encoding "encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/testnet"
)

// geoFile finds one of the public telemetry and map files.
func geoFile(t *testing.T, name string) string {
	t.Helper()
	path := filepath.Join(os.Getenv("SIDECAST_GEO"), name)
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("%v; set SIDECAST_GEO to the folder of public telemetry and maps", err)
	}
	return path
}

// positionOf is as "peers --json" gives it.
func (n *node) positionOf(name string) *control.Position {
	var peers []control.Peer
	must.Succeed(n.t, json.Unmarshal([]byte(n.do("peers", "--json")), &peers))
	if i := slices.IndexFunc(peers, func(p control.Peer) bool { return p.Name == name }); i >= 0 {
		return peers[i].Position
	}
	return nil
}

// places waits until the node has a member at a place, and calls each meanwhile.
func (n *node) places(name string, lat, lon float64, each func()) (p *control.Position) {
	n.t.Helper()
	eventually(n.t, fmt.Sprint(n.name, " has ", name, " at ", lat, ", ", lon), func() bool {
		each()
		p = n.positionOf(name)
		return p != nil && math.Abs(p.Lat-lat) < 1.5e-7 && math.Abs(p.Lon-lon) < 1.5e-7
	})
	return p
}

func about(got *float64, want float64) bool { return got != nil && math.Abs(*got-want) < 0.051 }

// readLog returns a telemetry log's MAVLink 1 frames, in runs that each end with a GLOBAL_POSITION_INT, and its places.
func readLog(t *testing.T, path string) (runs [][][]byte, track [][]float64) {
	var run [][]byte
	for rest := must.Get(os.ReadFile(path))(t); len(rest) > 0; {
		frame := rest[8 : 8+8+int(rest[9])]
		run, rest = append(run, frame), rest[8+len(frame):]
		if frame[5] == 33 {
			degrees := func(at int) float64 { return float64(int32(encoding.LittleEndian.Uint32(frame[at:]))) / 1e7 }
			runs, track, run = append(runs, run), append(track, []float64{degrees(10), degrees(14)}), nil
		}
	}
	return runs, track
}

func TestFullAnAutopilotsLogGivesItsTrackToTheGroupAlone(t *testing.T) {
	t.Parallel()
	runs, track := readLog(t, geoFile(t, "vtol.tlog"))
	f := newField(t, 3)
	drone := f.member("drone", "rescue").start("--position", "mavlink://127.0.0.1:14550")
	mate, other := f.member("mate", "rescue").start(), f.member("other", "porters").start()
	f.meet()
	if len(track) != 807 || mate.positionOf("drone") != nil {
		t.Fatalf("the log has %d positions, or the drone is placed before it is played", len(track))
	}
	autopilot := must.Get(drone.host.ListenLoopback(0))(t)
	defer autopilot.Close()
	play := func(runs [][][]byte) {
		for _, frame := range slices.Concat(runs...) {
			must.Get(autopilot.WriteToUDP(frame, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 14550}))(t)
		}
	}
	// The log is played at once up to each of a few places, and held there until the mate has that.
	var reached []*control.Position
	from := 0
	for _, to := range []int{0, 300, 400, 500, 806} {
		play(runs[from:to])
		p := mate.places("drone", track[to][0], track[to][1], func() { play(runs[to : to+1]) })
		reached, from = append(reached, p), to
	}
	first, last := reached[0], reached[len(reached)-1]
	if first.Lat != -35.3629904 || first.Lon != 149.1649392 || *first.Alt != 587.85 || *first.Heading != 140.37 ||
		last.Lat != -35.3609623 || last.Lon != 149.1650300 || !about(last.Alt, 586.64) || *last.Heading != 44.51 {
		t.Errorf("the track runs from %+v to %+v", first, last)
	}
	trail, rest := must.Get(mate.Map(t.Context()))(t).Trails[0].Points, track
	for _, point := range trail {
		i := slices.IndexFunc(rest, func(logged []float64) bool { return slices.Equal(logged, point) })
		if i < 0 || len(trail) < 4 {
			t.Fatalf("the trail %v leaves the log's track at %v", trail, point)
		}
		rest = rest[i:]
	}
	mate.prints("-35.36096, 149.16503 (altitude 587 m, heading 45°", "peers")
	if other.positionOf("drone") != nil || len(must.Get(other.Map(t.Context()))(t).Trails) > 0 ||
		strings.Contains(other.do("events", "--follow=false", "--json"), "149.1") {
		t.Error("a member of another group knows where the drone is")
	}
	_ = autopilot.SetReadDeadline(time.Now().Add(50 * time.Millisecond))
	if n, _, err := autopilot.ReadFromUDP(make([]byte, 300)); err == nil {
		t.Errorf("the node sent the vehicle %d bytes", n)
	}
}

// nmea writes a receiver's log of twenty seconds, at 48° 07.038′ N, 11° 31.2′ W if it has a fix.
func nmea(t *testing.T, fixed bool) string {
	var log strings.Builder
	for second := range 20 {
		sentences := []string{
			"GPGGA,1235%02d.00,4807.038,N,01131.200,W,1,08,0.9,545.4,M,46.9,M,,",
			"GPRMC,1235%02d.00,A,4807.038,N,01131.200,W,022.4,084.4,230325,,,A",
		}
		if !fixed {
			sentences = []string{"GPGGA,1235%02d.00,,,,,0,00,,,M,,M,,", "GPRMC,1235%02d.00,V,,,,,,,230325,,,N"}
		}
		for _, format := range sentences {
			sentence, sum := fmt.Sprintf(format, second), byte(0)
			for _, b := range []byte(sentence) {
				sum ^= b
			}
			fmt.Fprintf(&log, "$%s*%02X\r\n", sentence, sum)
		}
	}
	path := filepath.Join(t.TempDir(), "receiver.log")
	must.Succeed(t, os.WriteFile(path, []byte(log.String()), 0o644))
	return path
}

func TestFullRealGPSDGivesThePlaceOnceItRunsAndHasAFix(t *testing.T) {
	t.Parallel()
	f := newField(t, 2)
	walker, mate := f.start("walker", "--position", "gpsd://127.0.0.1:2947"), f.start("mate")
	f.meet()
	walker.prints("gpsd at 127.0.0.1:2947 does not answer", "status")
	gpsfake := func(fixed bool) (kill func()) {
		// In namespaces of its own, gpsd ends with gpsfake and leaves no shared memory behind.
		cmd := words(walker.host, "unshare --ipc --pid --kill-child gpsfake -q -c 0.1 -P 2947 "+nmea(t, fixed))
		cmd.Env = append(os.Environ(), "TMPDIR="+t.TempDir())
		return background(t, cmd)
	}
	kill := gpsfake(false)
	eventually(t, "gpsd says that it has no fix", func() bool {
		reports, _ := testnet.Output(words(walker.host, "timeout 10 gpspipe -w -n 20 127.0.0.1:2947"))
		return strings.Contains(reports, `"mode":1`)
	})
	if p := must.Get(walker.Status(t.Context()))(t).Position; p != nil || mate.positionOf("walker") != nil {
		t.Errorf("with no fix it has %+v", p)
	}
	kill()
	gpsfake(true)
	eventually(t, "the mate has the whole fix", func() bool {
		p := mate.places("walker", 48.1173, -11.52, func() {})
		return about(p.Alt, 545.4) && about(p.HAE, 592.3) && about(p.Heading, 84.4) && about(p.Speed, 11.5)
	})
	if warnings := must.Get(walker.Status(t.Context()))(t).Warnings; len(warnings) > 0 {
		t.Errorf("it still warns: %q", warnings)
	}
}

func TestFullThePublicKLVPacketPlacesACameraForPeersATAKAndRecordings(t *testing.T) {
	t.Parallel()
	packet, flight := klvFlight(t)
	f := newField(t, 2)
	drone, alice := f.start("drone", "--source", "cam=loop:"+flight, "--position", "klv"), f.member("alice")
	atak := must.Get(alice.host.ListenLoopback(0))(t)
	defer atak.Close()
	alice.start("--rtsp", "127.0.0.1:8554", "--cot", atak.LocalAddr().String())
	p := alice.places("drone", 60.1768230, 128.4267590, func() {})
	if !about(p.Alt, 14190.7) || !about(p.Heading, 159.97) || !about(p.Look.FOV, 144.57) ||
		!about(p.Look.Bearing, 320.69) || !about(p.Look.Lat, -10.5424) || !about(p.Look.Lon, 29.1579) {
		t.Errorf("%+v, looking at %+v", p, p.Look)
	}

	hears := func(texts ...string) {
		t.Helper()
		_ = atak.SetReadDeadline(time.Now().Add(time.Minute))
		for buffer := make([]byte, 2000); ; {
			event := buffer[:must.Get(atak.Read(buffer))(t)]
			if !slices.ContainsFunc(texts, func(text string) bool { return !bytes.Contains(event, []byte(text)) }) {
				return
			}
		}
	}
	const place = `<point lat="60.176823" lon="128.426759"`
	id := alice.do("pull", "--from", "drone")
	hears(`type="b-i-v"`, place)
	hears(`type="a-f-G-U-C"`, place, `<sensor azimuth="320.7"`, `<__video url="rtsp://127.0.0.1:8554/drone"`)
	drone.do("alert")
	hears(`type="b-a-o-tbl"`, place)
	drone.do("alert", "--cancel")
	hears(`type="b-a-o-can"`)

	alice.sees(id, 45)
	alice.do("release", id)
	recording := alice.ended(id).File
	expectPlays(t, recording, 30)
	extract := exec.Command("ffmpeg", "-v", "error", "-i", recording, "-map", "0:d", "-c", "copy", "-f", "data", "-")
	got := must.Get(testnet.Output(extract))(t)
	if len(got) < 2*len(packet) || strings.ReplaceAll(got, string(packet), "") != "" {
		t.Errorf("the recording's KLV is %x", got)
	}
	must.Get(testnet.Output(words(alice.host, "gst-launch-1.0 -q playbin video-sink=fakesink uri=file://"+recording)))(t)
	gpx := filepath.Join(t.TempDir(), "drone.gpx")
	alice.do("fetch", must.Get(alice.Recordings(t.Context()))(t)[0].Track, gpx)
	if text := must.Get(os.ReadFile(gpx))(t); !bytes.Contains(text, []byte(`<trkpt lat="60.1768230" lon="128.4267590">`)) {
		t.Errorf("the track is %s", text)
	}
}
