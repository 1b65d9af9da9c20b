package vpls

import (
	"fmt"
	"net/netip"
	"reflect"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

// BenchmarkRevisitAll is an event that touches every service, and changes nothing in the switch.
func BenchmarkRevisitAll(b *testing.B) {
	p, services := newPE(b), make([]*intent.Service, fib.MaxVSIs)
	for i := range services {
		s := blue(ac(fmt.Sprint("eth", i)), pws("one", 1, 1), pws("two", 1, 2))
		s.Name = fmt.Sprint("service-", i)
		for _, point := range s.Points[1:] {
			point.Endpoints[0].PW.ID = uint32(100 + i)
		}
		services[i] = s
	}
	p.SetOAM(true)
	p.configure(services...)
	for key := range p.told {
		change := p.agreed(1, 0)
		change.Key = key
		p.PWChanged(change)
	}
	p.settle()
	b.ReportAllocs()
	for b.Loop() {
		p.TunnelChanged(peer(1))
		p.Decide()
	}
}

// A field that sameVSI overlooked would never reach the switch.
func TestSameVSIComparesEveryField(t *testing.T) {
	sample := func() *fib.VSI {
		return &fib.VSI{
			Labels: []fib.PWLabel{{}},
			Ports:  []fib.BridgePort{{AC: &fib.ACEgress{}}, {PW: &fib.PWEgress{FloodPorts: []fib.PortID{1}}}},
		}
	}
	changed := sample()
	var vary func(path string, v reflect.Value)
	vary = func(path string, v reflect.Value) {
		other := reflect.New(v.Type()).Elem()
		switch {
		case v.Type() == reflect.TypeFor[netip.Addr]():
			other.Set(reflect.ValueOf(peer(1)))
		case v.Kind() == reflect.Struct:
			for field, value := range v.Fields() {
				vary(path+"."+field.Name, value)
			}
			return
		case v.Kind() == reflect.Slice:
			for i := range v.Len() {
				vary(path, v.Index(i))
			}
		case v.Kind() == reflect.Pointer && v.IsNil():
			other = reflect.New(v.Type().Elem())
		case v.Kind() == reflect.Pointer:
			vary(path, v.Elem())
		case v.Kind() == reflect.Bool:
			other.SetBool(true)
		default:
			other.SetUint(v.Uint() + 1)
		}
		was := reflect.ValueOf(v.Interface())
		if v.Set(other); sameVSI(changed, sample()) {
			t.Errorf("%s is not compared", path)
		}
		v.Set(was)
	}
	vary("VSI", reflect.ValueOf(changed).Elem())
	if !sameVSI(changed, sample()) {
		t.Error("equal VSIs differ")
	}
}
