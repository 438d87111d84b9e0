package authserver

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-dns/rollcall/authserver/internal/rrl"
)

// signingBudget is the signatures a second, and at once, for names that are not a
// live visit's: a few percent of one core. UDP and TCP each have their own, so that
// a flood from forged addresses leaves TCP's to the real clients that TC sends there.
const signingBudget = 2000

// budget limits the signatures made for one transport.
type budget struct {
	tokens  rrl.Bucket
	now     func() time.Time
	refused prometheus.Counter
}

// Spend reports whether one more signature may be made.
func (b *budget) Spend() bool {
	ok := b.tokens.Allow(signingBudget, b.now())
	if !ok {
		b.refused.Inc()
	}
	return ok
}
