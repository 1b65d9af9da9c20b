package ldp

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

func inBothRoles(t *testing.T, f func(*testing.T, *lab, netip.Addr)) {
	for role, id := range map[string]netip.Addr{"active": low, "passive": high} {
		t.Run(role, func(t *testing.T) { inLab(t, func(t *testing.T, l *lab) { f(t, l, id) }) })
	}
}

func TestSessionLivesByKeepAlives(t *testing.T) {
	inBothRoles(t, func(t *testing.T, l *lab, id netip.Addr) {
		s, start := l.script(id), time.Now()
		s.init.KeepAliveTime, s.init.DownstreamOnDemand = 30, true
		l.SetPW(key(id, 1), ethernet(1))
		s.up()
		time.Sleep(5 * time.Minute)
		n := l.neighbor(id)
		if n.State != Operational || n.Active != (id == low) || n.HoldTime != 30*time.Second || !n.UpSince.Equal(start) {
			t.Fatalf("neighbour = %+v", n)
		}
		if n.Counters.MessagesSent < 30 {
			t.Errorf("only %d messages were sent in 30 KeepAlive intervals", n.Counters.MessagesSent)
		}
		s.Mute()
		start = time.Now()
		s.wantEnd(ldpwire.StatusKeepAliveTimerExpired)
		equal(t, "time to expiry", time.Since(start), 30*time.Second)
		l.wantReason(key(id, 1), NoSession)
	})
}

func TestBadInitialization(t *testing.T) {
	alter := func(f func(*ldpwire.Initialization)) ldpwire.Body {
		init := ldptest.Init(self)
		f(&init)
		return init
	}
	for code, first := range map[ldpwire.StatusCode]ldpwire.Body{
		ldpwire.StatusBadProtocolVersion:       alter(func(m *ldpwire.Initialization) { m.Version = 2 }),
		ldpwire.StatusRejectedNoHello:          alter(func(m *ldpwire.Initialization) { m.Receiver.LabelSpace = 1 }),
		ldpwire.StatusRejectedBadKeepAliveTime: alter(func(m *ldpwire.Initialization) { m.KeepAliveTime = 0 }),
		ldpwire.StatusShutdown:                 ldptest.PWMapping(1, 77, true),
		ldpwire.StatusKeepAliveTimerExpired:    ldptest.Init(self), // and nothing after it
	} {
		t.Run(code.String(), func(t *testing.T) {
			inBothRoles(t, func(t *testing.T, l *lab, id netip.Addr) {
				s := l.script(id)
				l.configure(Config{LSRID: self, Targets: targets(id)})
				s.keepHello(targetedHello)
				s.connect()
				must(t, s.Send(first))
				s.wantEnd(code)
			})
		})
	}
}

func TestEachErrorHasItsNotification(t *testing.T) {
	tlv, message := ldptest.RawTLV, ldptest.RawMessage
	pdu := func(m ...[]byte) []byte { return ldptest.RawPDU(high, m...) }
	mapping := func(tlvs ...[]byte) []byte { return pdu(message(ldpwire.TypeLabelMapping, tlvs...)) }
	fec, lbl, keepAlive := tlv(0x0100, 2, 0, 1, 24, 192, 0, 2), tlv(0x0200, 0, 0, 0, 77), message(ldpwire.TypeKeepAlive)
	for name, tc := range map[string]struct {
		pdu  []byte
		code ldpwire.StatusCode
	}{
		"version":             {append([]byte{0, 2}, pdu(keepAlive)[2:]...), ldpwire.StatusBadProtocolVersion},
		"identifier":          {ldptest.RawPDU(low, keepAlive), ldpwire.StatusBadLDPIdentifier},
		"short PDU":           {pdu(), ldpwire.StatusBadPDULength},
		"long PDU":            {pdu(make([]byte, 4091))[:10], ldpwire.StatusBadPDULength},
		"message length":      {pdu([]byte{2, 1, 0, 9, 0, 0, 0, 1}), ldpwire.StatusBadMessageLength},
		"TLV length":          {mapping(fec, []byte{2, 0, 0, 4, 0}), ldpwire.StatusBadTLVLength},
		"label":               {mapping(fec, tlv(0x0200, 1, 0, 0, 0)), ldpwire.StatusMalformedTLVValue},
		"prefix length":       {mapping(tlv(0x0100, 2, 0, 1, 33, 1, 2, 3, 4, 5), lbl), ldpwire.StatusMalformedTLVValue},
		"unknown message":     {pdu(message(0x3e00)), ldpwire.StatusUnknownMessageType},
		"unknown TLV":         {mapping(fec, lbl, tlv(0x3e00)), ldpwire.StatusUnknownTLV},
		"unknown TLV, F":      {mapping(fec, lbl, tlv(0x7e00)), ldpwire.StatusUnknownTLV},
		"no label":            {mapping(fec), ldpwire.StatusMissingMessageParameters},
		"unknown FEC":         {mapping(tlv(0x0100, 0x55, 0), lbl), ldpwire.StatusUnknownFEC},
		"wildcard mapping":    {mapping(tlv(0x0100, 1), lbl), ldpwire.StatusUnknownFEC},
		"unknown wildcard":    {pdu(message(ldpwire.TypeLabelWithdraw, tlv(0x0100, 5, 0x55, 0))), ldpwire.StatusUnknownFEC},
		"IPv6 prefix":         {mapping(tlv(0x0100, 2, 0, 2, 0), lbl), ldpwire.StatusUnsupportedAddressFamily},
		"IPv6 address":        {pdu(message(ldpwire.TypeAddress, tlv(0x0101, append([]byte{0, 2}, make([]byte, 16)...)...))), ldpwire.StatusUnsupportedAddressFamily},
		"unknown message, U":  {pdu(message(0xbe00)), ldpwire.StatusSuccess},
		"unknown TLV, U":      {pdu(message(ldpwire.TypeKeepAlive, tlv(0xbe00, 1), tlv(0xfe00))), ldpwire.StatusSuccess},
		"faulty notification": {pdu(message(ldpwire.TypeNotification)), ldpwire.StatusSuccess},
	} {
		t.Run(name, func(t *testing.T) {
			inLab(t, func(t *testing.T, l *lab) {
				s, other := l.peer(high), l.peer(low)
				must(t, s.SendRaw(tc.pdu))
				switch {
				case tc.code.Fatal():
					s.wantEnd(tc.code)
				case tc.code == ldpwire.StatusSuccess:
					s.expect("answer")
				default:
					about := ldpwire.MessageType(tc.pdu[10])<<8 | ldpwire.MessageType(tc.pdu[11])
					s.expect("answer", ldpwire.Notification{Status: ldpwire.Status{Code: tc.code, MessageID: ldptest.RawMessageID, MessageType: about}})
				}
				equal(t, "bindings", only[PrefixBound](l.catchUp()), nil)
				other.expect("the other session")
			})
		})
	}
}

func TestPDUOfExactlyTheMaximumLength(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(high)
		var messages [][]byte
		for i := range byte(145) {
			messages = append(messages, ldptest.RawMessage(ldpwire.TypeLabelMapping,
				ldptest.RawTLV(0x0100, 2, 0, 1, 32, 192, 0, 2, i), ldptest.RawTLV(0x0200, 0, 0, 1, i)))
		}
		messages = append(messages, ldptest.RawMessage(ldpwire.TypeLabelMapping,
			ldptest.RawTLV(0x0100, 2, 0, 1, 16, 10, 1), ldptest.RawTLV(0x0200, 0, 0, 0, 3), ldptest.RawTLV(0xbe00)))
		pdu := ldptest.RawPDU(high, messages...)
		equal(t, "PDU Length", len(pdu)-4, ldpwire.DefaultMaxPDULength)
		must(t, s.SendRaw(pdu[:1000]))
		must(t, s.SendRaw(pdu[1000:]))
		s.expect("answer")
		l.catchUp()
		equal(t, "bindings", len(l.prefixes), len(messages))
	})
}

func TestBackoffAfterRejection(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.script(low)
		l.configure(Config{LSRID: self, Targets: targets(low)})
		hello := targetedHello
		hello.Sequence = new(uint32(1))
		s.keepHello(hello)
		s.connect()
		reject := func(code ldpwire.StatusCode) time.Duration {
			must(t, s.Send(notification(code)))
			start := time.Now()
			s.connect()
			return time.Since(start)
		}
		equal(t, "delay after No Hello", reject(ldpwire.StatusRejectedNoHello), firstRetry)
		equal(t, "first delay", reject(ldpwire.StatusRejectedAdvertisementMode), 15*time.Second)
		for range 6 {
			reject(ldpwire.StatusRejectedAdvertisementMode)
		}
		equal(t, "last delay", reject(ldpwire.StatusRejectedAdvertisementMode), 2*time.Minute)

		must(t, s.Send(notification(ldpwire.StatusRejectedAdvertisementMode)))
		synctest.Wait()
		hello.Sequence = new(uint32(2))
		start := time.Now()
		s.keepHello(hello)
		s.connect()
		equal(t, "delay after the peer is reconfigured", time.Since(start), 0)
	})
}

func TestFlappingPeerIsDamped(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(low)
		var delay time.Duration
		for range 20 {
			s.Close()
			start := time.Now()
			s.establish()
			delay = time.Since(start)
			s.exchange()
		}
		equal(t, "delay", delay, maxRetry)
	})
}

func TestEarlyConnectionWaitsForItsHello(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.script(high)
		l.configure(Config{LSRID: self, Targets: targets(high)})
		s.connect()
		s.wantEnd(ldpwire.StatusRejectedNoHello)

		time.AfterFunc(time.Second, func() { s.hello(targetedHello) })
		s.establish()
		equal(t, "state", l.neighbor(high).State, Operational)
	})
}

func TestSecondConnection(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(high)
		first := *s
		s.connect()
		time.Sleep(2 * heldTime)
		first.expect("the live session")
		equal(t, "refusals", l.Refusals()[RefusedConnection], 1)

		time.AfterFunc(time.Second, first.Close)
		s.establish()
		equal(t, "sessions", l.neighbor(high).Counters.Sessions, 2)
	})
}

func TestUnsignedEarlyConnectionIsRefused(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.script(high)
		l.configure(Config{LSRID: self, HelloAccept: true, MD5Key: "secret"})
		s.connect() // before the listener has a key for it
		synctest.Wait()
		s.hello(targetedHello)
		if s.Establish(s.ctx(), s.init, true) == nil {
			t.Fatal("an unsigned session came up")
		}
		equal(t, "refusals", l.Refusals()[RefusedAuthentication], 1)
	})
}

func TestReconfigurationTouchesOnlyWhatChanged(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		a, b := l.peer(low), l.peer(high)
		c := Config{LSRID: self, Interfaces: []Interface{{Name: "eth0"}}, Targets: targets(low), GTSM: true, KeepAliveTime: time.Minute}
		l.configure(c)
		a.expect("after new discovery")
		b.expect("after new discovery")
		c.NeighborKeys = map[netip.Addr]string{high: "secret"}
		l.configure(c)
		b.wantEnd(ldpwire.StatusShutdown)
		a.expect("after another peer's key changed")

		l.configure(Config{})
		a.wantEnd(ldpwire.StatusShutdown)
		l.wantReason(key(low, 1), NoSession)
		equal(t, "neighbours", l.Neighbors(t.Context()), nil)
		l.configure(Config{LSRID: self})
		equal(t, "after LDP is turned on again", a.up(), bodies(ldptest.PWMapping(1, 100_001, true)))
	})
}
