package mld

import (
	"net/netip"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/membership"
)

// allowOne is a report that allows one source of one group.
var allowOne = []byte{143, 0, 0, 0, 0, 0, 0, 1, 5, 0, 0, 1, 0xff, 0x3e, 27: 1, 0x20, 1, 0xd, 0xb8, 43: 1}

func TestAReportThatIsCutShortIsRefused(t *testing.T) {
	m, err := Decode(allowOne)
	if err != nil || m.Report.Records[0].Type != membership.Allow || len(m.Report.Records[0].Sources) != 1 {
		t.Fatalf("got %+v, %v", m.Report, err)
	}
	for n := range allowOne {
		if m, err := Decode(allowOne[:n]); err == nil {
			t.Errorf("%d bytes gave %+v", n, m.Report)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(allowOne)
	for _, version := range []membership.Version{membership.V2, membership.V3} {
		query, _ := EncodeQuery(membership.Query{Version: version, Group: netip.MustParseAddr("ff3e::1"), MaxResponse: time.Second})
		f.Add(query)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := Decode(b)
		if err != nil && m != (membership.Message{}) || m.Query != nil && m.Report != nil {
			t.Errorf("got %+v, %v", m, err)
		}
	})
}
