package vpls

import (
	"cmp"
	"fmt"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// link is a customer port.
type link struct {
	reason      status.Reason
	attachments set[*attachment]
}

// attachment is a subinterface. It takes its frames even when no service uses it,
// so that they do not fall to the port's catch-all.
type attachment struct {
	id      intent.SubinterfaceID
	config  *intent.Subinterface
	link    *link
	circuit fib.CircuitID
	err     error // why it has no circuit
	service *service
}

// SetLink says why an interface carries no frames; the empty Reason, that it does.
// Until then, and once it is deleted, the Reason is Programming.
func (e *Engine) SetLink(name string, reason status.Reason) {
	l := e.link(name)
	if l.reason == reason {
		return
	}
	l.reason = reason
	for a := range l.attachments {
		e.attachmentChanged(a)
	}
	e.pruneLink(name)
}

func (e *Engine) link(name string) *link {
	if e.links[name] == nil {
		e.links[name] = &link{reason: status.Programming, attachments: set[*attachment]{}}
	}
	return e.links[name]
}

func (e *Engine) pruneLink(name string) {
	if l := e.links[name]; l.reason == status.Programming && len(l.attachments) == 0 {
		delete(e.links, name)
	}
}

func (e *Engine) setAttachment(id intent.SubinterfaceID, config *intent.Subinterface) {
	a := e.attachments[id]
	if config == nil {
		if a != nil {
			e.removeAttachment(a)
		}
		return
	}
	if a == nil {
		a = &attachment{id: id, config: config, link: e.link(id.Interface)}
		e.attachments[id], a.link.attachments[a] = a, struct{}{}
		e.takeCircuit(a)
	} else if a.config = config; a.err == nil {
		lazymap.Put(&e.out.Delta.Attachments, a.circuit, &config.Attachment)
	}
	e.attachmentChanged(a)
}

func (e *Engine) takeCircuit(a *attachment) {
	if a.circuit, a.err = e.ids.acs.Take(acKey(a.id)); a.err == nil {
		lazymap.Put(&e.out.Delta.Attachments, a.circuit, &a.config.Attachment)
		e.resetCounters(a.circuit)
	}
}

func (e *Engine) removeAttachment(a *attachment) {
	if a.err == nil {
		lazymap.Put(&e.out.Delta.Attachments, a.circuit, nil)
	}
	e.ids.acs.Release(acKey(a.id))
	delete(e.attachments, a.id)
	delete(a.link.attachments, a)
	e.pruneLink(a.id.Interface)
	lazymap.Put(&e.out.Status.Subinterfaces, a.id, nil)
}

func (e *Engine) attachmentChanged(a *attachment) {
	e.touch(a.service)
	lazymap.Put(&e.out.Status.Subinterfaces, a.id, &status.Subinterface{
		Enabled: a.config.Enabled, Up: a.fault().ok(), Circuit: a.circuit,
	})

}

func (a *attachment) fault() fault {
	switch name := a.id.Interface; {
	case a.err != nil:
		return fault{status.NoResources, a.err.Error()}
	case !a.config.Enabled:
		return fault{status.AdminDown, fmt.Sprintf("subinterface %s is disabled", acKey(a.id))}
	case a.link.reason == status.AdminDown:
		return fault{status.AdminDown, fmt.Sprintf("interface %s is disabled", name)}
	case a.link.reason == status.Programming:
		return fault{status.Programming, fmt.Sprintf("interface %s is being configured", name)}
	case a.link.reason == status.InterfaceMissing:
		return fault{status.InterfaceMissing, fmt.Sprintf("there is no interface %s", name)}
	case a.link.reason == status.TooFewMembers:
		return fault{status.TooFewMembers, fmt.Sprintf("aggregate %s has fewer members ready than min-links", name)}
	case a.link.reason == status.LACPDown:
		return fault{status.LACPDown, fmt.Sprintf("LACP admits no member of aggregate %s", name)}
	case a.link.reason != "":
		return fault{a.link.reason, fmt.Sprintf("interface %s has no carrier", name)}
	}
	return fault{}
}

func compareSubinterfaces(a, b intent.SubinterfaceID) int {
	return cmp.Or(cmp.Compare(a.Interface, b.Interface), cmp.Compare(a.Index, b.Index))
}
