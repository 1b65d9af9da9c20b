package yangtree

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Limits of a file, and of a value in a request.
const (
	MaxSize    = 64 << 20 // bytes, also once YAML's aliases are expanded
	MaxNesting = 64
	// itemCost is what each name or value counts towards the size, on top of its
	// text, so that a flood of tiny ones is bounded too.
	itemCost = 16
)

type form uint8

const (
	null form = iota
	scalar
	object
	array
)

func (f form) String() string {
	return [...]string{"nothing", "a single value", "names with values", "a list"}[f]
}

// item is JSON or YAML that has been parsed, but not yet bound to a schema.
type item struct {
	form  form
	line  int
	name  string // in the object that holds it
	text  string
	items []item
}

type syntaxError struct {
	line    int
	message string
}

var (
	tooLarge = fmt.Sprintf("larger than the limit of %d MiB", MaxSize>>20)
	tooMany  = fmt.Sprintf("too many names and values: each counts as its text plus %d bytes, and together they may count %d MiB; apply the configuration in parts", itemCost, MaxSize>>20)
	tooDeep  = fmt.Sprintf("nested deeper than the limit of %d", MaxNesting)
)

// parseFile tells the character encoding and the language of a file, and parses it.
func parseFile(name string, data []byte) (item, *syntaxError) {
	if len(data) > MaxSize {
		return item{}, &syntaxError{message: tooLarge}
	}
	data, bad := toUTF8(data)
	if bad != nil {
		return item{}, bad
	}
	text := bytes.TrimSpace(data)
	ext := strings.ToLower(filepath.Ext(name))
	switch {
	case len(text) == 0:
		return item{}, &syntaxError{message: emptyFile}
	case bytes.HasPrefix(text, []byte("```")):
		return item{}, &syntaxError{1, "the file is inside a Markdown code fence; remove the lines with ```"}
	case ext != ".yaml" && ext != ".yml" && (text[0] == '{' || text[0] == '[' || text[0] == '/'):
		return parseJSON(data, MaxSize)
	}
	return parseYAML(data)
}

// An empty file is more often an accident than a wish to delete everything.
const emptyFile = "the file is empty; write {} for an empty configuration"

func toUTF8(data []byte) ([]byte, *syntaxError) {
	var from encoding.Encoding
	// Without a byte order mark, the zeros of the first ASCII character tell.
	switch start := string(data[:min(len(data), 4)]); {
	case len(start) < 2:
	case start == "\xff\xfe\x00\x00" || start[1:] == "\x00\x00\x00":
		from = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case start[:2] == "\x00\x00":
		from = utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case start[:2] == "\xff\xfe" || start[1] == 0:
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case start[:2] == "\xfe\xff" || start[0] == 0:
		from = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	if from != nil {
		var err error
		if data, err = from.NewDecoder().Bytes(data); err != nil || bytes.ContainsRune(data, utf8.RuneError) {
			return nil, &syntaxError{message: "damaged UTF-16 or UTF-32; save the file as UTF-8"}
		}
	}
	data = bytes.TrimRight(bytes.TrimLeft(data, "\uFEFF"), "\x1a") // DOS ends a file with Ctrl-Z
	if bytes.IndexByte(data, '\r') >= 0 {
		data = lineEnd.ReplaceAll(data, []byte("\n"))
	}
	number := 0
	for line := range bytes.Lines(data) {
		if number++; !utf8.Valid(line) {
			return nil, &syntaxError{number, "not UTF-8 or UTF-16; save the file as UTF-8"}
		}
	}
	return data, nil
}

var lineEnd = regexp.MustCompile(`\r+\n|\r`)
