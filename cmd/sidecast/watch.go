package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"sidecast/agent/control"
)

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func watchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch [CALL | PEER]",
		Short: "Hand a received video to a player",
		Long:  "Write a received video to standard output as MPEG-TS, until its call ends. With no call yet, wait for one.",
		Example: `  sidecast watch | ffplay -fflags nobuffer -
  sidecast watch --to rtp://127.0.0.1:5600`,
		Args: arguments(0, 1),
	}
	to := cmd.Flags().String("to", "",
		"send it, unencrypted, to this `URL` instead: rtp://HOST:PORT, or udp://HOST:PORT for MPEG-TS")
	return nodeCommand(cmd, func(in invocation) error {
		if *to != "" {
			call, err := in.node.WatchTo(in.ctx, control.WatchRequest{Call: optional(in.args), To: *to})
			return unlessInterrupted(printCall(in, call, err))
		}
		if isTerminal(in.out) {
			return errors.New(`video would garble the terminal; pipe it to a player ("sidecast watch | ffplay -"), ` +
				`or use --to`)
		}
		video, err := in.node.Watch(in.ctx, control.CallRef{Call: optional(in.args)})
		if err == nil {
			defer video.Close()
			_, err = io.Copy(in.out, video)
		}
		if errors.Is(err, io.ErrUnexpectedEOF) {
			err = errors.New("the node stopped in mid-video; see its log, and start it again")
		}
		return unlessInterrupted(err)
	})
}

func fetchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fetch URL [FILE]",
		Short: "Copy a recording, or its GPX track, from its recorder",
		Long: "Copy a recording from its recorder and verify its checksum. " +
			"If the transfer breaks off, the same command resumes it.",
		Args: arguments(1, 2),
	}
	return nodeCommand(cmd, func(in invocation) error {
		file := path.Base(in.args[0])
		if len(in.args) == 2 {
			file = in.args[1]
		}
		end, interval := "\n", 2*time.Second
		if isTerminal(in.note) {
			end, interval = "\r", 100*time.Millisecond
		}
		var shown time.Time
		sum, err := in.node.Fetch(in.ctx, in.args[0], file, func(done, total int64) {
			if time.Since(shown) >= interval && done < total {
				shown = time.Now()
				fmt.Fprintf(in.note, "%3d%% of %s%s", 100*done/total, size(total), end)
			}
		})
		switch {
		case err != nil:
			return err
		case in.json:
			return printJSON(in.out, struct {
				File   string `json:"file"`
				SHA256 string `json:"sha256"`
			}{file, sum})
		}
		_, err = fmt.Fprintf(in.out, "%s  %s\n", sum, file)
		return err
	})
}
