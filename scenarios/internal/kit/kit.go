// Package kit lays out what a scenario's nodes need:
//
//	team/, strangers/   the authorities
//	videos/             every source
//	nodes/NAME/         one node's credential, and later its state and recordings
package kit

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path"
	"path/filepath"
	"time"

	"sidecast/agent"
	"sidecast/internal/clip"
	"sidecast/internal/team"
	"sidecast/scenarios/internal/pattern"
	"sidecast/scenarios/internal/script"
)

// The folders that nodes read.
const (
	Nodes  = "nodes"
	Videos = "videos"
)

const credential = "node.cred"

// Kit is a scenario's folder.
type Kit struct {
	Dir string
	// files names each source's files in Videos, one for each rendition.
	files map[string][]string
}

// Write fills a folder with a new team and the videos.
func Write(s *script.Script, dir string) (*Kit, error) {
	k := &Kit{Dir: dir, files: map[string][]string{}}
	if err := os.MkdirAll(filepath.Join(dir, Videos), 0o755); err != nil {
		return nil, err
	}
	founded := map[string]bool{}
	for _, node := range s.Cast {
		authority, home := k.Team(node), filepath.Join(dir, Nodes, node.Name)
		if !founded[authority] {
			if err := team.Init(authority, team.Options{Transmissions: s.Transmissions}); err != nil {
				return nil, err
			}
			founded[authority] = true
		}
		issued, err := team.Add(authority, node.Name, node.Grants)
		if err != nil {
			return nil, err
		}
		if err := errors.Join(os.MkdirAll(home, 0o700), os.Rename(issued, filepath.Join(home, credential))); err != nil {
			return nil, err
		}
		for _, source := range node.Sources {
			if err := k.addVideo(s, source); err != nil {
				return nil, err
			}
		}
	}
	return k, nil
}

// Team is the folder of the authority that a node belongs to.
func (k *Kit) Team(node script.Node) string {
	if node.Stranger {
		return filepath.Join(k.Dir, "strangers")
	}
	return filepath.Join(k.Dir, "team")
}

func (k *Kit) addVideo(s *script.Script, source script.Source) (err error) {
	if k.files[source.Video] != nil {
		return nil
	}
	add := func(name string, write func(io.Writer) error) {
		k.files[source.Video] = append(k.files[source.Video], name)
		err = cmp.Or(err, Create(filepath.Join(k.Dir, Videos, name), 0o644, write))
	}
	switch video, generated := s.Videos[source.Video]; {
	case generated:
		add(source.Video+".h264", func(w io.Writer) error { return pattern.Write(w, patternOf(video)) })
		for i, bitrate := range video.Renditions {
			video.Bitrate = bitrate
			name := fmt.Sprintf("_%s-%d.h264", source.Video, i+2)
			add(name, func(w io.Writer) error { return pattern.Write(w, patternOf(video)) })
		}
	case source.IsFile():
		add(fmt.Sprintf("_%d-%s", len(k.files), filepath.Base(source.Video)), From(source.Video))
	default:
		add(script.Clip+".mp4", func(w io.Writer) error {
			_, err := w.Write(clip.MP4())
			return err
		})
	}
	return err
}

func patternOf(v script.Video) pattern.Spec {
	return pattern.Spec{
		Bitrate: float64(v.Bitrate), Length: time.Duration(v.Length), Keyframes: time.Duration(v.Keyframes),
		KeyframeSize: v.KeyframeSize,
	}
}

// Encoders describes those of a node's videos that are encoders, by their names. They stand in for its files.
func Encoders(s *script.Script, node script.Node) map[string]pattern.Adaptive {
	all := map[string]pattern.Adaptive{}
	for _, source := range node.Sources {
		if v := s.Videos[source.Video]; v.Lowest > 0 {
			all[source.Name] = pattern.Adaptive{
				Spec: patternOf(v), Lowest: float64(v.Lowest), Lag: time.Duration(v.Lag), Loop: source.Loop,
			}
		}
	}
	return all
}

// Create writes a file.
func Create(path string, mode os.FileMode, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, mode)
	if err != nil {
		return err
	}
	return errors.Join(write(file), file.Close())
}

// From writes a copy of a file.
func From(path string) func(io.Writer) error {
	return func(w io.Writer) error {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		_, err = io.Copy(w, file)
		return err
	}
}

// Home is a node's own folder, for a node that sees the kit at root.
func Home(root, node string) string { return path.Join(filepath.ToSlash(root), Nodes, node) }

// IsVideo reports whether a file in a node's folder is one that it recorded, watched or fetched.
func IsVideo(name string) bool { return path.Ext(name) == ".mp4" || path.Ext(name) == ".ts" }

// Config configures a node that sees the kit at root.
func (k *Kit) Config(node script.Node, root string, addresses map[string]netip.Addr) agent.Config {
	home := Home(root, node.Name)
	config := agent.Config{
		Cred: path.Join(home, credential), State: path.Join(home, "state"),
		Recorder: node.Recorder, Quota: node.Quota, TimeLimit: node.TimeLimit, Answer: node.Answer,
		QuietRelay: node.QuietRelay, Latency: node.Latency, Parity: node.Parity, OneWay: node.OneWay,
		Delivery: node.Delivery, Forward: node.Forward, Triggers: node.Triggers,
	}
	if node.Record == nil || *node.Record {
		config.Record = path.Join(home, "recordings")
	}
	for _, source := range node.Sources {
		for _, file := range k.files[source.Video] {
			uri := path.Join(filepath.ToSlash(root), Videos, file)
			if source.Loop {
				uri = "loop:" + uri
			}
			config.Sources = append(config.Sources, source.Name+"="+uri)
		}
	}
	for _, peer := range node.Peers {
		if peer != node.Name {
			config.Peers = append(config.Peers, addresses[peer].String())
		}
	}
	return config
}
