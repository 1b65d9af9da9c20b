package telemetry

import (
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// Summaries is what the client's method of that name would return. Through gNMI, every
// connection point would first become YANG data, which is too slow for thousands of services.
func (t *Telemetry) Summaries() []peclient.Summary {
	t.mu.RLock()
	defer t.mu.RUnlock()
	all := make([]peclient.Summary, 0, len(t.state.services))
	for serviceName, service := range t.state.services {
		s := peclient.Summary{Name: serviceName, Health: peclient.Health{Status: "UP", Reason: string(service.Reason), Detail: service.Detail}}
		if s.Reason != "" {
			s.Status = "DOWN"
		}
		if description := t.state.config.Child(instanceList).Entry(name(serviceName)).Leaf("config/description"); description.IsSet() {
			s.Description = description.String()
		}
		for _, p := range service.Points {
			for _, e := range p.Endpoints {
				if e.Reason != "" && !(peclient.Health{Reason: string(e.Reason)}).Standby() {
					s.Faults++
				}
			}
		}
		all = append(all, s)
	}
	return all
}
