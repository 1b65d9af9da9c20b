package yangtree

// Hidden is what a secret reads as. Writing it leaves the secret as it is.
const Hidden = "********"

func nearSecret(s *Schema) bool { return s.hasSecret }

// Redact returns a root with Hidden in place of each secret.
func Redact(root *Node) *Node {
	for c := range Diff(nil, nil, root, nearSecret) {
		root = Replace(root, c.Path, c.New.schema.leaf(String(Hidden)))
	}
	return root
}

// KeepSecrets returns the root next with each Hidden replaced by the secret
// that old has in the same place.
func KeepSecrets(old, next *Node) (*Node, Faults) {
	var faults Faults
	for c := range Diff(nil, old, next, nearSecret) {
		switch {
		case c.New.Value() != String(Hidden):
		case c.Old != nil:
			next = Replace(next, c.Path, c.Old)
		case len(faults) < MaxFaults:
			faults = append(faults, Fault{Path: c.Path, Message: Hidden + " stands for a stored secret, and there is none here: give the secret itself, or use a file from 'p4vpls config backup'"})
		}
	}
	return next, faults
}
