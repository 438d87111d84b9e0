package advice

import "github.com/rollcall-dns/rollcall/internal/ui/display"

// BoundParts says what an upper bound adds to the proven share. A nil part had no
// evidence, which is not to say that it is 0.
func BoundParts(unknown float64, farms, forwarders *float64) []string {
	part := func(share *float64, included, leftOut string) string {
		if share == nil {
			return leftOut
		}
		return display.Fraction(*share) + " " + included
	}
	return []string{
		part(&unknown, "undetermined or inconsistent", ""),
		part(farms, "behind farms whose members disagree", "farms left out: no visit's resolvers are known"),
		part(forwarders, "more behind validating forwarders (estimated)", "validating forwarders left out: no visit was sampled"),
	}
}
