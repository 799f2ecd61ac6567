// Package plain keeps text from users and peers from being anything but text.
package plain

import (
	"strings"
	"unicode"
)

// Line puts a space in place of whatever could break a line, reorder it or steer a terminal.
func Line(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return ' '
	}, text)
}
