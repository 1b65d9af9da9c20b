package cli

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// none stands in an empty cell, so that every row splits into the same fields.
const none = "-"

// table is text in aligned columns.
type table struct {
	rows [][]string
	// empty is printed in place of a table that has only its heading.
	empty string
}

func newTable(empty string, heading ...string) *table {
	return &table{rows: [][]string{heading}, empty: empty}
}

func (t *table) add(cells ...any) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		if row[i] = printable(fmt.Sprint(cell)); row[i] == "" {
			row[i] = none
		}
	}
	t.rows = append(t.rows, row)
}

func (t *table) write(w io.Writer) error {
	if len(t.rows) == 1 {
		_, err := fmt.Fprintln(w, t.empty)
		return err
	}
	widths := make([]int, len(t.rows[0]))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], columns(cell))
		}
	}
	out := bufio.NewWriter(w)
	for _, row := range t.rows {
		last := len(row) - 1
		for i, cell := range row[:last] {
			fmt.Fprint(out, cell, strings.Repeat(" ", widths[i]-columns(cell)+2))
		}
		fmt.Fprintln(out, row[last])
	}
	return out.Flush()
}

// columns is how wide a terminal shows s.
func columns(s string) int {
	n := 0
	for _, r := range s {
		if r < utf8.RuneSelf {
			n++
			continue
		}
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.Is(unicode.Mn, r):
		case kind == width.EastAsianWide, kind == width.EastAsianFullwidth:
			n += 2
		default:
			n++
		}
	}
	return n
}

// printable escapes whatever a terminal would obey instead of showing. Names
// come from users, and descriptions from peers.
func printable(s string) string {
	if utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return s
	}
	quoted := strconv.Quote(s)
	return quoted[1 : len(quoted)-1]
}

// printableLines is printable for a message that has several lines.
func printableLines(s string) string {
	lines := strings.Split(s, "\n")
	for i, line := range lines {
		lines[i] = printable(line)
	}
	return strings.Join(lines, "\n")
}

// printableJSON is printable for JSON, which has escapes of its own. Whoever
// decodes the result gets the same values.
func printableJSON(text []byte) []byte {
	var out []byte
	done := 0
	for i := 0; i < len(text); i++ {
		if text[i] <= '~' { // an encoder has escaped the control characters among these
			continue
		}
		r, size := utf8.DecodeRune(text[i:])
		if !unicode.IsPrint(r) {
			out = append(out, text[done:i]...)
			for _, unit := range utf16.AppendRune(nil, r) {
				out = fmt.Appendf(out, `\u%04x`, unit)
			}
			done = i + size
		}
		i += size - 1
	}
	if done == 0 {
		return text
	}
	return append(out, text[done:]...)
}

// abridge keeps the start of a long list, and says how much it leaves out.
func abridge(items []string) []string {
	const most = 10
	if len(items) <= most {
		return items
	}
	return append(items[:most:most], fmt.Sprintf("and %d more", len(items)-most))
}

// words turns the name of a YANG enumeration into lower-case words.
func words(name string) string {
	return strings.ToLower(strings.ReplaceAll(name, "_", "-"))
}

// orNone leaves a cell empty for a zero value.
func orNone[T comparable](v T) any {
	var zero T
	if v == zero {
		return ""
	}
	return v
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

func upDown(up bool) string {
	if up {
		return "up"
	}
	return "down"
}

// since is the time from t to now, or empty for the zero time.
func since(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return brief(time.Since(t))
}

// brief gives a duration in its two largest units.
func brief(d time.Duration) string {
	const minute, hour, day = 60, 3600, 86400
	switch s := max(int64(d/time.Second), 0); {
	case s < minute:
		return fmt.Sprintf("%ds", s)
	case s < hour:
		return fmt.Sprintf("%dm%02ds", s/minute, s%minute)
	case s < day:
		return fmt.Sprintf("%dh%02dm", s/hour, s%hour/minute)
	default:
		return fmt.Sprintf("%dd%02dh", s/day, s%day/hour)
	}
}
