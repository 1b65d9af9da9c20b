package p4rt

import (
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
)

// NextBid returns the election id to send in answer to an arbitration update, or
// nil to keep the present one.
//
// A switch remembers the highest id that it has seen, and promotes nobody when
// the primary leaves (P4Runtime, 5.3), so a standby must bid higher to take over.
// It raises the id's high half. The low half stays the configured rank, by which a
// better controller still knows to take the switch back.
func NextBid(bid *p4v1.Uint128, update *p4v1.MasterArbitrationUpdate) *p4v1.Uint128 {
	highest := update.GetElectionId()
	next := &p4v1.Uint128{High: highest.GetHigh(), Low: bid.Low}
	switch code := codes.Code(update.GetStatus().GetCode()); {
	case code == codes.NotFound && bid.Low < highest.GetLow():
		next.High++
	case code == codes.NotFound:
	case code == codes.AlreadyExists && bid.Low > highest.GetLow():
	default:
		return nil
	}
	if next.High <= bid.High {
		return nil
	}
	return next
}
