package fib

// Feature is something that a pipeline may have been compiled without.
type Feature string

// The features, named as an error would name them.
const (
	LinkAggregation Feature = "link aggregation"
	EqualCostPaths  Feature = "equal-cost paths"
	IPTunnels       Feature = "IP tunnels"
	Policing        Feature = "policers"
	GroupSnooping   Feature = "multicast snooping"
	SpanningTree    Feature = "spanning tree"
)
