package intent

import (
	"cmp"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// Options describe the switch. The zero value is bmv2, or the embedded switch.
type Options struct {
	// MaxPort is the highest port id; 511 when zero.
	MaxPort fib.PortID
	// ReservedPorts cannot be configured. When nil they are the CPU port, 510, and the drop port, 511.
	ReservedPorts []fib.PortID
	// ForeignPorts are not Linux interfaces here, so Linux's rules for names do not bind them.
	ForeignPorts bool
	// ChoosePorts gives an id to a port that has none. It suits a switch that
	// takes its ports by name.
	ChoosePorts bool
	// Chosen has the ids that an earlier process chose, by port name.
	Chosen map[string]fib.PortID
	// LACPSystemID serves the aggregates that have none configured.
	LACPSystemID ether.MAC
	// PortsInUse says, of the interfaces named, why Linux cannot spare each that it
	// uses. It may be nil. The first configuration is not held to it, so that a PE always starts.
	PortsInUse func(names []string) map[string]error
	// MaxMACs is the size of the MAC table; 65,536 when zero.
	MaxMACs int
	// Lacks are the features that the pipeline was compiled without.
	Lacks []fib.Feature
}

// Translator checks one configuration after another. It is for one goroutine at a time.
type Translator struct {
	schema  *yangtree.Schema
	options Options
	apply   func(Change)
	index   index
}

// NewTranslator returns a Translator whose configuration is empty. Each commit
// calls apply, which may be nil.
func NewTranslator(schema *yangtree.Schema, options Options, apply func(Change)) *Translator {
	options.MaxPort = cmp.Or(options.MaxPort, 511)
	options.MaxMACs = cmp.Or(options.MaxMACs, 1<<16)
	if options.ReservedPorts == nil {
		options.ReservedPorts = []fib.PortID{510, 511}
	}
	return &Translator{schema: schema, options: options, apply: apply, index: index{router: &Router{}}}
}

// Check returns every fault in next, or else a function that makes next the
// configuration. It reads only what differs from the last commit, and what a
// difference bears on. A commit is void once another has been called.
func (t *Translator) Check(_, next *yangtree.Node) (commit func(), faults []yangtree.Fault) {
	k := &check{
		Options:     t.options,
		index:       t.index,
		next:        &cursor{report: &report{schema: t.schema}, node: next},
		revisit:     map[string]bool{},
		bfdSessions: map[string]BFD{},
		change: Change{
			Interfaces:    map[string]*Interface{},
			Subinterfaces: map[SubinterfaceID]*Subinterface{},
			Services:      map[string]*Service{},
		},
	}
	k.checkInterfaces()
	k.checkPortsFree()
	k.checkQoS()
	k.checkInstances()
	k.checkOAM()
	k.checkSpanningTree()
	if faults := k.next.report.faults; len(faults) > 0 {
		return nil, faults
	}
	return func() {
		k.root, k.started = next, true
		k.commit()
		t.index = k.index
		if t.apply != nil {
			t.apply(k.change)
		}
	}, nil
}

// check is one call of Check. What changed first gives up all that it held, and
// then claims anew, so that one commit can move a thing from one user to another.
type check struct {
	Options
	index
	next   *cursor
	change Change

	// chosen has the ids of the changed ports that are configured without one.
	chosen map[string]fib.PortID
	// revisit names the services to read again, changed or not.
	revisit map[string]bool
	// gained are the addresses that became ours.
	gained []netip.Addr
	// ldpFaulty spares each PW a fault for the one that the LSR id has.
	ldpFaulty   bool
	bfdSessions map[string]BFD
}

// update stages a value, and adds it to a Change unless it is as it was.
func update[K comparable, V any](t *table[K, *V], changes map[K]*V, key K, v *V) {
	if old := t.committed[key]; reflect.DeepEqual(old, v) {
		t.set(key, old)
		return
	}
	t.set(key, v)
	changes[key] = v
}

const instanceList = "network-instances/network-instance"

func (k *check) checkInstances() {
	instances := k.next.find(instanceList)
	routerName, routerChanged := k.router.Name, len(k.change.Interfaces) > 0
	var routers []string
	for old, next := range yangtree.Changed(k.root.Child(instanceList), instances) {
		name := cmp.Or(next, old).Leaf("name").String()
		k.revisit[name] = true
		if name == routerName {
			routerName, routerChanged = "", true
		}
		if isRouter(next) {
			routers, routerChanged = append(routers, name), true
		}
	}
	for name := range k.revisit {
		k.releaseService(name)
	}

	if routerName != "" {
		routers = slices.Insert(routers, 0, routerName)
	}
	instance := func(name string) *cursor { return k.next.at(instanceList, instances.Entry(yangtree.String(name))) }
	for _, name := range routers[min(1, len(routers)):] {
		instance(name).fail("config/type", "%q is already the default instance", routers[0])
	}
	if routerChanged {
		var c *cursor
		if len(routers) > 0 {
			c = instance(routers[0])
		}
		if k.checkRouter(c) {
			for name := range k.services.committed {
				k.revisit[name] = true
				k.releaseService(name)
			}
		}
	}

	for _, name := range slices.Sorted(maps.Keys(k.revisit)) {
		var s *Service
		if c := instance(name); c.node != nil && c.has("config/type") && !isRouter(c.node) {
			s = k.service(c)
			c.refuse("is for the default instance", routerID)
		}
		update(&k.services, k.change.Services, name, s)
	}
}

func isRouter(instance *yangtree.Node) bool {
	return instance.Leaf("config/type").String() == "DEFAULT_INSTANCE"
}

// checkRouter reads the default instance, which is nil if there is none, and
// reports whether that could alter or break a service that has not changed.
func (k *check) checkRouter(c *cursor) (revisitAll bool) {
	old, wasTagged := k.router, k.tagged
	for _, lsp := range old.StaticLSPs {
		if lsp.Role != Ingress {
			k.labels.remove(lsp.In)
		}
	}
	k.router, k.tagged = &Router{}, false
	if c != nil {
		k.readRouter(c)
	}
	r := k.router
	if !reflect.DeepEqual(old, r) {
		k.change.Router = r
	}
	isPeer := func(addr netip.Addr) bool { return k.peers.get(addr) > 0 }
	return k.tagged != wasTagged ||
		old.LDP.LSRID.IsValid() && !r.LDP.LSRID.IsValid() ||
		old.BGP != nil && r.BGP == nil ||
		slices.ContainsFunc(k.gained, isPeer) || isPeer(r.LDP.LSRID) || isPeer(r.LDP.TransportAddress) ||
		r.BGP != nil && isPeer(r.BGP.RouterID)
}

// remote returns the required address of another router.
func (k *check) remote(c *cursor, path string) netip.Addr {
	addr := c.address(path)
	r := k.router
	if addr.IsValid() && (k.addresses.get(addr) != "" || addr == r.LDP.LSRID || addr == r.LDP.TransportAddress ||
		r.BGP != nil && addr == r.BGP.RouterID) {
		c.fail(path, "%v is our own address", addr)
	}
	return addr
}

// local returns a required address of ours. Without a configured loopback, it
// may be one that something else put on the host.
func (k *check) local(c *cursor, path string) netip.Addr {
	addr := c.address(path)
	if addr.IsValid() && k.used.loopbacks > 0 && k.addresses.get(addr) == "" {
		c.fail(path, "%v is not the address of any of our interfaces", addr)
	}
	return addr
}
