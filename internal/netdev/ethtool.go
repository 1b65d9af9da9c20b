package netdev

import (
	"errors"
	"fmt"
	"math"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Ethtool is a handle for the ethtool calls.
type Ethtool struct{ fd int }

// OpenEthtool returns a handle that stays with the namespace it was opened in.
func OpenEthtool() (Ethtool, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	return Ethtool{fd}, os.NewSyscallError("socket", err)
}

// EthtoolOn borrows a socket of any kind, which its owner closes.
func EthtoolOn(socket int) Ethtool { return Ethtool{socket} }

// Close releases the handle.
func (e Ethtool) Close() error { return unix.Close(e.fd) }

// Carrier asks the driver whether the link is up, without waiting for the
// kernel to announce it.
func (e Ethtool) Carrier(name string) (bool, error) {
	v, err := e.call(name, unix.ETHTOOL_GLINK, 0)
	return v != 0, err
}

// Speed is a link's in Mb/s, and 0 when the driver does not know.
func (e Ethtool) Speed(name string) uint32 {
	settings := struct { // struct ethtool_cmd
		cmd  uint32
		_    [8]byte
		low  uint16
		_    [14]byte
		high uint16
		_    [14]byte
	}{cmd: unix.ETHTOOL_GSET}
	err := e.ioctl(name, unsafe.Pointer(&settings))
	if speed := uint32(settings.high)<<16 | uint32(settings.low); err == nil && speed != math.MaxUint32 {
		return speed
	}
	return 0
}

// Offload is a set of the jobs that the kernel can leave to a driver.
type Offload uint8

const (
	txChecksum Offload = 1 << iota
	tso
	gso
	gro
	lro

	// TransmitOffloads let frames leave without checksums, and longer than the MTU.
	TransmitOffloads = txChecksum | tso | gso
	// ReceiveOffloads merge the segments that arrive.
	ReceiveOffloads = gro | lro
)

// offloadCalls has, for each offload, the calls that read and write a word, and its bit in that.
var offloadCalls = []struct {
	offload       Offload
	get, set, bit uint32
}{
	{txChecksum, unix.ETHTOOL_GTXCSUM, unix.ETHTOOL_STXCSUM, 1},
	{tso, unix.ETHTOOL_GTSO, unix.ETHTOOL_STSO, 1},
	{gso, unix.ETHTOOL_GGSO, unix.ETHTOOL_SGSO, 1},
	{lro, unix.ETHTOOL_GFLAGS, unix.ETHTOOL_SFLAGS, 1 << 15}, // ETH_FLAG_LRO
	{gro, unix.ETHTOOL_GGRO, unix.ETHTOOL_SGRO, 1},
}

// Offloads returns those among some that are on.
func (e Ethtool) Offloads(name string, among Offload) (on Offload) {
	for _, c := range offloadCalls {
		if among&c.offload == 0 {
			continue
		}
		if word, err := e.call(name, c.get, 0); err == nil && word&c.bit != 0 {
			on |= c.offload
		}
	}
	return on
}

// TakesChecksums reports whether the kernel leaves any checksum to the driver. If it leaves
// none, it also cuts up every packet itself.
func (e Ethtool) TakesChecksums(name string) (bool, error) {
	on, err := e.call(name, unix.ETHTOOL_GTXCSUM, 0)
	return on != 0, err
}

// SetOffloads turns offloads on or off. One that the driver lacks is not an error.
func (e Ethtool) SetOffloads(name string, which Offload, on bool) error {
	for _, c := range offloadCalls {
		if which&c.offload == 0 {
			continue
		}
		word, err := e.call(name, c.get, 0)
		if word &^= c.bit; on {
			word |= c.bit
		}
		if err == nil {
			_, err = e.call(name, c.set, word)
		}
		if err != nil && !errors.Is(err, unix.EOPNOTSUPP) {
			return fmt.Errorf("change the offloads of %s: %w", name, err)
		}
	}
	return nil
}

func (e Ethtool) call(name string, cmd, data uint32) (uint32, error) {
	value := [2]uint32{cmd, data} // struct ethtool_value
	err := e.ioctl(name, unsafe.Pointer(&value))
	return value[1], err
}

func (e Ethtool) ioctl(name string, data unsafe.Pointer) error {
	req := struct {
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [16]byte
	}{data: data}
	copy(req.name[:unix.IFNAMSIZ-1], name)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(e.fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&req))); errno != 0 {
		return errno
	}
	return nil
}
