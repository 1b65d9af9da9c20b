package softswitch

import (
	"bytes"
	"encoding/hex"
	"flag"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
)

const fcsLength, maxTagsLength = 4, 16

var generated = flag.String("testgen", "", "replay p4testgen's tests in `DIR`/CHIP, and keep a compact set")

// The TNA program, as p4testgen models it, and the v1model program on the embedded
// switch must make the same bytes of the same entries and frame.
func TestTNAProgramAgrees(t *testing.T) {
	for _, chip := range []string{"tofino", "tofino2"} {
		t.Run(chip, func(t *testing.T) {
			_, sources, _ := strings.Cut(string(must(os.ReadFile(filepath.Join("../../p4src", chip, "SOURCES")))), "\n")
			stamp := "# Made by p4testgen from\n# " + strings.ReplaceAll(strings.TrimSpace(sources), "\n", "\n# ")
			file := filepath.Join("testdata", chip+".stf")
			if *generated != "" {
				cases := readCases(filepath.Join(*generated, chip))
				replay(t, cases)
				must(0, os.WriteFile(file, []byte(stamp+"\n\n"+strings.Join(compact(cases), "\n")), 0o644))
			}
			texts := strings.Split(string(must(os.ReadFile(file))), "\n\n")
			if texts[0] != stamp {
				t.Fatalf("%s is from other sources; run `make p4-testgen`", file)
			}
			var cases []stfCase
			for _, text := range texts[1:] {
				cases = append(cases, must(parseSTF(text)))
			}
			replay(t, cases)
		})
	}
}

func readCases(dir string) (cases []stfCase) {
	for _, name := range must(filepath.Glob(filepath.Join(dir, "*.stf"))) {
		cases = append(cases, must(parseSTF(string(must(os.ReadFile(name))))))
	}
	return slices.DeleteFunc(cases, func(c stfCase) bool { return c.editsAFalseTag() || c.sendsToNoAggregate() })
}

// sendsToNoAggregate reports whether a packet-out names an aggregate in a build without
// them, which takes it for a port. The controller sends no such packet.
func (c stfCase) sendsToNoAggregate() bool {
	if c.inPort != DefaultCPUPort || c.want == "" {
		return false
	}
	mode, port := c.frame[0], be.Uint16(c.frame[4:])
	return (mode == modePort || mode == modeAC) && port&coreLAG != 0 && !c.uses("use_member")
}

// groupZero returns what the embedded switch needs to send a frame whose flood group is 0
// to port 0, as a build without snooping does. With snooping that group is a drop.
func (c stfCase) groupZero(s *session) []*p4v1.Entity {
	if c.want == "" || !c.uses("join_vsi") || c.uses("to_") || c.uses("trap_circuit") {
		return nil
	}
	key := values{}
	for _, e := range c.entries {
		switch e.action {
		case "join_vsi":
			key["vsi"] = e.params["vsi"]
		case "destination_known":
			maps.Copy(key, e.params)
		}
	}
	return []*p4v1.Entity{s.entry("bridge_port", key, "to_port", nil)}
}

// editsAFalseTag reports whether ingress writes a tag whose TPID is none, for egress to
// change. Tofino parses the frame again and sees no tag; the controller writes no such entry.
func (c stfCase) editsAFalseTag() bool {
	falseTag := slices.ContainsFunc(c.entries, func(e stfEntry) bool {
		tpid, writes := e.params["tpid"]
		return writes && e.table == "ac" && !slices.Contains([]uint64{0x8100, 0x88a8, 0x9100}, tpid)
	})
	return falseTag && (c.uses("out_ac_pop") || c.uses("out_ac_swap") || c.uses("out_pw_tag_kept"))
}

// mendChecksum gives an IP tunnel's header the good checksum that the model takes it to have.
func (c *stfCase) mendChecksum() {
	if !c.uses("from_peer") {
		return
	}
	c.frame = slices.Clone(c.frame)
	header := c.frame[14:][:20]
	if !bytes.Equal(c.frame[12:14], typeIPv4) {
		header = c.frame[18:][:20]
	}
	before := hex.EncodeToString(header)
	setChecksum(header)
	c.want = strings.Replace(c.want, before, hex.EncodeToString(header), 1)
}

func (c stfCase) uses(actionPrefix string) bool {
	return slices.ContainsFunc(c.entries, func(e stfEntry) bool { return strings.HasPrefix(e.action, actionPrefix) })
}

// compact keeps one case for each set of actions and length of the frame that leaves.
// Drops are many, so they differ only by their last two actions.
func compact(cases []stfCase) []string {
	kinds := map[string]string{}
	for _, c := range cases {
		kind := fmt.Sprint(c.way(), len(c.want))
		entries := c.entries
		if c.want == "" {
			entries = entries[max(0, len(entries)-2):]
		}
		for _, e := range entries {
			kind += " " + e.action
		}
		kinds[kind] = c.text
	}
	return slices.Sorted(maps.Values(kinds))
}

var ways = []string{"AC to AC", "AC to PW", "PW to AC", "transit", "punt", "packet-out", "drop"}

// way names the case's path through the switch.
func (c stfCase) way() string {
	side := map[bool]string{true: "PW", false: "AC"}
	switch {
	case c.want == "":
		return "drop"
	case c.inPort == DefaultCPUPort:
		return "packet-out"
	case c.uses("out_ac") || c.uses("out_pw"):
		return side[!c.uses("ac_")] + " to " + side[c.uses("out_pw")]
	case c.uses("lsp_swap") || c.uses("lsp_pop") || c.uses("path_"):
		return "transit"
	}
	return "punt"
}

func replay(t *testing.T, cases []stfCase) {
	var got []string
	// No port is the CPU's, so that a punted frame comes out with its header, as on the chip.
	sw := New(Options{CPUPort: 1 << 16, Output: func(port uint32, frame []byte) {
		got = append(got, fmt.Sprint(port, " ", hex.EncodeToString(frame)))
	}})
	defer sw.Close()
	s := control(t, sw.Client(), vpls().config)
	counts := map[string]int{}
	for _, c := range cases {
		entities := c.groupZero(s)
		for _, e := range c.entries {
			// The chip's lengths include the FCS, and the controller's limits for it do too.
			// A limit that overflows with the tags, which it never writes, must overflow here too.
			if limit, ok := e.params["max_length"]; ok && limit <= math.MaxUint16-maxTagsLength {
				e.params = maps.Clone(e.params)
				e.params["max_length"] = limit - min(limit, fcsLength)
			}
			entities = append(entities, e.entity(s))
		}
		s.apply(insert, entities...)
		got = nil
		c.mendChecksum()
		sw.Inject(c.inPort, c.frame)
		s.apply(remove, entities...)

		want := ""
		if c.want != "" {
			want = fmt.Sprint(c.outPort, " ", strings.ReplaceAll(c.want, "*", "."))
		}
		if out := strings.Join(got, "\n"); !regexp.MustCompile("^" + want + "$").MatchString(out) {
			t.Errorf("the embedded switch sent %q for\n%s", out, c.text)
		}
		counts[c.way()]++
	}
	t.Log(len(cases), counts)
	for _, way := range ways {
		if counts[way] == 0 {
			t.Errorf("no case is of %s", way)
		}
	}
}
