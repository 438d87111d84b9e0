// Package forwarder is the method that finds a validating dnsmasq between a client
// and the resolver that the name server sees. Each visit has these records:
//
//	<id>.f    CNAME   x.t<id>.f
//	c.<id>.f  NS, DS  ; a signed child with addresses at w
//	t<id>.f   NS, DS  ; a signed child with addresses at x
//
// The client looks up only w.c.<id>.f. To validate that, dnsmasq asks for DS at
// every label down to the signer. Its upstream follows the alias for one of them,
// and validating that answer takes the key of t<id>.f, which nothing else needs.
package forwarder

import (
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// targetMark sets the label of the alias's target zone apart from the alias.
const targetMark = "t"

// Names are one visit's names.
type Names struct {
	// Host is the one that the client looks up. It lies in HostZone, under Alias.
	Host, HostZone, Alias string
	// Target is where Alias points. It lies in TargetZone.
	Target, TargetZone string
}

// NamesOf returns a visit's names under an origin. They end in a dot as it does.
func NamesOf(id visit.ID, origin string) (n Names) {
	n.Alias = id.String() + "." + measure.ForwarderBranch + "." + origin
	n.Host = measure.Forwarder.Row().Label + "." + n.Alias
	_, n.HostZone, _ = strings.Cut(n.Host, ".")
	n.TargetZone = targetMark + n.Alias
	n.Target = "x." + n.TargetZone
	return n
}

// TrimTarget returns the id in a lower-case label that lies directly under the branch.
func TrimTarget(label string) string {
	if len(label) == len(targetMark)+visit.LabelLen {
		return strings.TrimPrefix(label, targetMark)
	}
	return label
}
