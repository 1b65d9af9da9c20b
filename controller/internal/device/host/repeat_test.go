package host

import (
	"testing"

	"github.com/vishvananda/netlink"
)

func TestNewTwinsAddressIsAnnouncedAgain(t *testing.T) {
	r := newRig(t)
	updates, done := make(chan netlink.AddrUpdate, 64), make(chan struct{})
	defer close(done)
	r.inPE(func() error { return netlink.AddrSubscribe(updates, done) })
	r.start(Embedded, baseConfig())
	for notices := 0; notices < 2; {
		select {
		case u := <-updates:
			if toPrefix(&u.LinkAddress) != prefix("198.51.100.1/30") {
				continue
			}
			if notices++; !u.NewAddr {
				t.Fatal("the address was removed")
			}
		case <-r.ctx.Done():
			t.Fatalf("%d notices of the address, want 2", notices)
		}
	}
}
