package controller

import (
	"github.com/p4vpls/p4vpls/internal/call"
	"github.com/p4vpls/p4vpls/internal/frametrace"
	"github.com/p4vpls/p4vpls/internal/probe"
)

// Calls lists what clients may ask of the PE beyond the models.
func (p *pe) Calls() []call.Handler {
	return []call.Handler{frametrace.Call.Handler(p.trace), probe.Ping.Handler(p.ping)}
}
