package ldp

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

func TestPWComesUpAndGoes(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s, k := l.peer(high), key(high, 1)
		l.wantReason(k, NoRemoteLabel)
		s.tell(ldptest.PWMapping(1, 77, true))
		equal(t, "state", l.pw(k), PWState{
			Reason: Agreed, SessionUp: true, LocalLabel: 100_001, Advertised: true, ControlWord: true, HasRemote: true,
			Remote: RemotePW{Label: 77, Type: ldpwire.PWTypeEthernet, MTU: 1500, ControlWord: true, StatusTLV: true},
		})

		l.SetPW(k, ethernet(1))
		s.expect("after the same SetPW")
		equal(t, "events after the same SetPW", l.catchUp(), nil)

		equal(t, "after a new label", s.exchange(ldptest.PWMapping(1, 78, true)), bodies(ldpwire.LabelRelease{FEC: pwid(1, true), Label: label(77)}))
		s.exchange(ldpwire.LabelWithdraw{FEC: ldptest.PW(1), Label: label(77)})
		l.wantReason(k, Agreed)
		equal(t, "after a withdraw", s.exchange(ldpwire.LabelWithdraw{FEC: ldptest.PWMapping(1, 78, true).FEC}), bodies(ldpwire.LabelRelease{FEC: pwid(1, true)}))
		l.wantReason(k, NoRemoteLabel)

		l.RemovePW(k)
		s.expect("after RemovePW", ldpwire.LabelWithdraw{FEC: pwid(1, true), Label: label(100_001)})
		s.wantEnd(ldpwire.StatusShutdown)
		if n := only[NeighborChanged](l.catchUp()); len(n) != 1 || !n[0].Gone {
			t.Errorf("neighbour events = %+v, want one that is gone", n)
		}
		equal(t, "peers, targets and retained PWs left", len(l.r.peers)+len(l.r.targets)+l.r.retained, 0)
	})
}

func TestMappingAndStatusBeforeConfiguration(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(high)
		down := ldptest.PWMapping(2, 72, true)
		down.PWStatus = new(ldpwire.PWNotForwarding)
		s.tell(down, ldptest.PWStatus(2, 0), ldptest.PWMapping(3, 73, false), ldptest.PWStatus(3, ldpwire.PWStandby))
		l.SetPW(key(high, 2), ethernet(2))
		l.SetPW(key(high, 3), ethernet(3))
		s.expect("mappings", ldptest.PWMapping(2, 100_002, true), ldptest.PWMapping(3, 400_003, false))
		l.wantReason(key(high, 2), Agreed)
		equal(t, "status of PW 2", l.pw(key(high, 2)).Remote.Status, 0)
		equal(t, "status of PW 3", l.pw(key(high, 3)).Remote.Status, ldpwire.PWStandby)
	})
}

func TestFarEndConfiguredLate(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s, k := l.peer(high), key(high, 1)
		release := ldpwire.LabelRelease{FEC: ldptest.PW(1), Status: &ldpwire.Status{Code: ldpwire.StatusGenericMisconfiguration}}
		s.tell(release)
		l.wantReason(k, Released)
		equal(t, "code", l.pw(k).ReleaseCode, ldpwire.StatusGenericMisconfiguration)
		equal(t, "after its mapping", s.exchange(ldptest.PWMapping(1, 77, true)), bodies(ldptest.PWMapping(1, 100_001, true)))
		l.wantReason(k, Agreed)

		s.tell(release)
		said := s.exchange(ldpwire.LabelRequest{FEC: ldptest.PW(1)})
		if m, ok := said[0].(ldpwire.LabelMapping); !ok || m.Label != 100_001 || m.RequestID == nil {
			t.Fatalf("a request drew %+v", said)
		}
		l.wantReason(k, Agreed)
		equal(t, "unknown PW", s.exchange(ldpwire.LabelRequest{FEC: ldptest.PW(9)})[0].(ldpwire.Notification).Status.Code, ldpwire.StatusNoRoute)
		s.tell(ldpwire.LabelAbort{FEC: ldptest.PW(1), RequestID: 1})
	})
}

func TestWeFallBackFromControlWord(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(high)
		equal(t, "answer to C=0", s.exchange(ldptest.PWMapping(1, 77, false)), bodies(
			ldpwire.LabelWithdraw{FEC: pwid(1, true), Label: label(100_001), Status: &ldpwire.Status{Code: ldpwire.StatusWrongCBit}},
			ldptest.PWMapping(1, 400_001, false)))
		s.tell(ldpwire.LabelRelease{FEC: pwid(1, true)})
		if pw := l.pw(key(high, 1)); pw.Reason != Agreed || pw.ControlWord || pw.LocalLabel != 400_001 {
			t.Errorf("state = %+v", pw)
		}
	})
}

// FRR advertises C=0 only after our Release.
func TestPeerFallsBackFromControlWord(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s, k, pw := l.peer(high), key(high, 2), ethernet(2)
		pw.ControlWord = false
		l.SetPW(k, pw)
		s.expect("mapping", ldptest.PWMapping(2, 400_002, false))
		s.tell(ldptest.PWMapping(2, 77, true))
		l.wantReason(k, ControlWordMismatch)
		wrong := ldpwire.LabelWithdraw{FEC: pwid(2, true), Label: label(77), Status: &ldpwire.Status{Code: ldpwire.StatusWrongCBit}}
		equal(t, "answer", s.exchange(wrong), bodies(ldpwire.LabelRelease{FEC: pwid(2, true), Label: label(77)}))
		s.tell(ldptest.PWMapping(2, 77, false))
		l.wantReason(k, Agreed)
	})
}

// RFC 8077, 7.3.
func TestControlWordIsRenegotiated(t *testing.T) {
	for _, removed := range []bool{false, true} {
		inLab(t, func(t *testing.T, l *lab) {
			s, k, pw := l.peer(high), key(high, 2), ethernet(2)
			pw.ControlWord = false
			l.SetPW(k, pw)
			s.expect("mapping", ldptest.PWMapping(2, 400_002, false))
			s.tell(ldptest.PWMapping(2, 77, false))
			l.wantReason(k, Agreed)

			if removed {
				l.RemovePW(k)
			} else {
				l.SetPW(k, ethernet(2))
			}
			s.expect("withdrawal", ldpwire.LabelWithdraw{FEC: pwid(2, false), Label: label(400_002)})
			l.SetPW(k, ethernet(2))
			equal(t, "answer to the release", s.exchange(ldpwire.LabelRelease{FEC: pwid(2, false), Label: label(400_002)}), bodies(
				ldpwire.LabelRelease{FEC: pwid(2, false), Label: label(77)},
				ldpwire.LabelRequest{FEC: pwid(2, true)}))
			if removed { // this peer is slow to answer
				time.Sleep(2 * settleTime)
				s.expect("mapping", ldptest.PWMapping(2, 100_002, true))
				s.tell(ldptest.PWMapping(2, 78, true))
			} else {
				equal(t, "answer to the mapping", s.exchange(ldptest.PWMapping(2, 78, true)), bodies(ldptest.PWMapping(2, 100_002, true)))
			}
			if pw := l.pw(k); pw.Reason != Agreed || !pw.ControlWord {
				t.Errorf("state = %+v", pw)
			}
		})
	}
}

func TestMismatchesAreNamedAndMended(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s, k := l.peer(high), key(high, 1)
		s.tell(altered(ldptest.PWMapping(1, 77, true), func(e *ldpwire.PWID) { e.Type = ldpwire.PWTypeEthernetTagged }))
		l.wantReason(k, TypeMismatch)
		jumbo := func(e *ldpwire.PWID) { e.Parameters.MTU = 9198 }
		s.tell(altered(ldptest.PWMapping(1, 77, true), jumbo))
		l.wantReason(k, MTUMismatch)
		equal(t, "remote MTU", l.pw(k).Remote.MTU, 9198)

		pw := ethernet(1)
		pw.MTU = 9198
		l.SetPW(k, pw)
		s.expect("new signalling", ldpwire.LabelWithdraw{FEC: pwid(1, true), Label: label(100_001)}, altered(ldptest.PWMapping(1, 100_001, true), jumbo))
		s.tell(ldpwire.LabelRelease{FEC: pwid(1, true), Label: label(100_001)}) // of the withdrawn mapping
		l.wantReason(k, Agreed)
	})
}

func TestReservedPWLabelIsReleased(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		said := l.peer(high).exchange(ldptest.PWMapping(1, 3, true))
		equal(t, "answer", said[0].Type(), ldpwire.TypeLabelRelease)
		l.wantReason(key(high, 1), NoRemoteLabel)
	})
}

func TestOddInterfaceParameters(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(high)
		info := []byte{0, 0, 0, 1, 0x0c, 4, 3, 2, 1, 4, 0x05, 0xdc, 3, 5, 'a', 0xff, 0, 0, 0, 3, 2} // VCCV, MTU, bad text, length zero
		fec := ldptest.RawTLV(0x0100, append([]byte{0x80, 0x80, 5, byte(len(info)), 0, 0, 0, 0}, info...)...)
		must(t, s.SendRaw(ldptest.RawPDU(high, ldptest.RawMessage(ldpwire.TypeLabelMapping, fec, ldptest.RawTLV(0x0200, 0, 0, 0, 77)))))
		s.expect("answer")
		l.wantReason(key(high, 1), Agreed)
		equal(t, "description", l.pw(key(high, 1)).Remote.Description, "a")
		equal(t, "VCCV", l.pw(key(high, 1)).Remote.VCCV, ldpwire.VCCV{CC: ldpwire.CCAssociatedChannel | ldpwire.CCRouterAlert, CV: ldpwire.CVLSPPing})
	})
}

func TestStatusTLV(t *testing.T) {
	inLab(t, func(_ *testing.T, l *lab) {
		s, pw := l.peer(high), ethernet(1)
		s.tell(ldptest.PWMapping(1, 77, true))
		pw.Status = ldpwire.PWStandby
		l.SetPW(key(high, 1), pw)
		want := ldptest.PWStatus(1, ldpwire.PWStandby)
		want.FEC = pwid(1, true)
		s.expect("notification", want)
	})
}

func TestLabelWithdrawMethod(t *testing.T) {
	inLab(t, func(_ *testing.T, l *lab) {
		s, k := l.peer(high), key(high, 1)
		set := func(status ldpwire.PWStatus) {
			pw := ethernet(1)
			pw.Status = status
			l.SetPW(k, pw)
		}
		theirs, mapping := ldptest.PWMapping(1, 77, true), ldptest.PWMapping(1, 100_001, true)
		theirs.PWStatus, mapping.PWStatus = nil, nil
		withdraw := ldpwire.LabelWithdraw{FEC: pwid(1, true), Label: label(100_001)}

		set(ldpwire.PWNotForwarding) // for want of the peer's label
		s.exchange()
		s.tell(theirs)
		set(0)
		time.Sleep(3 * settleTime)
		s.expect("after coming up")

		for _, fault := range []ldpwire.PWStatus{ldpwire.PWACReceiveFault, ldpwire.PWStandby, ldpwire.PWNotForwarding} {
			set(fault)
			s.expect(fault.String(), withdraw)
			s.tell(ldpwire.LabelRelease(withdraw))
			l.wantReason(k, Agreed)
			set(0)
			s.expect("cleared", mapping)
		}

		s.exchange(ldpwire.LabelWithdraw{FEC: ldptest.PW(1)})
		set(ldpwire.PWNotForwarding)
		s.expect("while the peer's label is withdrawn")
		s.tell(theirs)
		time.Sleep(2 * settleTime)
		s.expect("still not forwarding", withdraw)
	})
}

func TestWildcards(t *testing.T) {
	agi := ldpwire.AttachmentID{Type: 1, Value: "\x00\x00\x00\x00\x00\x00\x00\x07"}
	keys := []PWKey{key(high, 1), key(high, 2), {high, FEC{AGI: AGI{7: 7}}}}
	for name, tc := range map[string]struct {
		withdraw ldpwire.LabelWithdraw
		left     []bool // the three PWs, and the prefix
	}{
		"all":           {ldpwire.LabelWithdraw{FEC: ldptest.FEC(ldpwire.Wildcard{})}, []bool{false, false, false, false}},
		"one label":     {ldpwire.LabelWithdraw{FEC: ldptest.FEC(ldpwire.Wildcard{}), Label: label(72)}, []bool{true, false, true, true}},
		"prefixes":      {ldpwire.LabelWithdraw{FEC: ldptest.FEC(everyFEC[0])}, []bool{true, true, true, false}},
		"FEC 128":       {ldpwire.LabelWithdraw{FEC: ldptest.FEC(everyFEC[1])}, []bool{false, false, true, true}},
		"FEC 129":       {ldpwire.LabelWithdraw{FEC: ldptest.FEC(everyFEC[2])}, []bool{true, true, false, true}},
		"other PW type": {ldpwire.LabelWithdraw{FEC: ldptest.FEC(ldpwire.TypedWildcard{Of: ldpwire.FECPWID, PWType: 4})}, []bool{true, true, true, true}},
		"FEC 128 group": {ldpwire.LabelWithdraw{FEC: ldptest.FEC(ldpwire.PWID{Type: 5, GroupID: 6})}, []bool{true, false, true, true}},
		"FEC 129 group": {ldpwire.LabelWithdraw{FEC: ldptest.FEC(ldpwire.GeneralizedPWID{Type: 5}), PWGroupID: new(uint32(6))}, []bool{true, true, false, true}},
	} {
		t.Run(name, func(t *testing.T) {
			inLab(t, func(t *testing.T, l *lab) {
				s := l.peer(high)
				l.SetPW(keys[1], ethernet(2))
				l.SetPW(keys[2], ethernet(3))
				s.exchange(ldptest.PWMapping(1, 71, true), ldptest.PrefixMapping(somePrefix, 74),
					altered(ldptest.PWMapping(2, 72, true), func(e *ldpwire.PWID) { e.GroupID = 6 }),
					ldpwire.LabelMapping{FEC: ldptest.FEC(ldpwire.GeneralizedPWID{ControlWord: true, Type: 5, AGI: agi}), Label: 73, PWGroupID: new(uint32(6))})
				equal(t, "answer", s.exchange(tc.withdraw), bodies(ldpwire.LabelRelease(tc.withdraw)))
				equal(t, "labels left", []bool{l.pw(keys[0]).HasRemote, l.pw(keys[1]).HasRemote, l.pw(keys[2]).HasRemote, len(l.prefixes) == 1}, tc.left)
			})
		})
	}
}

func TestFEC129(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.script(high)
		k := PWKey{high, FEC{AGI: AGI{1, 2, 3, 4, 5, 6, 7, 8}, SAII: AII{true, 5}, TAII: AII{true, 9}}}
		l.SetPW(k, ethernet(9))
		for id := range uint32(8) {
			l.SetPW(key(high, id+1), ethernet(id+1))
		}
		synctest.Wait()
		s.keepHello(targetedHello)
		s.establish()
		said, err := s.Sync(s.ctx())
		must(t, err)
		// FRR drops the rest of a PDU at FEC 129.
		last := said[len(said)-1]
		if last.PDU == said[len(said)-2].PDU {
			t.Error("FEC 129 shares a PDU with other messages")
		}
		e := ldpwire.GeneralizedPWID{
			ControlWord: true, Type: ldpwire.PWTypeEthernet, AGI: ldpwire.AttachmentID{Type: 1, Value: "\x01\x02\x03\x04\x05\x06\x07\x08"},
			SAII: ldpwire.AttachmentID{Type: 1, Value: "\x00\x00\x00\x05"}, TAII: ldpwire.AttachmentID{Type: 1, Value: "\x00\x00\x00\x09"},
		}
		m := ldpwire.LabelMapping{FEC: ldptest.FEC(e), Label: 100_009, PWStatus: new(ldpwire.PWStatus(0)), PWParameters: ldpwire.PWParameters{MTU: 1500}}
		equal[ldpwire.Body](t, "mapping", last.Body, m)

		s.tell(m, ldpwire.Notification{Status: ldpwire.Status{Code: ldpwire.StatusUnknownFEC}})
		l.wantReason(k, NoRemoteLabel)
		e.SAII, e.TAII = e.TAII, e.SAII
		m.FEC = ldptest.FEC(e)
		s.tell(m)
		l.wantReason(k, Agreed)

		e.TAII = ldpwire.AttachmentID{Type: 2, Value: "twelve bytes"}
		m.FEC = ldptest.FEC(e)
		equal(t, "type 2 AII", s.exchange(m)[0].(ldpwire.LabelRelease).Status.Code, ldpwire.StatusUnrecognizedTAI)
	})
}

func TestMACWithdrawReceived(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s, k := l.peer(high), key(high, 1)
		fec := ldptest.RawTLV(0x0100, 0x80, 0, 5, 4, 0, 0, 0, 0, 0, 0, 0, 1)
		must(t, s.SendRaw(ldptest.RawPDU(high, ldptest.RawMessage(ldpwire.TypeAddressWithdraw, fec, ldptest.RawTLV(0x8404, 2, 0, 0, 0, 0, 1)))))
		s.tell(ldpwire.AddressWithdraw{FEC: ldptest.PW(1)},
			ldpwire.AddressWithdraw{FEC: ldptest.PW(1), Flush: &ldpwire.MACFlush{Negative: true}},
			ldpwire.AddressWithdraw{FEC: ldptest.PW(1), Flush: &ldpwire.MACFlush{Customer: true}},
			ldpwire.AddressWithdraw{FEC: ldptest.PW(2)})
		equal(t, "events", only[MACsWithdrawn](l.catchUp()), []MACsWithdrawn{
			{k, MACWithdraw{FlushListed, []ether.MAC{{2, 0, 0, 0, 0, 1}}}},
			{k, MACWithdraw{Kind: FlushAllButMine}},
			{k, MACWithdraw{Kind: FlushAllFromMe}},
		})
	})
}

func TestMACWithdrawSent(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s, k := l.script(high), PWKey{high, FEC{SAII: AII{true, 1}, TAII: AII{true, 2}}}
		s.init.MaxPDULength = 256
		l.SetPW(k, ethernet(1))
		s.up()
		l.WithdrawMACs(k, MACWithdraw{Kind: FlushListed})
		s.expect("an empty list must not become a flush")

		var macs, got []ether.MAC
		for i := range 10_000 {
			macs = append(macs, ether.MAC{2, 4: byte(i >> 8), 5: byte(i)})
		}
		l.WithdrawMACs(k, MACWithdraw{FlushListed, macs})
		for _, m := range s.exchange() {
			for _, mac := range m.(ldpwire.AddressWithdraw).MACs {
				got = append(got, ether.MAC(mac))
			}
		}
		equal(t, "all MACs sent", slices.Equal(got, macs), true)

		l.SetPW(key(high, 2), ethernet(2))
		l.WithdrawMACs(key(high, 2), MACWithdraw{Kind: FlushAllButMine})
		l.WithdrawMACs(key(high, 2), MACWithdraw{Kind: FlushAllFromMe})
		s.expect("flushes", ldptest.PWMapping(2, 100_002, true), ldpwire.AddressWithdraw{FEC: pwid(2, true)},
			ldpwire.AddressWithdraw{FEC: pwid(2, true), Flush: &ldpwire.MACFlush{Negative: true}})
		s.tell(ldpwire.Notification{Status: ldpwire.Status{Code: ldpwire.StatusUnknownTLV}}) // as FRR answers
	})
}

func TestIDAndTypeTogetherNameAPW(t *testing.T) {
	const frameRelay ldpwire.PWType = 1
	other := altered(ldptest.PWMapping(1, 88, true), func(e *ldpwire.PWID) { e.Type = frameRelay })
	otherFEC := ldptest.FEC(ldpwire.PWID{Type: frameRelay, ID: 1})
	for _, order := range [][]ldpwire.Body{{other, ldptest.PWMapping(1, 77, true)}, {ldptest.PWMapping(1, 77, true), other}} {
		inLab(t, func(t *testing.T, l *lab) {
			s, k := l.peer(high), key(high, 1)
			s.tell(order...)
			fault := ldptest.PWStatus(1, ldpwire.PWNotForwarding)
			fault.FEC = otherFEC
			s.tell(fault, ldpwire.LabelRelease{FEC: otherFEC}, ldpwire.AddressWithdraw{FEC: otherFEC})
			equal(t, "MAC withdrawals", only[MACsWithdrawn](l.catchUp()), nil)
			equal(t, "answer to a request", s.exchange(ldpwire.LabelRequest{FEC: otherFEC})[0].(ldpwire.Notification).Status.Code, ldpwire.StatusNoRoute)
			s.exchange(ldpwire.LabelWithdraw{FEC: otherFEC}, other)
			if pw := l.pw(k); pw.Reason != Agreed || pw.Remote.Label != 77 || pw.Remote.Status != 0 {
				t.Fatalf("state = %+v", pw)
			}

			s.exchange(ldpwire.LabelWithdraw{FEC: ldptest.PW(1)})
			l.wantReason(k, TypeMismatch)
			s.exchange(ldpwire.LabelWithdraw{FEC: otherFEC})
			l.wantReason(k, NoRemoteLabel)
		})
	}
}

func TestChangeOfTypeFindsTheMappingThatWasKept(t *testing.T) {
	inLab(t, func(_ *testing.T, l *lab) {
		s, k, pw := l.peer(high), key(high, 1), ethernet(1)
		tagged := func(e *ldpwire.PWID) { e.Type = ldpwire.PWTypeEthernetTagged }
		s.tell(altered(ldptest.PWMapping(1, 77, true), tagged))
		pw.Type = ldpwire.PWTypeEthernetTagged
		l.SetPW(k, pw)
		s.expect("change", ldpwire.LabelWithdraw{FEC: pwid(1, true), Label: label(100_001)}, altered(ldptest.PWMapping(1, 100_001, true), tagged))
		l.wantReason(k, Agreed)
	})
}

func TestFirstMappingSettlesHowStatusIsSignalled(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s, k := l.peer(high), key(high, 1)
		bare := ldptest.PWMapping(1, 77, true)
		bare.PWStatus = nil
		s.tell(ldptest.PWMapping(1, 77, true), ldptest.PWStatus(1, ldpwire.PWStandby), bare)
		if remote := l.pw(k).Remote; !remote.StatusTLV || remote.Status != ldpwire.PWStandby {
			t.Fatalf("a repeated mapping left %+v", remote)
		}

		// The peer's PW is made anew without the TLV, and ours follows. Then it is made anew with it.
		s.exchange(ldpwire.LabelWithdraw{FEC: ldptest.PW(1)}, bare, ldpwire.LabelRequest{FEC: ldptest.PW(1)})
		s.exchange(ldpwire.LabelWithdraw{FEC: ldptest.PW(1)})
		equal(t, "answer", s.exchange(ldptest.PWMapping(1, 77, true)),
			bodies(ldpwire.LabelWithdraw{FEC: pwid(1, true), Label: label(100_001)}, ldptest.PWMapping(1, 100_001, true)))
	})
}

func TestRequestsWaitForLabelResources(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s, k, plain := l.peer(high), key(high, 2), ethernet(2)
		plain.ControlWord = false
		l.SetPW(k, plain)
		s.exchange(ldptest.PWMapping(2, 77, false), notification(ldpwire.StatusNoLabelResources))
		l.SetPW(k, ethernet(2))
		s.exchange()
		equal(t, "without resources", s.exchange(ldpwire.LabelRelease{FEC: pwid(2, false)}), bodies(ldpwire.LabelRelease{FEC: pwid(2, false), Label: label(77)}))
		equal(t, "with them", s.exchange(notification(ldpwire.StatusLabelResourcesAvailable)), bodies(ldpwire.LabelRequest{FEC: pwid(2, true)}))
	})
}
