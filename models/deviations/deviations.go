// Package deviations holds the module that says which nodes of OpenConfig a PE
// lacks. Clients load it beside upstream's modules. Its targets are not in our
// own copies of those, so a PE only advertises it.
package deviations

import _ "embed"

//go:generate go test -run TestModuleIsCurrent . -update

// Name is the name of the module.
const Name = "p4vpls-not-supported"

// YANG is its text.
//
//go:embed p4vpls-not-supported.yang
var YANG string
