package extjson

import "github.com/cbson/cbson/internal/kit/swar"

// skimPlain is skim a byte at a time. It finds the end of the document that starts text by matching braces. It
// returns 0 if the text ends first, and -1 for what only a parser can judge:
// single quotes, backticks and slashes outside strings, a control character in a string, and a brace at the
// start of a line, which most often means that the line before was cut short.
func skimPlain(text []byte) int {
	depth := 0
	for i := 0; i < len(text); i++ {
		if !skimStops[text[i]] {
			continue
		}
		switch text[i] {
		case '"':
			for i++; ; {
				w := swar.Load(text[i:])
				stop := special(w) &^ w // bytes past ASCII are no concern here
				i += swar.First(stop)
				if stop == 0 {
					continue
				}
				if i >= len(text) {
					return 0
				} else if c := text[i]; c == '"' {
					break
				} else if c < ' ' {
					return -1
				} else if c == '\\' {
					i++
				}
				i = min(i+1, len(text))
			}
		case '{':
			depth++
		case '}':
			depth--
			if depth == 0 {
				return i + 1
			}
		case '\n':
			if i+1 < len(text) && text[i+1] == '{' {
				return -1
			}
		default:
			return -1
		}
	}
	return 0
}

var skimStops = [256]bool{'"': true, '{': true, '}': true, '\n': true, '\'': true, '`': true, '/': true, '\\': true}
