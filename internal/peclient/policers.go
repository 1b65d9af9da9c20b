package peclient

import (
	"cmp"
	"context"
	"slices"
)

// Policer is the rate of one subinterface, and what it has passed and dropped.
type Policer struct {
	Interface string `json:"interface-id"`
	Policy    string `json:"policy"`
	Rate
	ConformingPackets uint64 `json:"conforming-pkts"`
	ConformingOctets  uint64 `json:"conforming-octets"`
	ExceedingPackets  uint64 `json:"exceeding-pkts"`
	ExceedingOctets   uint64 `json:"exceeding-octets"`
}

// Rate is a policy's. BurstOctets is 0 where it is left to the PE.
type Rate struct {
	BitsPerSecond uint64 `json:"cir"`
	BurstOctets   uint32 `json:"bc,omitempty"`
}

type schedulersOf[T any] struct {
	Schedulers struct {
		List []T `json:"scheduler"`
	}
}

type wireQoS struct {
	Interfaces struct {
		List []struct {
			ID    string `json:"interface-id"`
			Input struct {
				Policy struct {
					State struct{ Name string }
					schedulersOf[stateOf[Policer]]
				} `json:"scheduler-policy"`
			}
		} `json:"interface"`
	}
	Policies struct {
		List []struct {
			Name string
			schedulersOf[struct {
				Rate stateOf[Rate] `json:"one-rate-two-color"`
			}]
		} `json:"scheduler-policy"`
	} `json:"scheduler-policies"`
}

// Policers returns the policers, by subinterface.
func (c *Client) Policers(ctx context.Context) ([]Policer, error) {
	found, err := getState[wireQoS](ctx, c, "qos")
	if len(found) == 0 {
		return nil, err
	}
	rates := map[string]Rate{}
	for _, policy := range found[0].value.Policies.List {
		for _, s := range policy.Schedulers.List {
			rates[policy.Name] = s.Rate.State
		}
	}
	var policers []Policer
	for _, i := range found[0].value.Interfaces.List {
		var p Policer
		for _, s := range i.Input.Policy.Schedulers.List {
			p = s.State
		}
		p.Interface, p.Policy = i.ID, i.Input.Policy.State.Name
		p.Rate = rates[p.Policy]
		policers = append(policers, p)
	}
	slices.SortFunc(policers, func(a, b Policer) int { return cmp.Compare(a.Interface, b.Interface) })
	return policers, nil
}
