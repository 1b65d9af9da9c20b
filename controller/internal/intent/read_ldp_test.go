package intent

func init() {
	leafCases = append(leafCases, []struct {
		name, lines string
		want        func(baseValues)
	}{
		{"labels are unsolicited anyway", "$LDP neighbors/neighbor[192.0.2.2,0]/config/enable-downstream-on-demand=false", func(baseValues) {}},
		{"a transport address", "$LDP global/config/transport-address=198.51.100.1", func(v baseValues) { v.ldp.TransportAddress = ip("198.51.100.1") }},
	}...)
}
