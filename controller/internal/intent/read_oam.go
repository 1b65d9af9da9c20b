package intent

import "github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"

const oamEnabled = "mpls/oam/config/enabled"

func (k *check) readOAM(router *cursor) {
	k.router.NoOAM = !router.flag(oamEnabled)
}

func (k *check) readPWBFD(remote *cursor) *BFD {
	c := remote.in("enable-bfd/config")
	timing := readBFDTiming(c)
	if timing != nil {
		c.take(&k.used.pwSessions, 1, bfd.MaxSessions, "PWs with BFD")
	}
	return timing
}

// checkOAM comes after the services, which need not have been read again.
func (k *check) checkOAM() {
	if r := k.router; r.NoOAM && k.used.pwSessions > 0 {
		for c := range k.next.each(instanceList) {
			if c.text("name") == r.Name {
				c.fail(oamEnabled, "must be true while a PW has BFD, as %d have", k.used.pwSessions)
			}
		}
	}
}
