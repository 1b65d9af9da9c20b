package cli

import (
	"net"
	"regexp"
	"testing"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

func TestSwitchServesP4Runtime(t *testing.T) {
	log := start(t, "switch --datapath user --listen 127.0.0.1:0 --log-format json").await(t, "serving P4Runtime")
	address := regexp.MustCompile(`"address":"([^"]+)"`).FindStringSubmatch(log)[1]
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(t, err)
	defer conn.Close()
	resp, err := p4v1.NewP4RuntimeClient(conn).Capabilities(t.Context(), &p4v1.CapabilitiesRequest{})
	if must(t, err); resp.GetP4RuntimeApiVersion() == "" {
		t.Error("the switch gave no version")
	}
}

func TestSwitchNeedsCertificatesBeyondLoopback(t *testing.T) {
	everywhere := &net.TCPAddr{Port: 9559}
	cert, key := selfSigned(t)
	for _, c := range []struct {
		flags   switchFlags
		allowed bool
	}{
		{switchFlags{}, false},
		{switchFlags{cert: cert, key: key}, false},
		{switchFlags{clientCA: cert}, false},
		{switchFlags{cert: cert, key: key, clientCA: cert}, true},
		{switchFlags{insecure: true}, true},
	} {
		if _, err := c.flags.security(everywhere); (err == nil) != c.allowed {
			t.Errorf("%+v: %v", c.flags, err)
		}
	}
}

func TestParsePorts(t *testing.T) {
	if ports, err := parsePorts([]string{"1=a", "0=b"}); err != nil || ports[1] != "a" || ports[0] != "b" {
		t.Errorf("ports = %v, %v", ports, err)
	}
	for _, bad := range [][]string{{"a"}, {"a=1"}, {"1="}, {"1=a", "1=b"}, {"1=a", "2=a"}} {
		if _, err := parsePorts(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}
