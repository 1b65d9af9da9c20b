package cli

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

func newService() *cobra.Command {
	conn := &connection{}
	cmd := newParent("service", "Add or delete a service", newServiceAdd(conn), newServiceDelete(conn))
	conn.register(cmd)
	return cmd
}

// serviceFlags are the flags of service add that a ServiceSpec cannot hold as typed.
type serviceFlags struct {
	peers, spokes, portIDs []string
	backup, transport      string
	controlWord            bool
}

func newServiceAdd(conn *connection) *cobra.Command {
	var (
		spec  peclient.ServiceSpec
		flags serviceFlags
	)
	cmd := &cobra.Command{
		Use:   "add NAME",
		Short: "Add a VPLS service",
		Long: `Add a VPLS service. Run it on each PE: with the same --id and the others as --peer, or,
for BGP to find them, with the same --vpls-id or --route-target.

An AC with a VLAN loses that tag on the way in and gets it back on the way out, so
each site may use its own. An AC without one, PORT or PORT.0, takes every frame
that no other AC of the port takes. Missing interfaces and subinterfaces are made.`,
		Example: `  # A full mesh of three PEs, as typed on the first
  p4vpls service add blue --id 100 --ac eth2.20 --peer 192.0.2.2 --peer 192.0.2.3

  # A fourth PE joins
  p4vpls service add blue --extend --id 100 --peer 192.0.2.4

  # BGP finds the other PEs, and LDP signals the PWs
  p4vpls service add green --ac eth2.30 --vpls-id 65000:300

  # BGP does both, and each PE has its own site id
  p4vpls service add grey --ac eth2.40 --route-target 65000:400 --site-id 1

  # Across a network that has no MPLS
  p4vpls service add white --id 500 --ac eth2.50 --peer 192.0.2.5 --transport udp

  # An access switch that is homed to two PEs
  p4vpls service add red --id 200 --ac eth3 --spoke 192.0.2.1 --backup-spoke 192.0.2.2`,
		Args:              needs("the service's name"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			spec.Name = args[0]
			if !spec.Extend || cmd.Flags().Changed("control-word") {
				spec.ControlWord = &flags.controlWord
			}
			if cmd.Flags().Changed("mtu") && spec.MTU == 0 {
				return errors.New("--mtu cannot be 0")
			}
			if err := flags.fill(&spec); err != nil {
				return err
			}
			return conn.use(cmd, func(ctx context.Context, pe *peclient.Client) error {
				made, err := pe.AddService(ctx, spec)
				if err != nil {
					return shortenPaths(err)
				}
				verb := "Added"
				if spec.Extend {
					verb = "Extended"
				}
				defer warnOfServices(ctx, cmd, pe, spec.Name)
				return report(cmd, verb, spec.Name, made)
			})
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Uint32Var(&spec.ID, "id", 0, "the PW `id`, which both ends of each PW must share")
	f.StringSliceVar(&spec.ACs, "ac", nil, "an attachment circuit, as `PORT[.VLAN[.INNER]]`; repeat it for each")
	f.StringSliceVar(&flags.peers, "peer", nil, "LSR id of a PE in the mesh, an `ADDRESS`; repeat it for each")
	f.StringSliceVar(&flags.spokes, "spoke", nil, "`ADDRESS` at the far end of a spoke PW; repeat it for each")
	f.StringVar(&flags.backup, "backup-spoke", "", "`ADDRESS` of a spoke that stands by for the only --spoke")
	registerBGPFlags(cmd, &spec.BGP)
	f.StringVar(&flags.transport, "transport", "", "`KIND` of tunnel to its peers, for all services: mpls, or gre or udp, which are not encrypted")
	f.Uint16Var(&spec.MTU, "mtu", 0, "largest customer payload in `bytes`, which all PEs must share (default 1500)")
	f.BoolVar(&flags.controlWord, "control-word", true, "offer the control word")
	f.StringVar(&spec.Description, "description", "", "free `text`")
	f.StringSliceVar(&flags.portIDs, "port-id", nil, "P4 id of a port that is not yet configured, as `PORT=ID`")
	f.BoolVar(&spec.Extend, "extend", false, "add to a service that exists")
	return cmd
}

func (f *serviceFlags) fill(spec *peclient.ServiceSpec) (err error) {
	if spec.Peers, err = parseAddresses("--peer", f.peers...); err != nil {
		return err
	}
	spokes, err := parseAddresses("--spoke", f.spokes...)
	if err != nil {
		return err
	}
	for _, spoke := range spokes {
		spec.Spokes = append(spec.Spokes, []netip.Addr{spoke})
	}
	if f.backup != "" {
		backup, err := parseAddresses("--backup-spoke", f.backup)
		if err != nil {
			return err
		}
		if len(spokes) != 1 || spokes[0] == backup[0] {
			return errors.New("--backup-spoke needs exactly one --spoke, to another address")
		}
		spec.Spokes[0] = append(spec.Spokes[0], backup...)
	}
	if spec.PortIDs, err = parsePortIDs(f.portIDs); err != nil {
		return err
	}
	switch spec.Transport = peclient.Encapsulation(strings.ToUpper(f.transport)); spec.Transport {
	case "", peclient.MPLS, peclient.GRE, peclient.UDP:
	default:
		return fmt.Errorf("--transport %q is not mpls, gre or udp", f.transport)
	}
	switch pws := len(spec.Peers) + len(spec.Spokes); {
	case pws > 0 && spec.ID == 0:
		return errors.New("a service with PWs needs --id, from 1")
	case pws == 0 && spec.ID != 0:
		return errors.New("--id names PWs, so it needs --peer or --spoke")
	case pws+len(spec.ACs) == 0 && !spec.Extend:
		return errors.New("a service needs --ac, --peer or --spoke")
	}
	return checkBGPFlags(spec.BGP)
}

func parseAddresses(flag string, texts ...string) ([]netip.Addr, error) {
	var addrs []netip.Addr
	for _, text := range texts {
		addr, err := netip.ParseAddr(text)
		if err != nil || !addr.Is4() {
			return nil, fmt.Errorf("%s %q is not an IPv4 address", flag, text)
		}
		addrs = append(addrs, addr)
	}
	return addrs, nil
}

func parsePortIDs(specs []string) (map[string]uint32, error) {
	ids := map[string]uint32{}
	for _, spec := range specs {
		port, number, _ := strings.Cut(spec, "=")
		id, err := strconv.ParseUint(number, 10, 32)
		if err != nil {
			return nil, fmt.Errorf("--port-id %q is not PORT=ID, such as eth2=7", spec)
		}
		ids[port] = uint32(id)
	}
	return ids, nil
}

func newServiceDelete(conn *connection) *cobra.Command {
	return &cobra.Command{
		Use:   "delete NAME",
		Short: "Delete a service",
		Long: `Delete a service, with the interfaces, subinterfaces and tunnels that 'service add'
made for it and that nothing else uses.`,
		Example:           "  p4vpls service delete blue",
		Args:              needs("the service's name"),
		ValidArgsFunction: conn.completeServices,
		RunE: func(cmd *cobra.Command, args []string) error {
			return conn.use(cmd, func(ctx context.Context, pe *peclient.Client) error {
				removed, err := pe.DeleteService(ctx, args[0])
				if err != nil {
					return err
				}
				return report(cmd, "Deleted", args[0], removed)
			})
		},
	}
}

func report(cmd *cobra.Command, verb, service string, outcome peclient.Outcome) error {
	things := strings.Join(append([]string{"service " + service}, outcome.Parts...), ", ")
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s %s.\n", verb, printable(things))
	warn(cmd, outcome.Notes...)
	return err
}

// warnOfServices prints what the PE finds odd in a service, or with the empty name in any.
func warnOfServices(ctx context.Context, cmd *cobra.Command, pe *peclient.Client, name string) {
	warnings, _ := pe.Warnings(ctx, name) // the change is made, and an older PE has none
	warn(cmd, abridge(warnings)...)
}
