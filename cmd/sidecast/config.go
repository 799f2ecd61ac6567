package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"sidecast/agent"
	"sidecast/agent/control"
	"sidecast/internal/sourcelist"
	"sidecast/internal/team"
	"sidecast/internal/yamlfile"
)

// runConfig is everything that a flag, a variable or the configuration file can set.
type runConfig struct {
	agent.Config
	LogLevel string `json:"log-level"`
	// Version is that of the file's format. It may be left out.
	Version int `json:"version"`

	// warnings are about settings that were accepted.
	warnings []string
}

const configVersion = 1

func defaultConfig() runConfig {
	return runConfig{
		Config:   agent.Config{Answer: control.AnswerAuto, Delivery: agent.DeliveryAuto, Forward: agent.ForwardOn},
		LogLevel: "info",
		Version:  configVersion,
	}
}

// flags returns flags that write to c, and leave it as it is until they are set.
func (c *runConfig) flags() *pflag.FlagSet {
	f := pflag.NewFlagSet("run", pflag.ContinueOnError)
	f.SortFlags = false
	text := func(value *string, name, usage string) { f.StringVar(value, name, *value, usage) }
	toggle := func(value *bool, name, usage string) { f.BoolVar(value, name, *value, usage) }
	duration := func(value *control.Duration, name, usage string) {
		f.DurationVar((*time.Duration)(value), name, time.Duration(*value), usage)
	}
	text(&c.Cred, "cred", "the node's credential `FILE`")
	text(&c.State, "state", stateUsage)
	f.StringSliceVar(&c.Interfaces, "iface", c.Interfaces,
		"use only the interface `NAME`; may be repeated (default every one with multicast)")
	f.StringArrayVar(&c.Sources, "source", c.Sources,
		"offer a video, as `NAME=URI`, or URI to call it cam; one name twice gives renditions of one video")
	text(&c.Encoder, "encoder", encoderUsage)
	text(&c.Position, "position",
		"share the position from `SOURCE` with the node's groups: LAT,LON, gpsd://HOST:PORT, mavlink://ADDR:PORT or klv")
	f.StringArrayVar(&c.Maps, "map", c.Maps, "show the raster MBTiles `FILE` in the console's map; may be repeated")
	text(&c.Record, "record", "record each received video in `DIR`")
	toggle(&c.RecordSent, "record-sent", "record this node's own videos while they are sent, at their best")
	text((*string)(&c.Answer), "answer", "auto, or manual to have calls ring")
	f.StringSliceVar(&c.InactiveAliases, "inactive-alias", c.InactiveAliases,
		"start with this `ALIAS` inactive; may be repeated")
	text(&c.HTTP, "http", "serve the console at `ADDR`")
	text(&c.RTSP, "rtsp", "serve received videos to players at `ADDR`, unencrypted")
	text(&c.RTSPPassword, "rtsp-password", "the players' password (default, beyond loopback, one kept in the state folder)")
	toggle(&c.RTSPOpen, "rtsp-open", "ask players beyond loopback for no password")
	f.StringSliceVar(&c.RTSPAllow, "rtsp-allow", c.RTSPAllow, "ask the player at `IP` for no password; may be repeated")
	text(&c.CoT, "cot", "send members, alerts and RTSP streams to ATAK at the UDP address `ADDR`, unencrypted")
	text(&c.Metrics, "metrics", "serve Prometheus metrics at `ADDR`")
	toggle(&c.Recorder, "recorder", "let members store videos on this node, and fetch its --record-sent ones")
	f.Int64Var(&c.Quota, "quota", c.Quota, "limit the stored videos to this many `MB`")
	duration(&c.TimeLimit, "time-limit", "limit the length of one stored video")
	toggle(&c.QuietRelay, "quiet-relay", "pass videos on without telling their senders")
	f.StringSliceVar(&c.Peers, "peer", c.Peers, "look for the team at `ADDR` too, where multicast fails; may be repeated")
	text(&c.Address, "address", "this node's own `IP`, where interfaces cannot be listed")
	f.Uint16Var(&c.Port, "port", c.Port, "the UDP `PORT` for unicast (default 8810, or any if that is taken)")
	toggle(&c.WaitLink, "wait-link", "wait for an interface that is down, or an address to serve at, instead of failing")
	duration(&c.Latency, "latency",
		"how long the jitter buffer waits for a picture to be repaired (default 200ms to 2s, by the round trip)")
	f.IntVar(&c.Parity, "parity", c.Parity,
		"send this `PERCENT` of repair, for links with no return path (default as much as the loss needs)")
	toggle(&c.OneWay, "one-way",
		"show group videos from --parity senders that never hear this node, though they could be replays")
	text((*string)(&c.Delivery), "delivery", "how group traffic reaches this node: auto, multicast or unicast")
	text((*string)(&c.Forward), "forward", "on, or off to carry no other member's traffic")
	text(&c.LogLevel, "log-level", "debug, info, warn or error")
	return f
}

// configFlags adds the flags that describe a node to a command's, and returns the function that
// gives the result: flags, over SIDECAST_* variables, over the file, over the defaults.
func configFlags(given *pflag.FlagSet) func() (runConfig, error) {
	given.SortFlags = false
	path := given.String("config", "", "read settings from the YAML `FILE`")
	parsed := defaultConfig()
	given.AddFlagSet(parsed.flags())
	return func() (runConfig, error) {
		config := defaultConfig()
		var errs []error
		if file := cmp.Or(*path, os.Getenv("SIDECAST_CONFIG")); file != "" {
			errs = append(errs, config.load(paths{warn: config.warn}.file(file)))
		}
		config.flags().VisitAll(func(flag *pflag.Flag) { errs = append(errs, override(flag, given.Lookup(flag.Name))) })
		config.resolvePaths("")
		config.foldCase()
		return config, cmp.Or(errs...)
	}
}

func override(flag, given *pflag.Flag) error {
	if list, ok := given.Value.(pflag.SliceValue); ok && given.Changed {
		return flag.Value.(pflag.SliceValue).Replace(list.GetSlice())
	} else if given.Changed {
		return flag.Value.Set(given.Value.String())
	}
	variable := "SIDECAST_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
	// A list is one value to a line. Where values hold no commas, those part them too.
	for value := range strings.Lines(os.Getenv(variable)) {
		value = strings.TrimSpace(value)
		if value != "" && flag.Value.Set(value) != nil {
			return fmt.Errorf("%s is not a valid %s; correct it as for --%s", variable, flag.Value.Type(), flag.Name)
		}
	}
	return nil
}

// load reads a configuration file. Its relative paths start from its own folder, since a service
// has no meaningful working folder.
func (c *runConfig) load(path string) error {
	file, err := yamlfile.Load(path, c)
	switch {
	case errors.As(err, new(*fs.PathError)):
		return fmt.Errorf("cannot read the configuration (%w); check the path given to --config", err)
	case err != nil:
		return err
	case c.Version != configVersion:
		return file.Errorf("version", "this Sidecast reads version %d only; "+
			"update it, or correct the version", configVersion)
	}
	c.resolvePaths(filepath.Dir(path))
	return nil
}

func (c *runConfig) warn(text string) { c.warnings = append(c.warnings, text) }

// resolvePaths expands each ~, and starts relative paths from base unless that is empty.
func (c *runConfig) resolvePaths(base string) {
	p := paths{base, c.warn}
	c.Cred, c.State, c.Record = p.file(c.Cred), p.file(c.State), p.file(c.Record)
	c.Maps = each(c.Maps, p.file)
	for i, entry := range c.Sources {
		name, uri := sourcelist.Cut(entry)
		c.Sources[i] = name + "=" + p.source(uri)
	}
}

// foldCase lets keywords, and names that refer to something, be in any letter case.
func (c *runConfig) foldCase() {
	c.Answer, c.Delivery, c.Forward = team.Fold(c.Answer), team.Fold(c.Delivery), team.Fold(c.Forward)
	c.LogLevel, c.InactiveAliases = team.Fold(c.LogLevel), each(c.InactiveAliases, team.Fold)
	for i := range c.Triggers {
		c.Triggers[i].When = team.Fold(c.Triggers[i].When)
	}
}

const encoderUsage = "have encode: use ffmpeg's encoder `NAME`, such as h264_v4l2m2m (default the best that works)"
