package inlet

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"
	"unicode"

	"sidecast/internal/remedy"
)

const (
	// gracePeriod is how long a program has to let go of its camera before it is killed.
	gracePeriod = time.Second
	// maxComplaint is how much of the end of a program's error output is kept.
	maxComplaint = 4096
)

// Words splits a command at spaces. Single or double quotes keep spaces in a word. Nothing else is
// special: there is no shell, and a backslash is itself, as in Windows paths.
func Words(command string) (words []string, err error) {
	var word strings.Builder
	var quote rune
	inWord := false
	for _, r := range command + " " {
		switch {
		case quote != 0 && r == quote:
			quote = 0
		case quote == 0 && (r == '\'' || r == '"'):
			quote, inWord = r, true
		case quote != 0 || !unicode.IsSpace(r):
			word.WriteRune(r)
			inWord = true
		case inWord:
			words, inWord = append(words, word.String()), false
			word.Reset()
		}
	}
	switch {
	case quote != 0:
		return words, errors.New("a quote is not closed")
	case len(words) == 0:
		return nil, errors.New("name a program that writes video to its standard output")
	}
	return words, nil
}

// Program is a running program, whose standard output is the pipe.
type Program struct {
	*Pipe
	// QuoteFirst has Stop quote the first line of error output, where it still has that, and not the last.
	QuoteFirst bool

	command   *exec.Cmd
	complaint tail
	exited    chan struct{}
}

// Run starts a program, with no shell. Its standard input may be nil, and the extra files are its descriptors from 3.
func Run(words []string, stdin *os.File, extra ...*os.File) (*Program, error) {
	output, input, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer input.Close()
	p := &Program{command: exec.Command(words[0], words[1:]...), exited: make(chan struct{})}
	p.command.Stdout, p.command.Stderr, p.command.WaitDelay = input, &p.complaint, gracePeriod
	p.command.ExtraFiles = extra
	if stdin != nil {
		p.command.Stdin = stdin
	}
	isolate(p.command)
	if err := p.command.Start(); err != nil {
		output.Close()
		return nil, err
	}
	p.Pipe = FromPipe(output)
	go func() {
		defer close(p.exited)
		_ = p.command.Wait() // Stop reads the outcome
	}()
	return p, nil
}

// Stop ends the program and all that it started. If it had failed by itself, Stop says how.
func (p *Program) Stop() error {
	byItself := p.ended.Load() && p.exitsWithin(gracePeriod)
	p.Close()
	signal(p.command.Process, false)
	p.exitsWithin(gracePeriod)
	signal(p.command.Process, true)
	<-p.exited
	if !byItself || p.command.ProcessState.Success() {
		return nil
	}
	lines := bytes.FieldsFunc(bytes.TrimSpace(p.complaint), func(r rune) bool { return r == '\n' || r == '\r' })
	if len(lines) == 0 || len(lines) == 1 && len(p.complaint) == maxComplaint { // a cut line could hide a URL's start
		return remedy.Add(fmt.Errorf("it stopped (%s)", p.command.ProcessState), "try the command by hand")
	}
	if p.QuoteFirst && len(p.complaint) < maxComplaint {
		lines = lines[:1]
	}
	last := Scrub(string(lines[len(lines)-1]), secretsOf(p.command.Args))
	return remedy.Add(fmt.Errorf("it stopped (%s) saying %.200q", p.command.ProcessState, last),
		"try the command by hand")
}

func (p *Program) exitsWithin(d time.Duration) bool {
	select {
	case <-p.exited:
		return true
	case <-time.After(d):
		return false
	}
}

type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	*t = append(*t, p...)
	*t = (*t)[max(len(*t)-maxComplaint, 0):]
	return len(p), nil
}
