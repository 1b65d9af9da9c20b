package peclient

import "context"

// Summary is a service without its ACs and PWs.
type Summary struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	Health
	// Faults counts the ACs and PWs that are down, and not merely on standby.
	Faults int `json:"-"`
}

// Summaries returns every service. Unlike Services, it reads no counter from the switch.
func (c *Client) Summaries(ctx context.Context) ([]Summary, error) {
	type instance struct {
		Summary
		Type string
	}
	instances, err := getState[instance](ctx, c, instancePath+"/state")
	if err != nil {
		return nil, err
	}
	reasons, err := getState[string](ctx, c, instancePath+"/connection-points/connection-point/endpoints/endpoint/state/down-reason")
	faults := map[string]int{}
	for _, r := range reasons {
		if !(Health{Reason: r.value}).Standby() {
			faults[r.name]++
		}
	}
	var summaries []Summary
	for _, i := range instances {
		if s := i.value.Summary; i.value.Type != defaultInstance {
			s.Faults = faults[s.Name]
			summaries = append(summaries, s)
		}
	}
	return summaries, err
}

// Hostname returns the PE's name, which may be empty.
func (c *Client) Hostname(ctx context.Context) (string, error) {
	names, err := getState[string](ctx, c, "system/state/hostname")
	if len(names) == 0 {
		return "", err
	}
	return names[0].value, nil
}

// Ports returns the interfaces without their subinterfaces, of which there may be thousands.
func (c *Client) Ports(ctx context.Context) ([]Interface, error) {
	entries, err := getState[Interface](ctx, c, interfacePath+"/state")
	var ports []Interface
	for _, e := range entries {
		ports = append(ports, e.value)
	}
	return ports, err
}

// UsesBGP reports whether BGP finds a service's peers.
func (c *Client) UsesBGP(ctx context.Context, service string) (bool, error) {
	rds, err := getConfig[string](ctx, c, instancePath+"/config/route-distinguisher", service)
	return len(rds) > 0, err
}

// Policed returns how many frames each policer has dropped, by its AC's name.
func (c *Client) Policed(ctx context.Context) (map[string]uint64, error) {
	type entry struct {
		ID  string        `json:"interface-id"`
		Ref configOf[*AC] `json:"interface-ref"`
	}
	entries, err := getConfig[entry](ctx, c, "qos/interfaces/interface[interface-id]")
	if len(entries) == 0 {
		return nil, err
	}
	refs := map[string]*AC{}
	for _, e := range entries {
		refs[e.value.ID] = e.value.Ref.Config
	}
	policers, err := c.Policers(ctx)
	dropped := map[string]uint64{}
	for _, p := range policers {
		if ref := refs[p.Interface]; ref != nil {
			dropped[ref.String()] = p.ExceedingPackets
		} else {
			// The id is then the subinterface's name, or the port's for subinterface 0.
			dropped[p.Interface], dropped[p.Interface+".0"] = p.ExceedingPackets, p.ExceedingPackets
		}
	}
	return dropped, err
}
