package ldp

import (
	"log/slog"
	"net/netip"
	"testing"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

// BenchmarkAdvertise times a new speaker's way to 16,000 mappings read by a peer, in memory.
func BenchmarkAdvertise(b *testing.B) {
	const pws = 16_000
	enc := ldpwire.Encoder{Sender: ldpwire.Identifier{LSRID: low}}
	must(b, enc.Add(ldpwire.Message{Body: targetedHello}))
	hello := datagram{src: low, dst: self, payload: enc.Take()}
	for b.Loop() {
		f, connections := &fabric{hosts: map[netip.Addr]*host{}}, make(chan incoming, 8)
		far, _ := f.open(low, networkEvents{hello: func(datagram) {}, accepted: func(in incoming) { connections <- in }})
		n := run(b, f.open, slog.New(slog.DiscardHandler), func() {})
		for id := range uint32(pws) {
			n.SetPW(key(low, id+1), ethernet(id))
		}
		n.configure(Config{LSRID: self})
		n.Neighbors(b.Context())
		n.Drain()
		must(b, far.sendHello(hello))
		s := ldptest.NewSession(<-connections, low)
		must(b, s.Establish(b.Context(), ldptest.Init(self), false))
		for range pws {
			_, err := ldptest.Expect[ldpwire.LabelMapping](b.Context(), s, nil)
			must(b, err)
		}
		s.Close()
		n.stop()
		far.close()
	}
}
