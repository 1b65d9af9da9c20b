package yangtree

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// jsonParser finds the structure, and leaves escapes and numbers to encoding/json,
// whose Decoder.Token would take most of a large PE's start.
type jsonParser struct {
	data   []byte
	at     int
	line   int
	budget int
	open   []item            // the members so far of each unfinished object and array
	texts  map[string]string // so that a text that recurs is held once
}

func parseJSON(data []byte, budget int) (item, *syntaxError) {
	if !utf8.Valid(data) {
		return item{}, &syntaxError{message: "not UTF-8"}
	}
	p := jsonParser{data: data, line: 1, budget: budget, texts: map[string]string{}}
	top, bad := p.value(0)
	if bad != nil {
		return item{}, bad
	}
	if p.peek(); p.at < len(data) {
		return item{}, p.explain()
	}
	return top, nil
}

// peek passes over white space, and returns the next byte, or 0 at the end.
func (p *jsonParser) peek() byte {
	for ; p.at < len(p.data); p.at++ {
		switch c := p.data[p.at]; c {
		case ' ', '\t', '\r':
		case '\n':
			p.line++
		default:
			return c
		}
	}
	return 0
}

func (p *jsonParser) accept(c byte) bool {
	found := p.peek() == c
	if found {
		p.at++
	}
	return found
}

func (p *jsonParser) spend(text string) *syntaxError {
	if p.budget -= itemCost + len(text); p.budget < 0 {
		return &syntaxError{p.line, tooMany}
	}
	return nil
}

func (p *jsonParser) value(depth int) (it item, bad *syntaxError) {
	first := p.peek()
	it.line = p.line
	switch first {
	case '{':
		it.form = object
		it.items, bad = p.members('}', depth+1)
	case '[':
		it.form = array
		it.items, bad = p.members(']', depth+1)
	case '"':
		it.form = scalar
		it.text, bad = p.quoted()
	default:
		if it.text, bad = p.bare(); it.text == "null" {
			it.text = ""
		} else {
			it.form = scalar
		}
	}
	return it, bad
}

func (p *jsonParser) members(closing byte, depth int) ([]item, *syntaxError) {
	if depth > MaxNesting {
		return nil, &syntaxError{p.line, tooDeep}
	}
	p.at++
	p.budget -= itemCost
	first := len(p.open)
	for !p.accept(closing) {
		if len(p.open) > first && !p.accept(',') {
			return nil, p.explain()
		}
		member, bad := p.member(closing == '}', depth)
		if bad != nil {
			return nil, bad
		}
		p.open = append(p.open, member)
	}
	items := slices.Clone(p.open[first:])
	p.open = p.open[:first]
	return items, p.spend("")
}

func (p *jsonParser) member(named bool, depth int) (item, *syntaxError) {
	if !named {
		return p.value(depth)
	}
	if p.peek() != '"' {
		return item{}, p.explain()
	}
	line := p.line
	name, bad := p.quoted()
	if bad != nil {
		return item{}, bad
	}
	if !p.accept(':') {
		return item{}, p.explain()
	}
	it, bad := p.value(depth)
	it.name, it.line = name, line
	return it, bad
}

func (p *jsonParser) quoted() (text string, _ *syntaxError) {
	plain, end := true, p.at+1
	for ; end < len(p.data) && p.data[end] != '"'; end++ {
		if c := p.data[end]; c == '\\' {
			plain, end = false, end+1
		} else if c < ' ' {
			return "", p.explain()
		}
	}
	if end >= len(p.data) {
		return "", p.explain()
	}
	if plain {
		text = p.intern(p.data[p.at+1 : end])
	} else if unescaped := new(string); json.Unmarshal(p.data[p.at:end+1], unescaped) == nil {
		text = *unescaped
	} else {
		return "", p.explain()
	}
	p.at = end + 1
	return text, p.spend(text)
}

// bare reads a number, true, false or null.
func (p *jsonParser) bare() (string, *syntaxError) {
	token := p.data[p.at:]
	if end := bytes.IndexAny(token, ",]} \t\r\n"); end >= 0 {
		token = token[:end]
	}
	if !json.Valid(token) {
		return "", p.explain()
	}
	p.at += len(token)
	return p.intern(token), p.spend("")
}

func (p *jsonParser) intern(b []byte) string {
	text, ok := p.texts[string(b)]
	if !ok {
		text = string(b)
		p.texts[text] = text
	}
	return text
}

var jsonCharacter = regexp.MustCompile(`^invalid character '.*' `)

// explain has encoding/json find the place and the cause of a syntax error.
// It does not quote the text, which may be a secret.
func (p *jsonParser) explain() *syntaxError {
	err, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(p.data, new(json.RawMessage)))
	if !ok {
		return &syntaxError{p.line, "not valid JSON"}
	}
	before, rest := p.data[:max(err.Offset-1, 0)], p.data[max(err.Offset-1, 0):]
	cause := jsonCharacter.ReplaceAllString(err.Error(), "unexpected character ")
	switch next, _ := utf8.DecodeRune(rest); {
	case next == '/' || next == '#':
		cause = "JSON has no comments; YAML has"
	case (next == '}' || next == ']') && bytes.HasSuffix(bytes.TrimSpace(before), []byte(",")):
		cause = "a comma before the closing bracket"
	case strings.ContainsRune("'‘’“”„", next):
		cause = `names and strings need plain double quotes (")`
	case next == '\u00a0':
		cause = "a no-break space; use a plain one"
	}
	column := utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:]) + 1
	return &syntaxError{bytes.Count(before, []byte("\n")) + 1, fmt.Sprintf("not valid JSON at column %d: %s", column, cause)}
}
