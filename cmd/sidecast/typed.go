package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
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
	if exists(literal) {
		p.warn(fmt.Sprintf("%s is in a folder called ~, and stays in use; move it to %s", literal, expanded))
		return literal
	}
	return expanded
}

var hasScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]+:`)

// sourceKeywords matches the words with which a source's URI may start, in any letter case.
var sourceKeywords = regexp.MustCompile(`^(?i)(encode:)?(loop:|exec:|stdin:$)?`)

// source resolves the file in a source's URI, if it has one, or each ~ in its command.
func (p paths) source(uri string) string {
	prefix := sourceKeywords.FindString(uri)
	rest, keywords := uri[len(prefix):], strings.ToLower(prefix)
	switch {
	case prefix != keywords && exists(uri): // a file's name, as the first release took it
		return uri
	case strings.HasSuffix(keywords, "exec:"):
		return keywords + expandWords(rest)
	case rest == "-" || hasScheme.MatchString(rest):
		return keywords + rest
	}
	return keywords + p.file(rest)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// homeWord matches quoted text, which is left alone, and an unquoted word that starts with ~/.
var homeWord = regexp.MustCompile(`'[^']*'|"[^"]*"|(^|\s)~/[^\s'"]*`)

// expandWords expands the ~ before a program, and before each argument that then names a file. Another argument
// may be meant for a shell further on, as with ssh.
func expandWords(command string) string {
	home, err := os.UserHomeDir()
	if err != nil {
		return command
	}
	return homeWord.ReplaceAllStringFunc(command, func(match string) string {
		space, path, _ := strings.Cut(match, "~")
		if strings.TrimSpace(space) != "" || space != "" && (!exists(home+path) || exists("~"+path)) {
			return match
		}
		if strings.Contains(home, " ") {
			return space + `"` + home + path + `"`
		}
		return space + home + path
	})
}

// expandTildes resolves the paths among a command's arguments and flags. A shell leaves the ~ in --out=~/x, and
// in whatever is quoted. The settings of run and doctor are resolved as they are loaded.
func expandTildes(cmd *cobra.Command, args []string) {
	p := typedPaths(cmd)
	for i := range args {
		parent := cmd.Parent().Name() // The root takes no arguments.
		if parent == "lab" || parent == "team" && i == 0 || cmd.Name() == "fetch" && i == 1 {
			args[i] = p.file(args[i])
		}
	}
	for _, name := range []string{"out", "binary"} {
		if flag := cmd.Flags().Lookup(name); flag != nil {
			_ = flag.Value.Set(p.file(flag.Value.String())) // A string flag takes any text.
		}
	}
}
