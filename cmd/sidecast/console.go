package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"rsc.io/qr"

	"sidecast/agent/control"
)

// quietZone is the white margin that a scanner needs round a QR code, in modules.
const quietZone = 4

func consoleCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "console", Short: "Print the web console's address, with a QR code on a terminal"}
	guest := cmd.Flags().Bool("guest", false, "an address that can only watch what the node receives, and see its map")
	withdraw := cmd.Flags().Bool("withdraw", false, "with --guest: shut out everyone who has that address")
	return nodeCommand(cmd, func(in invocation) (err error) {
		var console control.Console
		switch {
		case *guest:
			console, err = in.node.Guest(in.ctx, control.GuestRequest{Withdraw: *withdraw})
		case *withdraw:
			err = errors.New("only the guests' address can be withdrawn; add --guest")
		default:
			console, err = in.node.Console(in.ctx)
		}
		if err != nil {
			return err
		}
		if in.json {
			return printJSON(in.out, console)
		}
		if *withdraw {
			_, err = fmt.Fprintln(in.out, "The guests' address no longer works.")
			return err
		}
		if isTerminal(in.out) {
			if err := printQR(in.out, console.URLs[0]); err != nil {
				return err
			}
		}
		// Scripts get one address on standard output.
		fmt.Fprintln(in.out, console.URLs[0])
		for _, other := range console.URLs[1:] {
			fmt.Fprintln(in.note, "or", other)
		}
		if *guest {
			fmt.Fprintln(in.note, `It can only watch, and works until "sidecast console --guest --withdraw".`)
		}
		if console.Fingerprint == "" {
			fmt.Fprintln(in.note, "It opens on this device only. For a phone, run the node with --http :8443.")
		} else {
			fmt.Fprintf(in.note, "The browser warns once of the node's own certificate. Accept it if its SHA-256 is\n%s\n",
				console.Fingerprint)
		}
		return nil
	})
}

// printQR draws two modules to a character, black on white whatever the terminal's own colours.
func printQR(out io.Writer, text string) error {
	code, err := qr.Encode(text, qr.L)
	if err != nil {
		return err
	}
	blocks := map[[2]bool]string{{false, false}: " ", {true, false}: "▀", {false, true}: "▄", {true, true}: "█"}
	var drawing strings.Builder
	for y := -quietZone; y < code.Size+quietZone; y += 2 {
		drawing.WriteString("\x1b[38;5;16;48;5;231m")
		for x := -quietZone; x < code.Size+quietZone; x++ {
			drawing.WriteString(blocks[[2]bool{code.Black(x, y), code.Black(x, y+1)}])
		}
		drawing.WriteString("\x1b[0m\n")
	}
	_, err = io.WriteString(out, drawing.String())
	return err
}
