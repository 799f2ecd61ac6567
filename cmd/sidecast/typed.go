package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

const noBreakSpace = "\u00A0"

// splitPasted parts the words that a shell left joined, because a command copied from a page had no-break
// spaces. It leaves alone those inside a value, such as a file's name.
func splitPasted(args []string) (words []string) {
	for _, arg := range args {
		first, _, _ := strings.Cut(arg, noBreakSpace)
		isCommand := len(words) == 0 || len(words) == 1 && strings.EqualFold(words[0], "team")
		isFlag := strings.HasPrefix(first, "--") && !strings.Contains(first, "=")
		if first != arg && (isCommand || isFlag || first == "" || strings.Contains(arg, noBreakSpace+"--")) {
			words = append(words, strings.FieldsFunc(arg, func(r rune) bool { return string(r) == noBreakSpace })...)
		} else {
			words = append(words, arg)
		}
	}
	return words
}

// paths resolves paths as people write them.
type paths struct {
	// base is the folder from which relative paths start. If it is empty they are left as they are.
	base string
	warn func(text string)
}

// file expands a leading ~. The first release took that for a folder's name, so what it made there stays in use.
func (p paths) file(path string) string {
	literal := path
	if p.base != "" && path != "" && !filepath.IsAbs(path) {
		literal = filepath.Join(p.base, path)
	}
	if path != "~" && !strings.HasPrefix(filepath.ToSlash(path), "~/") {
		return literal
	}
	if absolute, err := filepath.Abs(literal); err == nil {
		literal = absolute
	}
	home, err := os.UserHomeDir()
	if err != nil {
		p.warn(fmt.Sprintf("%s is taken as %s, since the home folder is unknown; set HOME, or give the whole path",
			path, literal))
		return literal
	}
	expanded := filepath.Join(home, path[1:])
	if _, err := os.Stat(literal); err == nil {
		p.warn(fmt.Sprintf("%s is in a folder called ~, and stays in use; move it to %s", literal, expanded))
		return literal
	}
	return expanded
}

var hasScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]+:`)

// source resolves the file in a source's URI, if it has one, or a ~ before its program.
func (p paths) source(uri string) string {
	file := strings.TrimPrefix(strings.TrimPrefix(uri, "encode:"), "loop:")
	prefix := strings.TrimSuffix(uri, file)
	if command, ok := strings.CutPrefix(file, "exec:~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return prefix + "exec:" + home + "/" + command
		}
	}
	if file == "-" || hasScheme.MatchString(file) {
		return uri
	}
	return prefix + p.file(file)
}
