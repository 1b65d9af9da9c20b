package cli

import (
	"net"
	"testing"

	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/testutils/certtest"
)

// selfSigned returns a certificate for loopback that is its own CA, for either end.
func selfSigned(t *testing.T) (certFile, keyFile string) {
	c := certtest.Issue(t, "test", nil)
	return c.CertFile, c.KeyFile
}

func TestPasswdMakesUsersThatCanLogIn(t *testing.T) {
	_, alice, _ := invoke(t, "secret\r\n", "passwd alice")
	_, bob, _ := invoke(t, "other", "passwd bob --read-only")
	cert, key := selfSigned(t)
	serve(t, gnmi.Security{CertFile: cert, KeyFile: key, UsersFile: writeFile(t, "users", alice+bob)})
	expectFailure(t, "show services", exitFailure, "it may need TLS")
	expectFailure(t, "show services --tls", exitFailure, "unknown authority")

	t.Setenv("P4VPLS_TLS_CA", cert)
	expectFailure(t, "show services", exitFailure, "refused the login")
	expectFailure(t, "show services --user alice", exitFailure, "needs a password")
	t.Setenv("P4VPLS_PASSWORD", "other")
	expectFailure(t, "show services --user alice", exitFailure, "refused the login")
	expect(t, "show services --user bob", "No services.\n")
	expectFailure(t, "service add blue --ac eth2 --user bob", exitFailure, "read")
	run(t, "service add blue --ac eth2 --user alice --password-file "+writeFile(t, "password", "secret\n"))

	expectFailure(t, "passwd carol", exitFailure, "the password is empty")
	expectFailure(t, "passwd a:b", exitFailure, "cannot be a user's name")
}

func TestClientCertificate(t *testing.T) {
	cert, key := selfSigned(t)
	serve(t, gnmi.Security{CertFile: cert, KeyFile: key, ClientCAFile: cert})
	expect(t, "show services --tls-ca "+cert+" --tls-cert "+cert+" --tls-key "+key, "No services.\n")
	expectFailure(t, "show services --tls-cert "+cert, exitFailure, "go together")
	expectFailure(t, "show services --tls-ca "+key, exitFailure, "holds no PEM certificate")
}

func TestNoPEAnswers(t *testing.T) {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	address := silent.Addr().String()
	expectFailure(t, "show services --timeout 50ms --gnmi "+address, exitFailure, "no PE answers at "+address+" in time")
	must(t, silent.Close())
	expectFailure(t, "show services --gnmi "+address, exitFailure, "no PE answers at "+address+": connection refused")

	serve(t, gnmi.Security{})
	expectFailure(t, "show services --tls", exitFailure, "does not use TLS")
}
