package ldp

import (
	"net/netip"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

func TestPrefixesAndAddressesSent(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s, fec := l.peer(high), prefixFEC(somePrefix)
		a, b := netip.MustParseAddr("10.1.0.1"), netip.MustParseAddr("10.2.0.1")
		l.SetAddresses([]netip.Addr{a, self, netip.IPv6Loopback()})
		l.rest()
		l.SetAddresses([]netip.Addr{b})
		s.expect("addresses", ldpwire.Address{Addresses: []netip.Addr{a}}, ldpwire.Address{Addresses: []netip.Addr{b}},
			ldpwire.AddressWithdraw{Addresses: []netip.Addr{a}})

		l.AdvertisePrefix(somePrefix, 20)
		l.AdvertisePrefix(somePrefix, 20)
		l.rest()
		l.AdvertisePrefix(somePrefix, 21)
		s.expect("mappings", ldptest.PrefixMapping(somePrefix, 20), ldpwire.LabelWithdraw{FEC: fec, Label: label(20)}, ldptest.PrefixMapping(somePrefix, 21))
		for _, request := range [][]ldpwire.FECElement{fec, ldptest.FEC(everyFEC[0])} {
			said := s.exchange(ldpwire.LabelRequest{FEC: request})
			if m := said[0].(ldpwire.LabelMapping); len(said) != 1 || m.Label != 21 || m.RequestID == nil {
				t.Errorf("request for %v drew %+v", request, said)
			}
		}
		l.WithdrawPrefix(somePrefix)
		s.expect("withdrawal", ldpwire.LabelWithdraw{FEC: fec, Label: label(21)})
	})
}

func TestPrefixesAndAddressesReceived(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(high)
		l.catchUp()
		s.tell(ldpwire.Address{Addresses: []netip.Addr{high, low}}, ldptest.PrefixMapping(somePrefix, 0), ldpwire.AddressWithdraw{Addresses: []netip.Addr{low}})
		equal(t, "events", l.catchUp(), []Event{
			AddressesChanged{high, []netip.Addr{low, high}},
			PrefixBound{high, somePrefix, mpls.ExplicitNull},
			AddressesChanged{high, []netip.Addr{high}},
		})
		equal(t, "answer to a new label", s.exchange(ldptest.PrefixMapping(somePrefix, 3)), bodies(ldpwire.LabelRelease{FEC: prefixFEC(somePrefix), Label: label(0)}))
		s.Close()
		events := l.catchUp()
		equal(t, "unbound", only[PrefixUnbound](events), []PrefixUnbound{{high, somePrefix}})
		equal(t, "addresses", only[AddressesChanged](events), []AddressesChanged{{Peer: high}})
	})
}

func TestEndOfLIB(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		end := func(w ldpwire.TypedWildcard) ldpwire.Body {
			return ldpwire.Notification{Status: ldpwire.Status{Code: ldpwire.StatusEndOfLIB}, FEC: ldptest.FEC(w)}
		}
		s := l.script(high)
		s.init.UnrecognizedNotification = true
		l.SetPW(key(high, 1), ethernet(1))
		l.AdvertisePrefix(somePrefix, 3)
		equal(t, "first messages", s.up(), bodies(ldptest.PrefixMapping(somePrefix, 3), end(everyFEC[0]), ldptest.PWMapping(1, 100_001, true), end(everyFEC[1])))

		// Wireshark calls a PDU that ends with End-of-LIB malformed.
		must(t, s.Send(ldpwire.LabelRequest{FEC: ldptest.FEC(everyFEC[2])}))
		said, err := s.Sync(s.ctx())
		must(t, err)
		const endLength, keepAliveLength = 31, 8
		equal(t, "End-of-LIB's PDU", said[0].PDULength, ldpwire.HeaderLength+endLength+keepAliveLength)

		s.tell(end(everyFEC[1]), end(everyFEC[1]), end(ldpwire.TypedWildcard{Of: 0x06}), end(ldpwire.TypedWildcard{Of: ldpwire.FECPrefix, Family: ldpwire.FamilyIPv6}))
		equal(t, "events", only[EndOfLIB](l.catchUp()), []EndOfLIB{{high, ldpwire.FECPWID, false}})
		time.Sleep(endOfLIBTime)
		equal(t, "later events", only[EndOfLIB](l.catchUp()), []EndOfLIB{{high, ldpwire.FECPrefix, true}, {high, ldpwire.FECGeneralizedPWID, true}})
	})
}
