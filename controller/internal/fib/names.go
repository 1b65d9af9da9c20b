package fib

// Names are the configuration's words for the pipeline's numbers. Any may be missing.
type Names struct {
	Ports       map[PortID]string
	Services    map[VSIID]string
	Circuits    map[CircuitID]string
	BridgePorts map[BridgePortID]string
}
