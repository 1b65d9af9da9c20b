package ldp

import (
	"testing"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

func TestSessionThatIsStartingEndsWithAShutdown(t *testing.T) {
	unknown := sessionFault{&ldpwire.Error{Status: ldpwire.Status{Code: ldpwire.StatusUnknownMessageType, MessageType: 0x3e00}}}
	shutdown := sessionMessage{ldpwire.Message{Body: notification(ldpwire.StatusShutdown)}}
	for _, state := range []SessionState{Initialized, OpenSent, OpenRec} {
		for _, event := range []sessionEvent{unknown, shutdown} {
			after, do := sessionFSM{state: state}.next(event)
			if after.state != NonExistent || len(do.send) != 1 || do.send[0].(ldpwire.Notification).Status.Code != ldpwire.StatusShutdown {
				t.Errorf("in %v, %T led to %v and sent %v", state, event, after.state, do.send)
			}
		}
	}
	if after, _ := (sessionFSM{state: Operational}).next(unknown); after.state != Operational {
		t.Error("an unknown message ended an operational session")
	}
}
