package recordings

import (
	"io"
	"time"

	"github.com/fxamacker/cbor/v2"

	"sidecast/agent/internal/fault"
	"sidecast/internal/bearer/direct"
	"sidecast/internal/team"
	"sidecast/signalling"
)

// writeTimeout outlasts the fetching node's own attempts to resume.
const writeTimeout = 6 * transferStall

// Server returns the service of Protocol. vouch identifies a member in good standing.
func (l *Local) Server(vouch func(team.Key) (signalling.Party, bool)) func(team.Key, direct.Stream) {
	return func(from team.Key, stream direct.Stream) {
		var asked request
		_ = stream.SetDeadline(time.Now().Add(transferStall))
		if cbor.NewDecoder(io.LimitReader(stream, maxRequestBytes)).Decode(&asked) != nil {
			return
		}
		asker, ok := vouch(from)
		if !ok {
			return
		}
		out := deadlineWriter{stream}
		if asked.URL == "" {
			_ = cbor.NewEncoder(out).Encode(answer{Recordings: l.listFor(asker)})
		} else if err := l.sendFile(out, asker, asked); err != nil {
			outcome := fault.Outcome(err)
			_ = cbor.NewEncoder(out).Encode(answer{Reason: outcome.Reason, Detail: outcome.Detail})
		}
	}
}

func (l *Local) listFor(asker signalling.Party) []listing {
	var listings []listing
	for _, entry := range l.Library.List() {
		if l.offers(entry) && entitled(asker, entry) {
			listings = append(listings, l.listing(entry, mayTrack(asker, entry)))
		}
	}
	return listings[max(len(listings)-maxListed, 0):]
}

// sendFile returns an error only if it has written nothing.
func (l *Local) sendFile(out io.Writer, asker signalling.Party, asked request) error {
	url, err := ParseFileURL(asked.URL)
	if err != nil {
		return err
	}
	entry, err := l.admit(asker, url)
	if err != nil {
		return err
	}
	file, sum, err := l.openComplete(entry, url.Track)
	if err != nil {
		return err
	}
	defer file.Close()
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	if cbor.NewEncoder(out).Encode(answer{Size: size, SHA256: sum}) == nil && !asked.Describe {
		_, _ = io.Copy(out, io.NewSectionReader(file, max(asked.Offset, 0), size))
	}
	return nil
}

// deadlineWriter gives each write its own deadline.
type deadlineWriter struct{ stream direct.Stream }

func (w deadlineWriter) Write(data []byte) (int, error) {
	_ = w.stream.SetDeadline(time.Now().Add(writeTimeout))
	return w.stream.Write(data)
}
