package frrtest

// OwnNextHops has zebra write routes without nexthop objects.
func (f *FRR) OwnNextHops() {
	f.t.Helper()
	if err := f.router.OwnNextHops(); err != nil {
		f.t.Fatal(err)
	}
}
