package models

//go:generate sh oc/generate.sh
//go:generate go test -run TestTreePageIsCurrent . -update
