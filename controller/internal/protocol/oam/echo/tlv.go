package echo

import "errors"

// TLV is a TLV or a sub-TLV, with its value as it came.
type TLV struct {
	Type  uint16
	Value []byte
}

const (
	tlvTargetFECStack  = 1
	tlvMapping         = 2
	tlvPad             = 3
	tlvVendor          = 5
	tlvArrival         = 7
	tlvErrored         = 9
	tlvReplyTOS        = 10
	tlvDetailedMapping = 20

	firstOptional = 1 << 15
	wordLength    = 4
)

var (
	errLength        = errors.New("a length is wrong")
	errNotUnderstood = errors.New("not understood")
)

// unknown returns an error unless t may be ignored.
func (t TLV) unknown() error {
	if t.Type < firstOptional {
		return errNotUnderstood
	}
	return nil
}

func padded(n int) int { return (n + wordLength - 1) &^ (wordLength - 1) }

func (t TLV) append(b []byte) []byte {
	b = append(be.AppendUint16(be.AppendUint16(b, t.Type), uint16(len(t.Value))), t.Value...)
	return append(b, make([]byte, padded(len(t.Value))-len(t.Value))...)
}

func appendTLVs(b []byte, tlvs []TLV) []byte {
	for _, t := range tlvs {
		b = t.append(b)
	}
	return b
}

// decodeTLVs lets the last TLV lack its padding, as it does in a ping of an odd size.
func decodeTLVs(b []byte) (tlvs []TLV, err error) {
	for len(b) > 0 {
		if len(b) < wordLength {
			return nil, errLength
		}
		end := wordLength + int(be.Uint16(b[2:]))
		if end > len(b) {
			return nil, errLength
		}
		tlvs = append(tlvs, TLV{be.Uint16(b), b[wordLength:end]})
		b = b[min(padded(end), len(b)):]
	}
	return tlvs, nil
}
