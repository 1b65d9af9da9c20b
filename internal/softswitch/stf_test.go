package softswitch

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"testing"

	configv1 "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
)

// An stfCase is one test of p4testgen, in p4c's STF: entries, a frame, and what leaves.
type stfCase struct {
	text    string // without comments
	entries []stfEntry
	inPort  uint32
	frame   []byte
	outPort uint32
	// want is in hex, with * for a digit that P4 leaves undefined. It is empty for a drop.
	want string
}

type stfEntry struct {
	table, action string
	match, masks  values
	params        values
}

func parseSTF(text string) (c stfCase, err error) {
	for line := range strings.Lines(text) {
		words := strings.Fields(strings.NewReplacer("(", " ( ", ")", " ", ",", " ", `"`, "").Replace(line))
		if len(words) == 0 || strings.HasPrefix(words[0], "#") {
			continue
		}
		c.text += strings.TrimSpace(line) + "\n"
		switch {
		case len(words) > 2 && words[0] == "add":
			var e stfEntry
			e, err = parseSTFEntry(words[1], words[2:])
			c.entries = append(c.entries, e)
		case len(words) == 3 && words[0] == "packet":
			if _, err = fmt.Sscan(words[1], &c.inPort); err == nil {
				c.frame, err = hex.DecodeString(words[2])
			}
		case len(words) == 3 && words[0] == "expect":
			_, err = fmt.Sscan(words[1], &c.outPort)
			c.want = strings.ToLower(strings.TrimSuffix(words[2], "$"))
		default:
			err = strconv.ErrSyntax
		}
		if err != nil {
			return c, fmt.Errorf("%q: %w", line, err)
		}
	}
	return c, nil
}

func parseSTFEntry(table string, words []string) (stfEntry, error) {
	e := stfEntry{table: strings.TrimPrefix(table, "."), match: values{}, masks: values{}, params: values{}}
	into := e.match
	for _, word := range words {
		name, number, isField := strings.Cut(word, ":")
		switch {
		case word == "(":
			into = e.params
		case !isField: // a priority, and after it the action
			e.action = strings.TrimPrefix(word, ".")
		default:
			value, err := strconv.ParseUint(strings.ReplaceAll(number, "*", "0"), 0, 64)
			if err != nil {
				return e, err
			}
			into[name] = value
			if bits, ternary := strings.CutPrefix(number, "0b"); ternary {
				if e.masks[name], err = strconv.ParseUint(strings.NewReplacer("0", "1", "*", "0").Replace(bits), 2, 64); err != nil {
					return e, err
				}
			}
		}
	}
	return e, nil
}

func (e stfEntry) entity(s *session) *p4v1.Entity {
	entity := s.entry(e.table, nil, e.action, e.params)
	entity.GetTableEntry().Match = nil
	for _, f := range named(s.info.GetTables(), e.table).GetMatchFields() {
		if mask := e.masks[f.GetName()]; mask != 0 || f.GetMatchType() == configv1.MatchField_EXACT {
			entity.GetTableEntry().Match = append(entity.GetTableEntry().Match, fieldMatch(f, e.match[f.GetName()], mask))
		}
	}
	return entity
}

func FuzzParseSTF(f *testing.F) {
	f.Add("add ac 1 port:0x001 outer_vid:0b1**0 ac_keep(circuit:0x02)\npacket 1 0A0B\nexpect 2 0A**$\n")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := parseSTF(text)
		if again, errAgain := parseSTF(c.text); err == nil && (errAgain != nil || again.text != c.text) {
			t.Errorf("%q reads back as %q: %v", c.text, again.text, errAgain)
		}
	})
}
