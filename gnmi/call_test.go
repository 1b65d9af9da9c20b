package gnmi

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"golang.org/x/crypto/bcrypt"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/call"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func TestCalls(t *testing.T) {
	opts, hash := options(t), must(bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost))
	opts.Security.UsersFile = writeFile(t, fmt.Sprintf("admin:%s:read-write\nnoc:%[1]s:read-only\n", hash))
	count := func(_ context.Context, n int, reply func(int) error) error {
		if n < 0 {
			return errors.New("negative")
		}
		for i := range n {
			if err := reply(i); err != nil {
				return err
			}
		}
		return nil
	}
	reads, sends := call.Call[int, int]{Name: "reads"}, call.Call[int, int]{Name: "sends", Sends: true}
	s := must(New(opts))
	s.HandleCall(reads.Handler(count))
	s.HandleCall(sends.Handler(count))
	run(t, s)

	for _, c := range []struct {
		user    string
		call    call.Call[int, int]
		request int
		want    []int
		code    codes.Code
	}{
		{"admin", sends, 3, []int{0, 1, 2}, codes.OK},
		{"noc", reads, 1, []int{0}, codes.OK},
		{"noc", sends, 1, nil, codes.PermissionDenied},
		{"stranger", reads, 1, nil, codes.Unauthenticated},
		{"admin", reads, -1, nil, codes.FailedPrecondition},
	} {
		client := must(peclient.New(peclient.Options{Address: s.Addr().String(), Username: c.user, Password: "secret"}))
		var got []int
		err := peclient.Do(t.Context(), client, c.call, c.request, func(i int) error { got = append(got, i); return nil })
		if client.Close(); status.Code(err) != c.code || !slices.Equal(got, c.want) {
			t.Errorf("%s calls %s(%d): %v, %v; want %v, %v", c.user, c.call.Name, c.request, got, err, c.want, c.code)
		}
	}
}

func TestCallsAtOnceAreBounded(t *testing.T) {
	waits := call.Call[int, int]{Name: "waits"}
	s := must(New(options(t)))
	s.HandleCall(waits.Handler(func(ctx context.Context, _ int, reply func(int) error) error {
		err := reply(0)
		<-ctx.Done()
		return err
	}))
	run(t, s)
	client := must(peclient.New(peclient.Options{Address: s.Addr().String()}))
	defer client.Close()
	// Each call is made while those before it still run.
	running := 0
	var next func(int) error
	next = func(int) error {
		running++
		return peclient.Do(t.Context(), client, waits, 0, next)
	}
	if err := next(0); status.Code(err) != codes.ResourceExhausted || running != 17 {
		t.Errorf("call %d: %v", running, err)
	}
}
