package shell

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"sync"
	"unicode"

	"github.com/peterh/liner"
)

// A terminal is a Runner at the process's own terminal.
type terminal struct {
	*Runner
	editor      *liner.State
	completer   completer
	historyFile string
	pending     string // the lines of a statement that has not ended

	// The editor asks for completions from another goroutine, which a signal can leave behind.
	completing sync.Mutex
}

// Interact reads from the terminal until the user leaves or ctx ends. SIGINT cancels only
// the running statement, so it must not end ctx. An empty historyFile keeps no history.
func (r *Runner) Interact(ctx context.Context, historyFile string) error {
	// Between statements nothing else listens for SIGINT, which would then end the process.
	ignored := make(chan os.Signal, 1)
	signal.Notify(ignored, os.Interrupt)
	defer signal.Stop(ignored)
	if err := r.use(ctx, r.Graph); err != nil {
		return err
	}
	t := &terminal{Runner: r, editor: liner.NewLiner(), completer: completer{r, map[string][]string{}}, historyFile: historyFile}
	defer t.editor.Close()
	defer t.completing.Lock() // for good: from here on the Runner is the caller's
	t.setUpEditor(ctx)
	fmt.Fprintln(r.Notes, "End a statement with a semicolon. :help lists the commands, and Ctrl-D leaves.")
	for {
		line, err := t.readLine(ctx)
		if err == nil {
			err = t.take(ctx, line)
		}
		switch {
		case err == nil:
		case errors.Is(err, liner.ErrPromptAborted):
			t.pending = ""
		case errors.Is(err, io.EOF), errors.Is(err, errExit), ctx.Err() != nil:
			t.sayGoodbye()
			return nil
		default:
			return err
		}
	}
}

func (t *terminal) sayGoodbye() {
	fmt.Fprintln(t.Notes)
	if t.txnID != "" {
		fmt.Fprintln(t.Notes, "The open transaction is rolled back.")
	}
}

func (t *terminal) setUpEditor(ctx context.Context) {
	t.editor.SetCtrlCAborts(true)
	t.editor.SetMultiLineMode(true)
	t.editor.SetTabCompletionStyle(liner.TabPrints)
	t.editor.SetWordCompleter(func(line string, cursor int) (head string, options []string, tail string) {
		t.completing.Lock()
		defer t.completing.Unlock()
		head = string([]rune(line)[:cursor])
		tail = line[len(head):]
		if strings.TrimSpace(head) == "" { // indentation, perhaps pasted
			return head, []string{"  "}, tail
		}
		start, options := t.completer.complete(ctx, t.pending+head)
		return head[:start-len(t.pending)], options, tail
	})
	if t.historyFile == "" {
		return
	}
	entries, err := loadHistory(t.historyFile)
	t.checkHistory(err)
	for _, entry := range entries {
		t.editor.AppendHistory(entry)
	}
}

func (t *terminal) checkHistory(err error) {
	if err != nil {
		fmt.Fprintln(t.Notes, "No history is kept:", err)
		t.historyFile = ""
	}
}

func (t *terminal) prompt() string {
	// The editor refuses a prompt that it cannot measure.
	name := strings.Map(func(c rune) rune {
		if unicode.Is(unicode.C, c) {
			return '?'
		}
		return c
	}, t.Graph)
	switch {
	case t.pending != "":
		return "...> "
	case t.aborted:
		return name + "!> "
	case t.txnID != "":
		return name + "*> "
	default:
		return name + "> "
	}
}

// readLine leaves the editor waiting if ctx ends, since nothing can interrupt it.
func (t *terminal) readLine(ctx context.Context) (string, error) {
	var line string
	prompt := t.prompt()
	done := make(chan error, 1)
	go func() {
		var err error
		line, err = t.editor.Prompt(prompt)
		done <- err
	}()
	select {
	case err := <-done:
		return line, err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

// take runs what a line completes. After a failure it drops the rest of the line.
func (t *terminal) take(ctx context.Context, line string) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	t.pending += line + "\n"
	for {
		first, rest, ended := cut(t.pending)
		if !ended {
			t.pending = first
			return nil
		}
		t.pending = rest
		t.remember(first)
		clear(t.completer.lists)
		err := t.run(ctx, first)
		if errors.Is(err, errExit) {
			return err
		}
		if err != nil {
			fmt.Fprintln(t.Notes, err)
			t.pending = ""
		}
	}
}

func (t *terminal) remember(text string) {
	entry := oneLine(text)
	if entry == "" {
		return
	}
	if entry[0] != ':' {
		entry += ";"
	}
	t.editor.AppendHistory(entry)
	if t.historyFile != "" {
		t.checkHistory(appendHistory(t.historyFile, entry))
	}
}
