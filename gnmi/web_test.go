package gnmi

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/p4vpls/p4vpls/internal/testutils/certtest"
)

func TestTheWebHasTheSecurityOfGNMI(t *testing.T) {
	opts := options(t)
	var ca *certtest.Certificate
	opts.Security, ca = fullSecurity(t)
	opts.WebAddr = "127.0.0.1:0"
	s := must(New(opts))
	defer run(t, s)()
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() {
		done <- s.RunWeb(ctx, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			resp, err := s.Get(r.Context(), &pb.GetRequest{})
			fmt.Fprint(w, len(resp.GetNotification()), " notification, error ", err)
		}), opts.Logger)
	}()
	defer func() {
		if cancel(); <-done != nil {
			t.Error("RunWeb did not end cleanly")
		}
	}()

	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(must(os.ReadFile(ca.CertFile)))
	for _, c := range []struct {
		url, certificate string
		status           int
		want             string
	}{
		{"https://", "", 401, "password are needed"},
		{"https://bob:wrong@", "", 401, "wrong user name or password"},
		{"https://", "stranger", 401, "not a user"},
		{"https://bob:hunter2@", "", 200, "1 notification, error <nil>"},
		{"https://", "robot", 200, "1 notification, error <nil>"},
		{"http://bob:hunter2@", "", 400, "HTTPS"},
	} {
		config := &tls.Config{RootCAs: roots}
		if c.certificate != "" {
			config.Certificates = []tls.Certificate{certtest.Issue(t, c.certificate, ca).Certificate}
		}
		client := http.Client{Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}}
		resp := must(client.Get(c.url + s.WebAddr().String()))
		body, _ := io.ReadAll(resp.Body)
		resp.Body.Close()
		if resp.StatusCode != c.status || !strings.Contains(string(body), c.want) || (c.status == 401) != (resp.Header.Get("WWW-Authenticate") != "") {
			t.Errorf("%+v: %s, %s", c, resp.Status, body)
		}
	}
	if n := s.Stats().Refused["unauthenticated"]; n != 2 {
		t.Errorf("%d refusals are counted; want the wrong password and the stranger", n)
	}
}

func TestTheWebIsOffOrOnLoopbackUnlessProtected(t *testing.T) {
	opts := options(t)
	s := must(New(opts))
	defer s.Close()
	if s.WebAddr() != nil {
		t.Errorf("it listens on %v unasked", s.WebAddr())
	}
	opts.WebAddr = "192.0.2.1:0" // a documentation address, which could not be bound
	if _, err := New(opts); err == nil || !strings.Contains(err.Error(), "--insecure") {
		t.Errorf("got %v", err)
	}
}
