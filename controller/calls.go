package controller

import (
	"github.com/p4vpls/p4vpls/internal/call"
	"github.com/p4vpls/p4vpls/internal/frametrace"
)

// Calls lists what clients may ask of the PE beyond the models.
func (p *pe) Calls() []call.Handler {
	return []call.Handler{frametrace.Call.Handler(p.trace)}
}
