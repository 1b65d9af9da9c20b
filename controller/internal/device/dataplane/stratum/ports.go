// Package stratum follows a Stratum switch's ports through its own gNMI service.
package stratum

import (
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/openconfig/gnmi/proto/gnmi"
)

// Stratum announces neither a new port nor a new number, so they are polled.
const pollInterval = 10 * time.Second

// Ports is a switch's ports, by interface name.
type Ports struct {
	// Numbers are the ports as P4Runtime names them.
	Numbers map[string]uint32
	Up      map[string]bool
}

// Watch calls report with all the ports, and again after each change, until ctx
// ends or the connection fails.
func Watch(ctx context.Context, client gnmi.GNMIClient, report func(Ports)) error {
	numbers, err := readNumbers(ctx, client)
	for err == nil {
		numbers, err = follow(ctx, client, numbers, report)
	}
	return fmt.Errorf("follow the ports through the switch's gNMI: %w", err)
}

func leaf(name, leaf string) *gnmi.Path {
	return &gnmi.Path{Elem: []*gnmi.PathElem{
		{Name: "interfaces"}, {Name: "interface", Key: map[string]string{"name": name}}, {Name: "state"}, {Name: leaf},
	}}
}

func interfaceName(n *gnmi.Notification, u *gnmi.Update) string {
	for _, path := range []*gnmi.Path{n.GetPrefix(), u.GetPath()} {
		for _, e := range path.GetElem() {
			if e.Name == "interface" {
				return e.Key["name"]
			}
		}
	}
	return ""
}

func readNumbers(ctx context.Context, client gnmi.GNMIClient) (map[string]uint32, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	response, err := client.Get(ctx, &gnmi.GetRequest{Path: []*gnmi.Path{leaf("*", "ifindex")}, Encoding: gnmi.Encoding_PROTO})
	numbers := map[string]uint32{}
	for _, n := range response.GetNotification() {
		for _, u := range n.Update {
			numbers[interfaceName(n, u)] = uint32(u.GetVal().GetUintVal())
		}
	}
	return numbers, err
}

// follow reports the state of the given ports until their numbers change, and
// returns the new ones.
func follow(ctx context.Context, client gnmi.GNMIClient, numbers map[string]uint32, report func(Ports)) (map[string]uint32, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	responses, failed := make(chan *gnmi.SubscribeResponse), make(chan error, 1)
	if len(numbers) == 0 {
		report(Ports{Up: map[string]bool{}})
	} else {
		go func() { failed <- subscribe(ctx, client, numbers, responses) }()
	}
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	up, synced := map[string]bool{}, false
	for {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case err := <-failed:
			return nil, err
		case <-poll.C:
			if next, err := readNumbers(ctx, client); err != nil || !maps.Equal(next, numbers) {
				return next, err
			}
		case r := <-responses:
			for _, u := range r.GetUpdate().GetUpdate() {
				up[interfaceName(r.GetUpdate(), u)] = u.GetVal().GetStringVal() == "UP"
			}
			if synced = synced || r.GetSyncResponse(); synced {
				report(Ports{Numbers: numbers, Up: maps.Clone(up)})
			}
		}
	}
}

// subscribe names each port, since Stratum has no wildcard for oper-status.
func subscribe(ctx context.Context, client gnmi.GNMIClient, numbers map[string]uint32, responses chan<- *gnmi.SubscribeResponse) error {
	list := &gnmi.SubscriptionList{Mode: gnmi.SubscriptionList_STREAM, Encoding: gnmi.Encoding_PROTO}
	for name := range numbers {
		list.Subscription = append(list.Subscription, &gnmi.Subscription{
			Path: leaf(name, "oper-status"), Mode: gnmi.SubscriptionMode_ON_CHANGE,
		})
	}
	stream, err := client.Subscribe(ctx)
	if err != nil {
		return err
	}
	// Recv returns the cause of a failed Send.
	_ = stream.Send(&gnmi.SubscribeRequest{Request: &gnmi.SubscribeRequest_Subscribe{Subscribe: list}})
	for {
		r, err := stream.Recv()
		if err != nil {
			return err
		}
		select {
		case responses <- r:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
