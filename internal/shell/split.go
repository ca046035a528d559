package shell

import (
	"strings"
	"unicode"
)

// cut returns the first statement or command of text, and what follows it. A statement
// ends at a semicolon outside strings, quoted names and comments. A command starts with
// a colon, and ends with its line too. Without ended, the text ran out first.
func cut(text string) (first, rest string, ended bool) {
	text = skipBlank(text)
	isCommand := strings.HasPrefix(text, ":")
	for at := 0; at < len(text); {
		if text[at] == ';' || isCommand && text[at] == '\n' {
			return text[:at], text[at+1:], true
		}
		size, _ := opaque(text[at:])
		at += max(size, 1)
	}
	return text, "", false
}

// skipBlank drops leading white space and whole comments.
func skipBlank(text string) string {
	for {
		text = strings.TrimLeftFunc(text, unicode.IsSpace)
		size, closed := opaque(text)
		if !closed || text[0] != '/' {
			return text
		}
		text = text[size:]
	}
}

// opaque measures the string, quoted name or comment that starts text, if one does.
func opaque(text string) (size int, closed bool) {
	switch {
	case strings.HasPrefix(text, "//"):
		comment, _, _ := strings.Cut(text, "\n")
		return len(comment), true
	case strings.HasPrefix(text, "/*"):
		_, after, closed := strings.Cut(text[2:], "*/")
		return len(text) - len(after), closed
	case strings.IndexAny(text[:min(len(text), 1)], "'\"`") != 0:
		return 0, false
	}
	for at := 1; at < len(text); at++ {
		if text[at] == text[0] {
			return at + 1, true
		}
		if text[at] == '\\' && text[0] != '`' {
			at++
		}
	}
	return len(text), false
}

// oneLine returns text with the same meaning and no line break, as a history file needs.
func oneLine(text string) string {
	var line strings.Builder
	for text != "" {
		size, _ := opaque(text)
		part := text[:max(size, 1)]
		text = text[len(part):]
		switch {
		case strings.HasPrefix(part, "//"):
		case part[0] == '\'' || part[0] == '"':
			line.WriteString(strings.ReplaceAll(part, "\n", `\n`))
		default:
			line.WriteString(strings.ReplaceAll(part, "\n", " "))
		}
	}
	return strings.TrimSpace(line.String())
}
