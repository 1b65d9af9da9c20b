// Provision adds a VPLS to a running PE, and waits until it forwards. The service
// has one VLAN of a customer port that is already configured, and a pseudowire to
// one peer. It uses only gNMI, ygot and package oc, so it can be copied.
//
//	go run ./examples/provision -name red -port ac0 -vlan 20 -peer 192.0.2.2 -pw-id 200
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"time"

	"github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"github.com/openconfig/ygot/ytypes"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/p4vpls/p4vpls/models/oc"
)

type service struct {
	name, port, peer string
	vlan             uint16
	pwID             uint32
}

func main() {
	var (
		address = flag.String("address", "127.0.0.1:9339", "the PE's gNMI `address`, without TLS")
		name    = flag.String("name", "red", "the service's name")
		port    = flag.String("port", "ac0", "the customer's port")
		vlan    = flag.Uint("vlan", 20, "the customer's VLAN")
		peer    = flag.String("peer", "192.0.2.2", "the other PE's LSR id")
		pwID    = flag.Uint("pw-id", 200, "the PW id, the same at both ends")
		timeout = flag.Duration("timeout", time.Minute, "how long to wait")
	)
	flag.Parse()
	log.SetFlags(0)
	if *vlan > math.MaxUint16 || *pwID > math.MaxUint32 {
		log.Fatal("the VLAN or the PW id is too large")
	}
	if err := provision(*address, service{*name, *port, *peer, uint16(*vlan), uint32(*pwID)}, *timeout); err != nil {
		log.Fatal(err)
	}
}

func provision(address string, s service, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return err
	}
	defer conn.Close()
	client := gnmi.NewGNMIClient(conn)
	if err := update(ctx, client, s.config()); err != nil {
		return fmt.Errorf("add %s: %w", s.name, err)
	}
	if err := awaitUp(ctx, client, s.name); err != nil {
		return fmt.Errorf("%s is configured, but not up: %w", s.name, err)
	}
	return nil
}

func (s service) config() *oc.Device {
	device := &oc.Device{}
	sub := device.GetOrCreateInterface(s.port).GetOrCreateSubinterface(uint32(s.vlan))
	sub.GetOrCreateVlan().GetOrCreateMatch().GetOrCreateSingleTagged().VlanId = &s.vlan

	vsi := device.GetOrCreateNetworkInstance(s.name)
	vsi.Type = oc.NetworkInstanceTypes_NETWORK_INSTANCE_TYPE_L2VSI

	ac := vsi.GetOrCreateConnectionPoint("customer").GetOrCreateEndpoint("ac")
	ac.Type = oc.NetworkInstanceTypes_ENDPOINT_TYPE_LOCAL
	ac.Local = &oc.NetworkInstance_ConnectionPoint_Endpoint_Local{Interface: &s.port, Subinterface: sub.Index}

	pw := vsi.GetOrCreateConnectionPoint("peer").GetOrCreateEndpoint("pw")
	pw.Type = oc.NetworkInstanceTypes_ENDPOINT_TYPE_REMOTE
	pw.Remote = &oc.NetworkInstance_ConnectionPoint_Endpoint_Remote{RemoteSystem: &s.peer, VirtualCircuitIdentifier: &s.pwID}
	return device
}

// update merges a device into the PE's configuration, all or nothing.
func update(ctx context.Context, client gnmi.GNMIClient, device *oc.Device) error {
	if err := device.Validate(); err != nil {
		return err
	}
	value, err := ygot.EncodeTypedValue(device, gnmi.Encoding_JSON_IETF)
	if err != nil {
		return err
	}
	_, err = client.Set(ctx, &gnmi.SetRequest{Update: []*gnmi.Update{{Path: &gnmi.Path{}, Val: value}}})
	return err
}

// awaitUp keeps a copy of the service, and prints each change of its status.
func awaitUp(ctx context.Context, client gnmi.GNMIClient, name string) error {
	schema, err := oc.Schema()
	if err != nil {
		return err
	}
	stream, err := client.Subscribe(ctx)
	if err != nil {
		return err
	}
	path := &gnmi.Path{Elem: []*gnmi.PathElem{{Name: "network-instances"}, {Name: "network-instance", Key: map[string]string{"name": name}}}}
	if err := stream.Send(&gnmi.SubscribeRequest{Request: &gnmi.SubscribeRequest_Subscribe{Subscribe: &gnmi.SubscriptionList{
		Encoding:     gnmi.Encoding_PROTO,
		Subscription: []*gnmi.Subscription{{Path: path, Mode: gnmi.SubscriptionMode_ON_CHANGE}},
	}}}); err != nil {
		return err
	}
	// Read a leaf from state where config has it too, and skip those of a newer PE.
	options := []ytypes.UnmarshalOpt{&ytypes.PreferShadowPath{}, &ytypes.IgnoreExtraFields{}}
	for synced, shown := false, ""; ; {
		resp, err := stream.Recv()
		if err != nil {
			return err
		}
		if n := resp.GetUpdate(); n != nil {
			if err := ytypes.UnmarshalNotifications(schema, []*gnmi.Notification{n}, options...); err != nil {
				return err
			}
		}
		if synced = synced || resp.GetSyncResponse(); !synced {
			continue
		}
		vsi := schema.Root.(*oc.Device).GetNetworkInstance(name)
		pw := vsi.GetConnectionPoint("peer").GetEndpoint("pw")
		if vsi.GetOperStatus() == oc.P4Vpls_OperStatus_UP && pw.GetOperStatus() == oc.P4Vpls_OperStatus_UP {
			fmt.Printf("%s is up, with labels %v in and %v out\n", name, pw.GetRemote().GetLocalLabel(), pw.GetRemote().GetRemoteLabel())
			return nil
		}
		if why := cmp.Or(pw.GetDetail(), vsi.GetDetail()); why != shown && why != "" {
			fmt.Printf("%s is down: %s\n", name, why)
			shown = why
		}
	}
}
