package intent

import (
	"cmp"
	"math"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	policyList    = "qos/scheduler-policies/scheduler-policy"
	schedulerList = "schedulers/scheduler"
	policedList   = "qos/interfaces/interface"

	minRate = 64_000
	maxRate = 400_000_000_000
	// A frame that is longer than the burst could never pass.
	minBurst          = 1600
	leastDefaultBurst = 16_384
)

// Policing is where a subinterface's policer is configured.
type Policing struct {
	// Entry is its key among the interfaces of qos, and Sequence that of the policy's scheduler.
	Entry    string
	Sequence uint32
}

type policer struct {
	Policing
	fib.Policer
}

var schedulerFacts = []fact{
	is("the pipeline has no queues to shape with", []string{"POLICE"}, "one-rate-two-color/config/queuing-behavior"),
	is("a policer drops what exceeds its rate", isTrue, "one-rate-two-color/exceed-action/config/drop"),
}

// checkQoS gives each subinterface its policer, once the subinterfaces are read.
func (k *check) checkQoS() {
	was, now := k.root.Child(policedList), k.next.find(policedList)
	changedPolicies := map[string]bool{}
	for _, next := range yangtree.Changed(k.root.Child(policyList), k.next.find(policyList)) {
		if next != nil {
			readPolicy(k.next.at(policyList, next))
			changedPolicies[next.Leaf("name").String()] = true
		}
	}

	// An entry's key may name another subinterface once a port has come or gone.
	entries := map[string]bool{}
	if len(changedPolicies)+len(k.change.Interfaces) > 0 {
		for entry := range now.Entries() {
			if len(k.change.Interfaces) > 0 || changedPolicies[entry.Leaf("input/scheduler-policy/config/name").String()] {
				entries[entry.Leaf("interface-id").String()] = true
			}
		}
	}
	for old, next := range yangtree.Changed(was, now) {
		entries[cmp.Or(next, old).Leaf("interface-id").String()] = true
	}
	for id := range k.change.Subinterfaces {
		if old := k.subinterfaces.committed[id]; old != nil && old.Policing.Entry != "" {
			entries[old.Policing.Entry] = true
		}
	}

	for key := range entries {
		if id := k.policed.get(key); id.Interface != "" {
			k.policed.remove(key)
			k.police(id, policer{})
		}
	}
	for key := range entries {
		if entry := now.Entry(yangtree.String(key)); entry != nil {
			k.readPoliced(k.next.at(policedList, entry))
		}
	}
}

func (k *check) readPoliced(c *cursor) {
	const policyName = "input/scheduler-policy/config/name"
	id, in := k.named(c, "interface-id", "interface-ref/config")
	policy := k.next.find(policyList).Entry(c.value(policyName))
	switch sub := k.subinterfaces.get(id); {
	case in == nil || !c.require(policyName) || policy == nil:
	case sub == nil:
		c.fail("", "%q has no customer's subinterface %d", id.Interface, id.Index)
	case sub.Policing.Entry != "":
		c.fail("", "subinterface %d of %q already has a policer, from %q", id.Index, id.Interface, sub.Policing.Entry)
	case len(c.report.faults) == 0: // or a policy's faults would be told again for each user
		k.needs(c, policyName, fib.Policing)
		p := readPolicy(k.next.at(policyList, policy))
		p.Entry = c.name("interface-id")
		k.policed.set(p.Entry, id)
		k.police(id, p)
	}
}

// police sets a subinterface's policer, if the subinterface is still there.
func (k *check) police(id SubinterfaceID, p policer) {
	if old := k.subinterfaces.get(id); old != nil {
		sub := *old
		sub.Policing, sub.Policer = p.Policing, p.Policer
		delete(k.change.Subinterfaces, id)
		update(&k.subinterfaces, k.change.Subinterfaces, id, &sub)
	}
}

func readPolicy(policy *cursor) (p policer) {
	const cir, bc = "one-rate-two-color/config/cir", "one-rate-two-color/config/bc"
	schedulers := 0
	for c := range policy.each(schedulerList) {
		if schedulers++; schedulers > 1 {
			c.fail("", "a policy has one scheduler, for all of a subinterface's frames")
			continue
		}
		c.restates(schedulerFacts)
		c.require(cir)
		p.Sequence = uint32(c.number("sequence"))
		p.BitsPerSecond = c.within(cir, minRate, maxRate)
		tenthOfASecond := min(max(p.BitsPerSecond/80, leastDefaultBurst), math.MaxUint32)
		p.BurstOctets = uint32(cmp.Or(c.within(bc, minBurst, math.MaxUint32), tenthOfASecond))
	}
	if schedulers == 0 {
		policy.fail(schedulerList, "is required")
	}
	return p
}
