package events

import (
	"io"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/rs/zerolog"

	"sidecast/agent/control"
)

func TestAReaderThatIsFarBehindSkipsAhead(t *testing.T) {
	log := New(zerolog.Nop())
	for range keptEvents + 5 {
		log.Warn("again")
	}
	var got []control.Event
	log.Follow(t.Context(), 0, func(events []control.Event) error {
		got = events
		return io.EOF
	})
	if len(got) != keptEvents || got[0].Seq != 6 {
		t.Errorf("got %d events", len(got))
	}
}

func TestAFollowerGetsEachEventOnceUntilClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := New(zerolog.Nop())
		log.Warn("seen before")
		var texts []string
		go log.Follow(t.Context(), 1, func(events []control.Event) error {
			for _, event := range events {
				texts = append(texts, event.Text)
			}
			return nil
		})
		log.Warn("first")
		synctest.Wait()
		log.Wake()
		synctest.Wait()
		log.Warn("last")
		log.Close()
		synctest.Wait()
		if !slices.Equal(texts, []string{"first", "last"}) {
			t.Errorf("got %q", texts)
		}
	})
}
