package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"sidecast/internal/bearer"
	"sidecast/internal/onvif"
	"sidecast/internal/udp"
)

const minCameraWait, maxCameraWait = 100 * time.Millisecond, time.Minute

func camerasCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "cameras",
		Short:   "List the ONVIF cameras on a link",
		Long:    "Asks by WS-Discovery, and prints the URI of each camera that answers. It needs no running node.",
		Example: "  sidecast cameras --iface eth0",
		Args:    arguments(0, 0),
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	names := cmd.Flags().StringSlice("iface", nil,
		"the interface to ask on; may be repeated (default: all that have multicast)")
	wait := cmd.Flags().Duration("for", 3*time.Second, "how long to wait for answers")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		found, err := findCameras(cmd.Context(), udp.System(), *names, *wait)
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(cmd.OutOrStdout(), found)
		}
		return printCameras(cmd.OutOrStdout(), found)
	}
	return cmd
}

func findCameras(ctx context.Context, network udp.Network, names []string, wait time.Duration) ([]onvif.Device, error) {
	if wait < minCameraWait || wait > maxCameraWait {
		return nil, fmt.Errorf("--for is from %v to %v", minCameraWait, maxCameraWait)
	}
	links, problems := bearer.Selection{Names: names}.Choose(network)
	if problems != nil {
		return nil, errors.Join(problems...)
	}
	found := make([][]onvif.Device, len(links))
	var asking errgroup.Group
	for i, link := range links {
		asking.Go(func() (err error) {
			found[i], err = onvif.Discover(ctx, network, link.Interface, link.Prefix.Addr(), wait)
			if err != nil {
				return fmt.Errorf("cannot ask on %s (%w); allow UDP to port 3702 in the firewall", link.Interface.Name, err)
			}
			return nil
		})
	}
	err := asking.Wait()
	return append([]onvif.Device{}, slices.Concat(found...)...), err
}

func printCameras(out io.Writer, found []onvif.Device) error {
	if len(found) == 0 {
		_, err := fmt.Fprintln(out, "No camera answered. Turn on ONVIF and its discovery in the camera's settings, "+
			"and give this machine an address in the camera's subnet.")
		return err
	}
	rows := each(found, func(d onvif.Device) []string { return []string{d.URI, d.Name, d.Hardware} })
	if err := printTable(out, []string{"URI", "NAME", "HARDWARE"}, rows); err != nil {
		return err
	}
	_, err := fmt.Fprintln(out, "\nAdd its login to try one: sidecast probe onvif://USER:PASSWORD@HOST")
	return err
}
