package cli

import (
	"bytes"
	"encoding/json"
	"net/netip"
	"strconv"
)

// toYAML rewrites JSON as YAML in one pass, with the members in their order. The
// YAML library takes 60 times as long over a large PE's configuration.
func toYAML(text []byte) ([]byte, error) {
	var compact bytes.Buffer
	if err := json.Compact(&compact, text); err != nil {
		return nil, err
	}
	y := yamlWriter{in: compact.Bytes(), out: make([]byte, 0, 2*compact.Len())}
	y.value(0)
	return append(y.out, '\n'), nil
}

// yamlWriter consumes JSON that is valid and has no white space.
type yamlWriter struct{ in, out []byte }

// atBlock reports whether an object or array with something in it comes next.
func (y *yamlWriter) atBlock() bool {
	return y.in[0] == '{' && y.in[1] != '}' || y.in[0] == '[' && y.in[1] != ']'
}

// value starts where the output stands, and indents any further lines.
func (y *yamlWriter) value(indent int) {
	if !y.atBlock() {
		y.scalar()
		return
	}
	isArray := y.in[0] == '['
	for {
		y.in = y.in[1:] // the opening bracket, or a comma
		if isArray {
			y.out = append(y.out, "- "...)
		} else {
			y.key(indent)
		}
		if y.value(indent + 2); y.in[0] != ',' {
			y.in = y.in[1:]
			return
		}
		y.newLine(indent)
	}
}

func (y *yamlWriter) key(indent int) {
	y.scalar()
	y.in, y.out = y.in[1:], append(y.out, ':')
	if y.atBlock() {
		y.newLine(indent + 2)
	} else {
		y.out = append(y.out, ' ')
	}
}

func (y *yamlWriter) newLine(indent int) {
	y.out = append(y.out, '\n')
	for range indent {
		y.out = append(y.out, ' ')
	}
}

func (y *yamlWriter) scalar() {
	end := 1
	switch y.in[0] {
	case '"':
		for ; y.in[end] != '"'; end++ {
			if y.in[end] == '\\' {
				end++
			}
		}
		y.quoted(y.in[:end+1])
		y.in = y.in[end+1:]
		return
	case '{', '[':
		end = 2
	default:
		if end = bytes.IndexAny(y.in, ",]}"); end < 0 {
			end = len(y.in)
		}
	}
	y.in, y.out = y.in[end:], append(y.out, y.in[:end]...)
}

func (y *yamlWriter) quoted(token []byte) {
	if text := token[1 : len(token)-1]; isPlain(text) {
		y.out = append(y.out, text...)
		return
	}
	var text string
	_ = json.Unmarshal(token, &text) // it is valid
	// Go's escapes are all YAML's too, and leave nothing that a terminal would obey.
	y.out = strconv.AppendQuote(y.out, text)
}

// isPlain reports whether both YAML 1.1 and 1.2 read text as a string, without quotes.
func isPlain(text []byte) bool {
	isLetter := func(c byte) bool { return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' }
	if len(text) == 0 {
		return false
	}
	if !isLetter(text[0]) {
		address, _, _ := bytes.Cut(text, []byte("/"))
		if addr, _ := netip.ParseAddr(string(address)); !addr.Is4() {
			return false
		}
	}
	for i, c := range text {
		switch last := i == len(text)-1; {
		case isLetter(c), '0' <= c && c <= '9', c == '-', c == '_', c == '.', c == '/':
		case c == ' ' && !last, c == ':' && !last && text[i+1] != ' ':
		default:
			return false
		}
	}
	if len(text) <= len("false") {
		switch string(bytes.ToLower(text)) {
		case "y", "n", "yes", "no", "on", "off", "true", "false", "null":
			return false
		}
	}
	return true
}
