package radio

import (
	"net/netip"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/must"
	"sidecast/internal/udp"
)

func TestAHostTravelsAlongItsPathAtItsSpeed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := New(1).Host("a")
		h.Move(Position{10, 0})
		h.Travel([]Position{{40, 0}, {40, 0}, {40, 40}}, 10)
		for _, want := range []struct {
			at        Position
			remaining time.Duration
		}{{Position{30, 0}, 5 * time.Second}, {Position{40, 10}, 3 * time.Second}, {Position{40, 30}, time.Second}} {
			time.Sleep(2 * time.Second)
			if at, remaining := h.Place(); at != want.at || remaining != want.remaining {
				t.Errorf("at %v with %v to go, want %v", at, remaining, want)
			}
		}
		h.Travel([]Position{{0, 0}}, 5)
		time.Sleep(5 * time.Second)
		if at, _ := h.Place(); at != (Position{20, 15}) {
			t.Errorf("a new journey led to %v", at)
		}
		h.Move(Position{1, 1})
		time.Sleep(time.Second)
		if at, remaining := h.Place(); at != (Position{1, 1}) || remaining != 0 {
			t.Errorf("after a move it is at %v with %v to go", at, remaining)
		}
	})
}

// Nothing asks where the host is, so only the datagrams can make the model notice that it moves.
func TestATravellerFadesOutOfRange(t *testing.T) {
	for _, wifi := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			air, group := New(1), netip.MustParseAddrPort("239.1.1.1:1")
			air.SetRange(100)
			if wifi {
				air.SetWiFi(WiFi{})
			}
			socket := must.Get(air.Host("a").Join(udp.Interface{}, group))(t)
			must.Get(air.Host("b").Join(udp.Interface{}, group))(t)
			air.Host("b").Travel([]Position{{200, 0}}, 10)
			for range 2000 {
				must.Succeed(t, socket.Write([][]byte{{1}}, group, udp.BestEffort))
				time.Sleep(10 * time.Millisecond)
			}
			// It hears all for 8 s, and half for 2 s more.
			if heard := air.Counters()["b"].Heard; heard < 880 || heard > 920 {
				t.Errorf("Wi-Fi %t: heard %d", wifi, heard)
			}
		})
	}
}

func TestReachCombinesLossAndDistance(t *testing.T) {
	air := New(1)
	air.SetRange(100)
	air.SetDefault(Link{Loss: 0.1})
	air.Host("a").Move(Position{-50, 0})
	air.Host("b").Move(Position{0, 0})
	air.Host("c").Move(Position{90, 0})
	air.SetLink("b", "a", Link{Loss: 1})
	if got, want := air.Reach(), (Reach{{0, 90, 0}, {0, 0, 45}, {0, 45, 0}}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
