package source

import (
	"fmt"
	"regexp"
	"runtime"
	"strconv"
	"strings"

	"sidecast/internal/remedy"
)

// The bitrates that a program is given unless its command says otherwise, and the limits on what it may say.
const (
	defaultLowest, defaultHighest = 100e3, 4e6
	minBitrate, maxBitrate        = 10e3, 1e9
)

// placeholder matches {NAME} and {NAME:RANGE} in a program's arguments.
var placeholder = regexp.MustCompile(`\{(bitrate|kbitrate|control)(?::([^{}]*))?\}`)

// command is a program's words, and what their placeholders ask for.
type command struct {
	words []string
	// adapts says that there is a placeholder, and piped that one is {control}.
	adapts, piped   bool
	lowest, highest float64
}

func parseCommand(words []string) (command, error) {
	c := command{words: words, lowest: defaultLowest, highest: defaultHighest}
	stated := ""
	for _, word := range words[1:] {
		for _, match := range placeholder.FindAllStringSubmatch(word, -1) {
			c.adapts, c.piped = true, c.piped || match[1] == "control"
			if !strings.Contains(match[0], ":") {
				continue
			}
			low, high, _ := strings.Cut(match[2], "-")
			c.lowest, c.highest = parseBitrate(low), parseBitrate(high)
			if !(minBitrate <= c.lowest && c.lowest < c.highest && c.highest <= maxBitrate) {
				return c, remedy.New(fmt.Sprintf("%.40q is no range of bitrates from 10k to 1000M", match[2]),
					"write it like {"+match[1]+":200k-6M}")
			}
			if stated != "" && stated != match[2] {
				return c, remedy.New("it gives two ranges of bitrates", "give the range in one placeholder only")
			}
			stated = match[2]
		}
	}
	if c.piped && runtime.GOOS == "windows" {
		return c, remedy.New("Windows cannot give a program the pipe for {control}", "use {bitrate}")
	}
	return c, nil
}

// parseBitrate reads a number with an optional k or M, or returns zero.
func parseBitrate(text string) float64 {
	rate, err := strconv.ParseFloat(strings.NewReplacer("k", "e3", "K", "e3", "M", "e6").Replace(text), 64)
	if err != nil {
		return 0
	}
	return rate
}

// at returns the words for a bitrate.
func (c command) at(bitrate float64) []string {
	values := map[string]string{
		"bitrate": strconv.Itoa(int(bitrate)), "kbitrate": strconv.Itoa(int(bitrate / 1000)), "control": "/dev/fd/3",
	}
	words := []string{c.words[0]}
	for _, word := range c.words[1:] {
		words = append(words, placeholder.ReplaceAllStringFunc(word, func(match string) string {
			return values[placeholder.FindStringSubmatch(match)[1]]
		}))
	}
	return words
}
