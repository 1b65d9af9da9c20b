// Package oc has Go types for a PE's configuration and state, which ygot makes from
// the YANG of package models. [Device] is the root. examples/provision uses them
// to add a service and to follow it until it is up.
//
// Paths are compressed, as is usual for OpenConfig: the containers config and state,
// and those that only hold a list, have no struct. Where a leaf is in both config
// and state, the field is config's, and the other is ignored when data is read.
// Write only config's fields in a Set, since a PE refuses state.
package oc
