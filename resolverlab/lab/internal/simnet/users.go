package simnet

import (
	"context"
	"math/rand/v2"
	"reflect"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/truth"
)

// UserRetry is how soon somebody behind a resolver tries again after a failed lookup.
const UserRetry = time.Minute

// Users stands for the people behind each resolver who make no visit. They look up a
// name in the root, keep the answer for its TTL, and retry a failure. They use copies of
// the resolvers, so that they change nothing but the root's traffic.
type Users struct {
	all  []*user
	rand *rand.Rand
}

type user struct {
	of, twin *Resolver
	held     []truth.Resolver
	next     time.Time
}

// NewUsers gives one to each resolver, and to each member of a farm.
func (in *Internet) NewUsers() *Users {
	u := &Users{rand: rand.New(rand.NewPCG(in.cfg.Seed, 4))}
	for _, r := range in.timers {
		u.all = append(u.all, &user{of: r})
	}
	return u
}

// Spread puts off each next lookup to a random time within a period.
func (u *Users) Spread(from time.Time, within time.Duration) {
	for _, one := range u.all {
		one.next = from.Add(time.Duration(u.rand.Int64N(int64(within))))
	}
}

// Step makes the lookups that are due. Call it every [UserRetry].
func (u *Users) Step(ctx context.Context, now time.Time) (err error) {
	for _, one := range u.all {
		if one.next.After(now) {
			continue
		}
		// The copy keeps its cache until the resolver's trust anchors change.
		if held := holdings([]*Resolver{one.of}); !reflect.DeepEqual(held, one.held) {
			if one.twin, err = one.of.twin(u.rand.Uint64(), true); err != nil {
				return err
			}
			one.held = held
		}
		reply := one.twin.Answer(ctx, new(dns.Msg).SetQuestion(".", dns.TypeSOA))
		if reply != nil && len(reply.Answer) > 0 {
			one.next = now.Add(time.Duration(reply.Answer[0].Header().Ttl) * time.Second)
		}
	}
	return nil
}
