// Package oc has Go types for a PE's configuration and state, which ygot makes from
// the YANG of package models. [Device] is the root. examples/provision uses them
// to add a service and to follow it until it is up.
//
// Paths are compressed, as is usual for OpenConfig: the containers config and state,
// and those that only hold a list, have no struct. A leaf that is in both config
// and state has one field. It stands for config, unless data is read with the option
// ytypes.PreferShadowPath. Read state with that, or a learned MAC lacks its port.
// Fill in only what is in config for a Set, since a PE refuses state.
package oc
