package frr

// OwnNextHops has zebra write routes with their next hops, not with nexthop objects. In FRR 8.4, a
// member that Linux took out of a group when its link failed is not put back when the link returns.
func (r *Router) OwnNextHops() error {
	_, err := r.daemons[0].Run("configure terminal", "no zebra nexthop kernel enable")
	return err
}
