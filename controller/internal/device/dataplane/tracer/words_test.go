package tracer

import (
	"slices"
	"testing"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/internal/frametrace"
	"github.com/p4vpls/p4vpls/p4src"
)

func TestTheWordsFitTheProgram(t *testing.T) {
	info := p4src.P4Info()
	for _, table := range info.GetTables() {
		name := table.GetPreamble().GetName()
		var key []string
		for _, f := range table.GetMatchFields() {
			key = append(key, f.GetName())
		}
		fields := map[string][]string{miss: key}
		for _, action := range info.GetActions() {
			if slices.ContainsFunc(table.GetActionRefs(), func(r *p4config.ActionRef) bool {
				return r.GetId() == action.GetPreamble().GetId() && r.GetScope() != p4config.ActionRef_DEFAULT_ONLY
			}) {
				all := slices.Clone(key)
				for _, p := range action.GetParams() {
					all = append(all, p.GetName())
				}
				fields[action.GetPreamble().GetName()] = all
			}
		}
		for action, known := range fields {
			phrase := phrases[name][action]
			if phrase == "" {
				t.Errorf("%s has no phrase for %q", name, action)
			}
			for _, m := range placeholder.FindAllStringSubmatch(phrase, -1) {
				if !slices.Contains(known, m[2]) {
					t.Errorf("%s, %q: there is no field %s", name, action, m[2])
				}
			}
		}
	}
	for _, reason := range entry.DropReasons[1:] {
		if frametrace.DropFor(reason).Detail == "" {
			t.Errorf("the drop %s has no words", reason)
		}
	}
}

func TestWords(t *testing.T) {
	type fields = map[string]uint64
	names := Names{Numbered: map[uint32]string{1: "eth1"}}
	for want, step := range map[string]frametrace.Step{
		"no subinterface of eth1 takes untagged frames": {Table: "ac", Key: fields{"port": 1}},
		"no subinterface of port 2 takes VLAN 10.20":    {Table: "ac", Key: fields{"port": 2, "has_outer": 1, "outer_vid": 10, "inner_vid": 20}},
		"swaps label 16 for 17; by next hop 3":          {Table: "lsp", Hit: true, Key: fields{"label": 16}, Action: "lsp_swap", Args: fields{"label": 17, "next_hop": 3}},
		"nobody has joined ff0x::1:2":                   {Table: "multicast_group", Key: fields{"ipv6": 1, "address": 0x10002}},
		"port=eth1: mark(color=2)":                      {Table: "of_another_program", Hit: true, Key: fields{"port": 1}, Action: "mark", Args: fields{"color": 2}},
	} {
		if got := names.words(step); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
