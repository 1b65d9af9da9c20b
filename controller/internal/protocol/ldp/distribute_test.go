package ldp

import (
	"testing"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

// FRR handles nothing that came behind a refused message until it has more to read.
func TestRefusalDrawsAKeepAlive(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(high)
		for code, want := range map[ldpwire.StatusCode]uint64{
			ldpwire.StatusUnknownFEC: 1, ldpwire.StatusUnknownTLV: 1, ldpwire.StatusPWStatus: 0, ldpwire.StatusEndOfLIB: 0,
		} {
			before := l.neighbor(high).Counters.MessagesSent
			must(t, s.Send(notification(code)))
			equal(t, "messages after "+code.String(), l.neighbor(high).Counters.MessagesSent-before, want)
			s.expect("all but KeepAlives")
		}
	})
}

// Whatever one peer says costs its own session at most, and leaves nothing behind.
func FuzzSession(f *testing.F) {
	for _, body := range bodies(
		ldptest.PWMapping(1, 77, false), ldptest.PWMapping(2, 77, true), ldptest.PWStatus(0, 1), ldptest.PrefixMapping(somePrefix, 3),
		ldpwire.LabelWithdraw{FEC: ldptest.FEC(ldpwire.Wildcard{})}, ldpwire.LabelRelease{FEC: ldptest.PW(1)},
		ldpwire.LabelRequest{FEC: ldptest.FEC(everyFEC[1])}, ldpwire.AddressWithdraw{FEC: ldptest.PW(1), MACs: []ldpwire.MAC{{2}}},
		ldpwire.LabelMapping{FEC: FEC{SAII: AII{true, 1}}.bare(advertisement{}), Label: 77},
	) {
		enc := ldpwire.Encoder{Sender: ldpwire.Identifier{LSRID: high}}
		must(f, enc.Add(ldpwire.Message{Body: body}))
		f.Add(enc.Take()[ldpwire.HeaderLength:])
	}
	f.Fuzz(func(t *testing.T, messages []byte) {
		inLab(t, func(t *testing.T, l *lab) {
			s, other := l.peer(high), l.peer(low)
			_ = s.SendRaw(ldptest.RawPDU(high, messages)) // the speaker may close first
			other.expect("the other session")
			s.Close()
			l.wantReason(key(high, 1), NoSession)
			equal(t, "labels left", l.r.retained+l.r.learned+l.r.peers[high].remotePWs, 0)
		})
	})
}
