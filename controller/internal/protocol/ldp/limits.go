package ldp

import "time"

// Limits. docs/ldp.md lists them, and each has a Refusal.
const (
	maxAdjacencies = 4096
	// maxPerLink keeps one interface, and maxStrangers keeps hello-accept, from taking all adjacencies.
	maxPerLink   = 512
	maxStrangers = 1024
	// maxHeld is how many connections may wait for their hello.
	maxHeld = 512

	maxPeerAddresses = 8192
	maxPeerPrefixes  = 65536
	// maxPeerRetained bounds a peer's mappings for PWs that are not set, and
	// maxRetained those of all peers.
	maxPeerRetained = 16384
	maxRetained     = 65536
	maxPrefixes     = 1 << 20 // from all peers

	// A session's unsent bytes may reach sendQueueBase, plus sendQueuePerFEC for
	// each prefix and PW that it has carried at one time.
	sendQueueBase   = 2 << 20
	sendQueuePerFEC = 512

	// maxPeerEvents is the weight of undrained events at which a peer is no longer read.
	maxPeerEvents = 8192
	// maxWithdrawals is the weight of the MAC withdrawals that may wait for the speaker.
	maxWithdrawals = 1 << 19
)

// Timers that are not configurable.
const (
	// Unanswered hellos and failed connections are retried after firstRetry, and then ever more slowly.
	firstRetry = 100 * time.Millisecond
	maxRetry   = 15 * time.Second
	// A rejected Initialization is retried more slowly still (RFC 5036, 2.5.3).
	firstRejectedRetry = 15 * time.Second
	maxRejectedRetry   = 2 * time.Minute
	// stableTime is how long a session must last to reset the back-off.
	stableTime = 30 * time.Second

	// The least time between hellos out of turn, on one interface or to one target:
	// for a new adjacency, and for one that still has no session.
	greetInterval  = 20 * time.Millisecond
	answerInterval = 500 * time.Millisecond
	heldTime       = 5 * time.Second
	dialTimeout    = 5 * time.Second
	setupTimeout   = 15 * time.Second
	closeTimeout   = time.Second
	endOfLIBTime   = 60 * time.Second // RFC 5919, 4.1
	// lingerTime is how long hellos to a peer outlast its last PW.
	lingerTime = time.Second
	// settleTime is how long our user has to clear Not Forwarding once a PW is
	// agreed, before the label-withdraw method signals it. It is also how long a
	// peer has to answer our Label Request.
	settleTime = time.Second
)
