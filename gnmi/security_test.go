package gnmi

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"golang.org/x/crypto/bcrypt"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/gnmi/internal/auth"
	"github.com/p4vpls/p4vpls/internal/testutils/certtest"
)

// fullSecurity has every file, with the users alice (password), bob (password,
// read-only) and robot (certificate only).
func fullSecurity(t *testing.T) (Security, *certtest.Certificate) {
	ca := certtest.Issue(t, "ca", nil)
	server, hash := certtest.Issue(t, "pe", ca), must(bcrypt.GenerateFromPassword([]byte("hunter2"), bcrypt.MinCost))
	return Security{
		CertFile: server.CertFile, KeyFile: server.KeyFile, ClientCAFile: ca.CertFile,
		UsersFile: writeFile(t, fmt.Sprintf("# users\r\nalice:%s:read-write\r\nbob:%[1]s:read-only\r\nrobot::read-write\r\n", hash)),
	}, ca
}

func TestOnlyLoopbackIsServedUnprotected(t *testing.T) {
	full, _ := fullSecurity(t)
	for security, allowed := range map[Security]bool{
		{}:                          false,
		{UsersFile: full.UsersFile}: false,
		{CertFile: full.CertFile, KeyFile: full.KeyFile}:                                  false,
		{CertFile: full.CertFile, KeyFile: full.KeyFile, UsersFile: full.UsersFile}:       true,
		{CertFile: full.CertFile, KeyFile: full.KeyFile, ClientCAFile: full.ClientCAFile}: true,
		{Insecure: true}: true,
	} {
		guard := must(auth.New(auth.Config(security)))
		for _, text := range []string{"", "0.0.0.0", "::", "192.0.2.1", "127.0.0.1", "::1", "::ffff:127.0.0.1"} {
			addr, _ := netip.ParseAddr(text)
			if err := guard.Permit(addr); (err == nil) != (allowed || strings.Contains(text, "127.") || text == "::1") {
				t.Errorf("%+v on %q: %v", security, text, err)
			}
		}
	}
	opts := options(t)
	opts.Addr = "192.0.2.1:0" // a documentation address, which could not be bound
	if _, err := New(opts); err == nil || !strings.Contains(err.Error(), "--insecure") {
		t.Errorf("got %v", err)
	}
}

func TestBadSecurityFiles(t *testing.T) {
	full, _ := fullSecurity(t)
	for security, want := range map[Security]string{
		{CertFile: full.CertFile}:         "both a certificate and its key",
		{ClientCAFile: full.ClientCAFile}: "need TLS",
		{CertFile: full.CertFile, KeyFile: full.KeyFile, ClientCAFile: full.UsersFile}: "no PEM certificate",
		{UsersFile: writeFile(t, "\nalice:hunter2:read-write")}:                        ":2: the second field is no bcrypt hash",
		{UsersFile: writeFile(t, "alice::admin")}:                                      "read-only or read-write",
		{UsersFile: writeFile(t, "a::read-only\na::read-write")}:                       "twice",
		{UsersFile: writeFile(t, "alice hunter2")}:                                     "expected NAME",
		{UsersFile: writeFile(t, "# nobody")}:                                          "no users",
	} {
		opts := options(t)
		opts.Security = security
		if _, err := New(opts); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCallers(t *testing.T) {
	const ok, denied, unknown, noTLS = codes.OK, codes.PermissionDenied, codes.Unauthenticated, codes.Unavailable
	opts, certsOnly := options(t), options(t)
	var ca *certtest.Certificate
	opts.Security, ca = fullSecurity(t)
	certsOnly.Security = opts.Security
	certsOnly.Security.UsersFile = ""
	withUsers, withoutUsers := must(New(opts)), must(New(certsOnly))
	run(t, withUsers)
	run(t, withoutUsers)
	roots := x509.NewCertPool()
	roots.AddCert(ca.Leaf)
	for i, tc := range []struct {
		server         *Server
		cert           *certtest.Certificate
		name, password string
		read, write    codes.Code
	}{
		{withUsers, nil, "alice", "hunter2", ok, ok},
		{withUsers, nil, "alice", "hunter3", unknown, unknown},
		{withUsers, nil, "alice", "", unknown, unknown},
		{withUsers, nil, "bob", "hunter2", ok, denied},
		{withUsers, nil, "robot", "hunter2", unknown, unknown},
		{withUsers, nil, "nobody", "hunter2", unknown, unknown},
		{withUsers, certtest.Issue(t, "robot", ca), "", "", ok, ok},
		{withUsers, certtest.Issue(t, "bob", ca), "alice", "", ok, denied},
		{withUsers, certtest.Issue(t, "stranger", ca), "", "", unknown, unknown},
		{withUsers, certtest.Issue(t, "robot", certtest.Issue(t, "ca", nil)), "", "", noTLS, noTLS},
		{withoutUsers, certtest.Issue(t, "stranger", ca), "", "", ok, ok},
		{withoutUsers, nil, "alice", "hunter2", noTLS, noTLS},
	} {
		config := &tls.Config{RootCAs: roots}
		if tc.cert != nil {
			config.Certificates = []tls.Certificate{tc.cert.Certificate}
		}
		conn := dial(t, tc.server, credentials.NewTLS(config))
		c, ctx := pb.NewGNMIClient(conn), metadata.AppendToOutgoingContext(t.Context(), "username", tc.name, "password", tc.password)
		_, capabilities := c.Capabilities(ctx, &pb.CapabilityRequest{})
		_, get := c.Get(ctx, &pb.GetRequest{})
		_, reflection := listServices(ctx, conn)
		stream, subscribe := c.Subscribe(ctx)
		if subscribe == nil {
			_ = stream.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: &pb.SubscriptionList{
				Mode: pb.SubscriptionList_ONCE, Subscription: []*pb.Subscription{{}},
			}}})
			_, subscribe = stream.Recv()
		}
		for _, err := range []error{capabilities, get, reflection, subscribe} {
			if status.Code(err) != tc.read {
				t.Errorf("case %d: reading gives %v, want %s", i, err, tc.read)
			}
		}
		if _, err := c.Set(ctx, update("/system/config/big", "1")); status.Code(err) != tc.write {
			t.Errorf("case %d: Set gives %v, want %s", i, err, tc.write)
		}
	}
	if _, err := pb.NewGNMIClient(dial(t, withUsers, insecure.NewCredentials())).Get(t.Context(), &pb.GetRequest{}); status.Code(err) != noTLS {
		t.Errorf("plain text gives %v", err)
	}
	if stats := withUsers.Stats(); stats.Refused["unauthenticated"] != 5*5 || stats.Refused["permission_denied"] != 2 || stats.Sets != 2 {
		t.Errorf("%+v", stats)
	}
}
