package fib

// Move says that some station has left one bridge port for another.
type Move struct {
	From, To BridgePortID
}
