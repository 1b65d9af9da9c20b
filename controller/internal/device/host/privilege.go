package host

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/p4vpls/p4vpls/internal/netdev"
)

// lowestPort is BGP's, the lowest that a PE listens on.
const lowestPort = 179

// CheckPrivilege names the capabilities that a PE needs and this process lacks. It tries
// what each is for, as holding one says nothing of a network namespace that is another user's.
func CheckPrivilege() error {
	var lacking []string
	need := func(capability string, err error) {
		if errors.Is(err, os.ErrPermission) {
			lacking = append(lacking, capability)
		}
	}
	need("CAP_NET_ADMIN", awaitChanges())
	packets, err := netdev.OpenPacket(loopbackIndex)
	if need("CAP_NET_RAW", err); err == nil {
		packets.Close()
	}
	// UDP is under the same rule as TCP, and cannot get in the way of a primary that runs here.
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: lowestPort})
	if need("CAP_NET_BIND_SERVICE", err); err == nil {
		socket.Close()
	}
	if lacking != nil {
		return fmt.Errorf("this process lacks %s: run it as root, or grant what it lacks", strings.Join(lacking, ", "))
	}
	return nil
}
