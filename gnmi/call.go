package gnmi

import "github.com/p4vpls/p4vpls/internal/call"

// CallHandler serves a request that no model describes, with any number of replies. A client
// subscribes ONCE to /NAME[request=JSON] in the origin p4vpls-call.
type CallHandler = call.Handler

// HandleCall registers h. Call it before Run.
func (s *Server) HandleCall(h CallHandler) { s.service.HandleCall(h) }
