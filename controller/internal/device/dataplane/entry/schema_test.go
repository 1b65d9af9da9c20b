package entry

import (
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/p4vpls/p4vpls/p4src"
)

const sources = "../../../../../p4src"

func builtIn(t testing.TB) *Schema {
	s, err := Bind(p4src.P4Info())
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestEveryCommittedP4InfoMeetsTheContract(t *testing.T) {
	files, _ := filepath.Glob(sources + "/*/*p4info*")
	if len(files) != 3 {
		t.Fatalf("found %q, want a P4Info each for bmv2, Tofino 1 and Tofino 2", files)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		info := &p4config.P4Info{}
		if err == nil {
			err = prototext.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(text, info)
		}
		if err == nil {
			_, err = Bind(info)
		}
		if err != nil {
			t.Errorf("%s: %v", file, err)
		}
	}
}

func TestBindNamesTheFault(t *testing.T) {
	table := func(info *p4config.P4Info, name string) *p4config.Table {
		return info.Tables[slices.IndexFunc(info.Tables, func(t *p4config.Table) bool { return t.Preamble.Name == name })]
	}
	for want, damage := range map[string]func(*p4config.P4Info){
		"no table pw":                     func(i *p4config.P4Info) { table(i, "pw").Preamble = &p4config.Preamble{} },
		"table pw has no label":           func(i *p4config.P4Info) { table(i, "pw").MatchFields = nil },
		"table pw has an unknown tag":     func(i *p4config.P4Info) { table(i, "pw").MatchFields[0].Name = "tag" },
		"label is 16 bits wide":           func(i *p4config.P4Info) { table(i, "pw").MatchFields[0].Bitwidth = 16 },
		"label is matched as UNSPECIFIED": func(i *p4config.P4Info) { table(i, "pw").MatchFields[0].Match = nil },
		"no entry with action pw_raw":     func(i *p4config.P4Info) { table(i, "pw").ActionRefs = nil },
		"no action join_vsi":              func(i *p4config.P4Info) { i.Actions = nil },
		"no counter circuit_in":           func(i *p4config.P4Info) { i.Counters = nil },
		"no direct counter source_hits":   func(i *p4config.P4Info) { i.DirectCounters = nil },
		"no meter storm_multicast":        func(i *p4config.P4Info) { i.Meters = nil },
		"has no @cpu_port":                func(i *p4config.P4Info) { i.ControllerPacketMetadata = nil },
		"no digest":                       func(i *p4config.P4Info) { i.Digests = nil },
		"digest learn_t has no mac":       func(i *p4config.P4Info) { i.TypeInfo = nil },
		"no packet header packet_out":     func(i *p4config.P4Info) { i.ControllerPacketMetadata = nil },
	} {
		info := p4src.P4Info()
		damage(info)
		if _, err := Bind(info); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// p4c leaves an enum out of the P4Info unless an entry uses it.
func enumOfProgram(t *testing.T, name string) map[string]int {
	text, err := os.ReadFile(sources + "/shared/types.p4")
	if err != nil {
		t.Fatal(err)
	}
	_, body, _ := strings.Cut(string(text), name+" {")
	body, _, _ = strings.Cut(body, "}")
	members := map[string]int{}
	for _, m := range regexp.MustCompile(`(\w+) *= *(\d+)`).FindAllStringSubmatch(body, -1) {
		members[m[1]], _ = strconv.Atoi(m[2])
	}
	return members
}

func TestEnumsAreThoseOfTheProgram(t *testing.T) {
	reasons := map[string]int{"NONE": 0}
	for i, reason := range DropReasons[1:] {
		reasons[strings.ReplaceAll(strings.ToUpper(reason), "-", "_")] = i + 1
	}
	for name, ours := range map[string]map[string]int{
		"drop_reason_t": reasons,
		"cast_t":        {"UNICAST": int(CastUnicast), "MULTICAST": int(CastMulticast), "BROADCAST": int(CastBroadcast)},
		"punt_class_t": {
			"OTHER": int(PuntOther), "ARP_BROADCAST": int(PuntARPBroadcast), "ARP_UNICAST": int(PuntARPUnicast),
			"IGP": int(PuntIGP), "LDP": int(PuntLDP), "BGP": int(PuntBGP), "BFD": int(PuntBFD),
			"OAM": int(PuntOAM), "VCCV_BFD": int(PuntVCCVBFD), "LACP": int(PuntLACP), "BPDU": int(PuntBPDU),
			"CIRCUIT_TRAP": int(PuntCircuitTrap), "SNOOPED": int(PuntSnooped),
		},
	} {
		if theirs := enumOfProgram(t, name); !maps.Equal(ours, theirs) {
			t.Errorf("%s is %v in the program, and %v here", name, theirs, ours)
		}
	}
}

func TestEntriesSurviveARoundTrip(t *testing.T) {
	s, rng := builtIn(t), rand.New(rand.NewPCG(1, 1))
	random := func(fields []field) (numbers []uint64) {
		for _, f := range fields {
			n := rng.Uint64N(1<<f.bits) >> rng.Int32N(f.bits)
			if numbers = append(numbers, n); f.ternary {
				numbers = append(numbers, n)
			}
		}
		return numbers
	}
	for table := range FloodGroup {
		for _, action := range tableSpecs[table].actions {
			for range 50 {
				want := Entry{table.key(0, random(tableSpecs[table].key)...), action.with(random(actionSpecs[action].params)...)}
				entity := s.Update(want.Key, Absent, want.Value).Entity
				// Some switches pad what they return.
				for _, p := range entity.GetTableEntry().Action.GetAction().Params {
					p.Value = append(make([]byte, rng.IntN(4)), p.Value...)
				}
				if got, ok := s.Decode(table, entity); !ok || got != want {
					t.Fatalf("%v came back as %v", want, got)
				}
			}
		}
	}
}

func TestEachMeterClassHasItsOwnMeter(t *testing.T) {
	s, meters := builtIn(t), p4src.P4Info().Meters
	for class, name := range []string{"storm_broadcast", "storm_multicast", "storm_unknown_unicast"} {
		want := Entry{CircuitMeterKey{8191, MeterClass(class)}.Key(), Meter(100, 10)}
		entity := s.Update(want.Key, Absent, want.Value).Entity
		m := entity.GetMeterEntry()
		i := slices.IndexFunc(meters, func(p *p4config.Meter) bool { return p.Preamble.Id == m.MeterId })
		if meters[i].Preamble.Name != name || m.Index.Index != 8191 {
			t.Errorf("%v went to %s[%d]", want, meters[i].Preamble.Name, m.Index.Index)
		}
		if got, ok := s.Decode(CircuitMeter, entity); !ok || got != want {
			t.Errorf("%v came back as %v", want, got)
		}
	}
}
