package cli

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/comm485/comm485/internal/text"
)

// maxPasswordInput limits the bytes that are read from a stdin that is no terminal.
const maxPasswordInput = 4 << 10

// passwordReader asks for passwords on a terminal, or else reads them from stdin, one on each line. A password is never
// an argument, which other users of the machine could see.
type passwordReader struct {
	*session
	// lines is nil until stdin has been read.
	lines *bufio.Scanner
}

func (p *passwordReader) terminal() (fd int, ok bool) {
	file, ok := p.cmd.InOrStdin().(*os.File)
	if !ok {
		return 0, false
	}
	return int(file.Fd()), term.IsTerminal(int(file.Fd()))
}

func (p *passwordReader) read(prompt string) (string, error) {
	if fd, ok := p.terminal(); ok {
		return p.ask(fd, prompt)
	}
	if p.lines == nil {
		data, err := text.Read(p.cmd.InOrStdin(), maxPasswordInput)
		if err != nil {
			return "", fmt.Errorf("the password on stdin: %w", err)
		}
		p.lines = bufio.NewScanner(bytes.NewReader(data))
	}
	if !p.lines.Scan() || p.lines.Text() == "" {
		return "", fmt.Errorf("stdin has no line with the %s", strings.ToLower(prompt))
	}
	return p.lines.Text(), nil
}

// readNew asks twice on a terminal, where a slip cannot be seen.
func (p *passwordReader) readNew() (string, error) {
	password, err := p.read("New password")
	fd, isTerminal := p.terminal()
	if err != nil || !isTerminal {
		return password, err
	}
	again, err := p.ask(fd, "The same again")
	if err == nil && again != password {
		err = errors.New("the two passwords differ, so nothing was changed")
	}
	return password, err
}

// ask reads a line without showing it. After an interrupt it turns the terminal's echo on again.
func (p *passwordReader) ask(fd int, prompt string) (string, error) {
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	fmt.Fprintf(p.cmd.ErrOrStderr(), "%s: ", prompt)
	defer fmt.Fprintln(p.cmd.ErrOrStderr())
	typed := make(chan []byte, 1)
	go func() { // a read of stdin cannot be interrupted, so this goroutine may end only with the process
		line, _ := term.ReadPassword(fd)
		typed <- line
	}()
	select {
	case line := <-typed:
		if len(line) == 0 {
			return "", errors.New("no password was typed")
		}
		return string(line), nil
	case <-p.ctx.Done():
		_ = term.Restore(fd, state)
		return "", errors.New("interrupted")
	}
}
