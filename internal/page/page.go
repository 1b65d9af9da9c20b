// Package page is a read-only web page that draws the services of one or more
// PEs. Its files are embedded, and it loads nothing from elsewhere.
package page

import (
	"context"
	"embed"
	"encoding/json"
	"net"
	"net/http"
	"net/netip"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

//go:embed static
var static embed.FS

// askTimeout is how long a PE may take before the page shows it as silent.
const askTimeout = 10 * time.Second

// policy lets the browser load only our own files, and refuses any script that would turn text into markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// Source is what the page asks of a PE. A peclient.Client is one.
type Source interface {
	Hostname(context.Context) (string, error)
	Summaries(context.Context) ([]peclient.Summary, error)
	Services(ctx context.Context, name string) ([]peclient.Service, error)
	Tunnels(context.Context) ([]peclient.Tunnel, error)
	Aggregates(ctx context.Context, name string) ([]peclient.Aggregate, error)
	MACs(context.Context, peclient.MACFilter) ([]peclient.MAC, error)
}

// PE is one of those that the page shows.
type PE struct {
	// Name is the PE's own hostname when empty.
	Name string
	// Address is how the other PEs of the page know it. A lone PE needs none.
	Address netip.Addr
	Source  Source
}

// network is the PEs of a page.
type network []PE

// New returns the page. Whoever serves it decides who may see it.
func New(pes ...PE) http.Handler {
	n, mux := network(pes), http.NewServeMux()
	mux.HandleFunc("GET /", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, static, path.Join("static", r.URL.Path))
	})
	mux.Handle("GET /api/services", answer(n.list))
	mux.Handle("GET /api/service", answer(n.service))
	mux.Handle("GET /api/macs", answer(n.search))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

// answer serves what view makes of the parameter q as JSON, whose types are declared for
// the script in static/types.js. An error is the request's fault.
func answer[T any](view func(ctx context.Context, q string) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), askTimeout)
		defer cancel()
		v, err := view(ctx, r.URL.Query().Get("q"))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(v) // only a browser that has gone makes it fail
	}
}

// LoopbackOnly refuses a request that names any other host. Without TLS, a site
// that points its own name at 127.0.0.1 could otherwise read the page through a visitor's browser.
func LoopbackOnly(site http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host, _, err := net.SplitHostPort(r.Host)
		if err != nil {
			host = strings.Trim(r.Host, "[]")
		}
		if addr, _ := netip.ParseAddr(host); host != "localhost" && !addr.IsLoopback() {
			http.Error(w, "without TLS this page answers only as localhost or a loopback address", http.StatusMisdirectedRequest)
			return
		}
		site.ServeHTTP(w, r)
	})
}

// reply is one PE's answer.
type reply[T any] struct {
	pe    string
	value T
}

// ask puts a question to all the PEs at once. It returns the answers in their order,
// and a sentence for each PE that gave none.
func ask[T any](ctx context.Context, n network, question func(Source) (T, error)) (replies []reply[T], failures []string) {
	all, errs := make([]reply[T], len(n)), make([]error, len(n))
	var asking sync.WaitGroup
	for i, pe := range n {
		asking.Go(func() {
			r := &all[i]
			r.value, errs[i] = question(pe.Source)
			r.pe = pe.name(ctx)
		})
	}
	asking.Wait()
	for i, r := range all {
		if errs[i] != nil {
			failures = append(failures, r.pe+": "+errs[i].Error())
		} else {
			replies = append(replies, r)
		}
	}
	return replies, failures
}

func (pe PE) name(ctx context.Context) string {
	if pe.Name != "" {
		return pe.Name
	}
	if name, _ := pe.Source.Hostname(ctx); name != "" {
		return name
	}
	return "this PE"
}

// peer returns the name of the page's PE at an address, or else the address.
func (n network) peer(address netip.Addr) string {
	if !address.IsValid() {
		return "unknown peer"
	}
	for _, pe := range n {
		if pe.Address == address {
			return pe.Name
		}
	}
	return address.String()
}
