package update

import (
	"context"
	"io"
	"time"

	"sidecast/internal/bearer/direct"
	"sidecast/internal/team"
)

// Protocol is a stream on which the update file comes, and nothing is asked.
const Protocol = "/sidecast/update/1"

const transferTimeout = 30 * time.Second

// Dialler opens streams to members.
type Dialler interface {
	OpenStream(ctx context.Context, to team.Key, protocol string) (direct.Stream, error)
}

// Download returns the update file that a member holds, unchecked, or nil if the transfer fails.
func Download(ctx context.Context, link Dialler, holder team.Key) []byte {
	stream, err := link.OpenStream(ctx, holder, Protocol)
	if err != nil {
		return nil
	}
	defer stream.Close()
	defer context.AfterFunc(ctx, func() { _ = stream.Reset() })()
	_ = stream.SetDeadline(time.Now().Add(transferTimeout))
	file, err := io.ReadAll(io.LimitReader(stream, team.MaxFileBytes))
	if err != nil {
		return nil
	}
	return file
}

// Serve answers a member's Download.
func Serve(stream direct.Stream, update *team.Update) {
	_ = stream.SetDeadline(time.Now().Add(transferTimeout))
	_, _ = stream.Write(update.File)
}
