package yangtree

import (
	"fmt"
	"strconv"
	"strings"
)

// FaultKind sorts faults by the status that a client gets.
type FaultKind uint8

// The kinds of fault.
const (
	Invalid  FaultKind = iota // a value, a reference or a rule is broken
	Capacity                  // a table would overflow
	Unknown                   // the schema has no such name
)

// Fault is one reason to refuse a configuration.
type Fault struct {
	Path    Path
	Message string
	Kind    FaultKind
	File    string // empty unless it came from a file
	Line    int    // 0 if unknown
}

// Error returns "file:line: path: message", without the parts that are unknown.
func (f Fault) Error() string {
	var b strings.Builder
	switch {
	case f.File != "" && f.Line > 0:
		fmt.Fprintf(&b, "%s:%d: ", f.File, f.Line)
	case f.File != "":
		b.WriteString(f.File + ": ")
	}
	if len(f.Path) > 0 {
		b.WriteString(f.Path.String() + ": ")
	}
	return b.String() + f.Message
}

// MaxFaults is where the search for faults stops.
const MaxFaults = 1000

// Faults is every reason to refuse a configuration.
type Faults []Fault

// Error returns a line for each fault.
func (fs Faults) Error() string {
	lines := make([]string, len(fs))
	for i, f := range fs {
		lines[i] = f.Error()
	}
	if len(fs) >= MaxFaults {
		lines = append(lines, "there may be more faults")
	}
	return strings.Join(lines, "\n")
}

// Err returns fs as an error that is nil when there is no fault.
func (fs Faults) Err() error {
	if len(fs) == 0 {
		return nil
	}
	return fs
}

const (
	maxQuoted = 64 // bytes of a user's text in a message
	maxListed = 12 // alternatives in a message
)

func quote(text string) string {
	if len(text) > maxQuoted {
		return strconv.Quote(text[:maxQuoted]) + "..."
	}
	return strconv.Quote(text)
}

// suggest returns a clause that offers the name that wrong is a slip for, or else
// all the names. Another word is no slip, however few letters differ: a hint of
// ipv4 for ipv6 would mislead.
func suggest(wrong string, names []string) string {
	wrong = strings.ToLower(wrong[:min(len(wrong), maxQuoted)])
	best, least := "", min(len(wrong)/8, 1)+2
	var longer []string // the names that wrong is the first words of
	for _, name := range names {
		lower := strings.ToLower(name)
		if d := distance(wrong, lower); d < least && digits(wrong) == digits(lower) {
			best, least = name, d
		}
		if strings.HasPrefix(lower, wrong+"-") || strings.HasPrefix(lower, wrong+"_") {
			longer = append(longer, name)
		}
	}
	if best == "" && len(longer) == 1 {
		best = longer[0]
	}
	switch {
	case best != "":
		return fmt.Sprintf("; did you mean %q?", best)
	case len(names) > 0 && len(names) <= maxListed:
		return "; expected one of " + strings.Join(names, ", ")
	}
	return ""
}

func digits(name string) string {
	return strings.Map(func(r rune) rune {
		if r < '0' || r > '9' {
			return -1
		}
		return r
	}, name)
}

// distance counts the letters to add, drop, change or swap to make b of a.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				d[i][j] = 1 + min(d[i-2][j-2], d[i-1][j], d[i][j-1])
			default:
				d[i][j] = 1 + min(d[i-1][j-1], d[i-1][j], d[i][j-1])
			}
		}
	}
	return d[len(a)][len(b)]
}
