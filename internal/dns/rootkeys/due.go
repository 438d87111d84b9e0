package rootkeys

import "time"

// DropDue returns when resolvers should have dropped a key, reckoned as for
// [Campaign]. It is zero if no revocation of that key is known.
func DropDue(tag uint16) time.Time {
	const days = 15 + 1
	for _, k := range KSKs() {
		if k.Tag == tag && !k.Revoked.IsZero() {
			return k.Revoked.AddDate(0, 0, days)
		}
	}
	return time.Time{}
}
