package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"time"
	"unicode/utf8"
)

var countryCode = regexp.MustCompile(`^[A-Z]{2}$`)

func (c *checker) checkPopulation(top place) {
	sizes := map[string]int{} // the addresses that one resolver of each kind takes
	for i, r := range c.Resolvers {
		at := top.key("resolvers").item(i)
		c.checkResolver(at, r)
		at.key("name").define(r.Name, &c.kinds)
		size := 1 + sizes[r.Forward]
		for _, member := range r.Farm {
			size += sizes[member]
		}
		sizes[r.Name] = min(size, maxResolvers+1)
	}
	checkHabits(top.key("visitors"), c.Visitors)
	for _, name := range slices.Sorted(maps.Keys(c.Mixes)) {
		c.checkMix(top.key("mixes").key(name), c.Mixes[name])
	}
	var countries []string
	for i, country := range c.Countries {
		at := top.key("countries").item(i)
		at.key("code").need(countryCode.MatchString(country.Code), "%q is not two capital letters", country.Code)
		at.key("code").define(country.Code, &countries)
		at.key("utc_offset").between(country.UTCOffset, -12, 14)
	}
	c.checkNetworks(top.key("networks"), countries, sizes)
}

// checkResolver lets a kind name only those above it, so that there are no loops.
func (c *checker) checkResolver(at place, r Resolver) {
	above := func(at place, name string) {
		at.need(slices.Contains(c.kinds, name), "%q is not a resolver that is defined above this one", name)
	}
	if r.Public != 0 {
		at.key("public").need(slices.ContainsFunc(c.Networks, func(n Network) bool { return n.ASN == r.Public }), "no network has the AS number %d", r.Public)
	}
	checkText(at.key("description"), r.Description)
	if len(r.Farm) > 0 {
		for i, member := range r.Farm {
			above(at.key("farm").item(i), member)
		}
		at.need(reflect.DeepEqual(r, Resolver{Name: r.Name, Description: r.Description, Public: r.Public, Farm: r.Farm, SharedAddress: r.SharedAddress}),
			"a farm has only name, description, public and shared_address: its members have the other settings")
		return
	}
	at.key("shared_address").need(!r.SharedAddress, "it needs farm")
	if r.Forward != "" {
		above(at.key("forward"), r.Forward)
	}
	at.key("forward_cd").need(!r.ForwardCD || r.Forward != "", "it needs forward")
	at.key("failure_ttl").need(r.FailureTTL == 0 || time.Second <= r.FailureTTL && r.FailureTTL <= 5*time.Minute, "it must be from 1s to 5m")
	at.key("edns_size").between(float64(cmp.Or(r.EDNSSize, Unfragmented)), Unfragmented, 4096)
	at.key("loses_fragments").need(!r.LosesFragments || r.EDNSSize > Unfragmented, "it needs an edns_size above %d, or no reply is fragmented", Unfragmented)
	if r.Sentinel != "" {
		at.key("sentinel").oneOf(r.Sentinel, []string{RFC8509, Draft, None})
	}
	at.key("algorithms").need(r.Algorithms == nil || len(r.Algorithms) > 0, "list at least one, or leave it out for all")
	for i, algorithm := range r.Algorithms {
		checkAlgorithm(at.key("algorithms").item(i), algorithm)
	}
	if r.Offline != nil {
		c.checkSpan(at.key("offline"), *r.Offline)
	}
	at.key("restart_every").need(r.RestartEvery == 0 || r.RestartEvery >= time.Hour, "it must be at least 1h")
	if at.key("anchors").oneOf(r.Anchors, []string{Managed, Static, None}) {
		c.checkAnchors(at, r)
	}
}

func (c *checker) checkAnchors(at place, r Resolver) {
	at.key("history").need(!r.History || r.Anchors == Managed, "it needs anchors: %s", Managed)
	at.key("read_only").need(!r.ReadOnly || r.Anchors == Managed && r.RestartEvery > 0, "it needs anchors: %s and restart_every", Managed)
	if r.Anchors == None {
		at.key("anchors").need(len(r.Keys)+len(r.Updates) == 0, "a resolver that does not validate has no keys or updates")
		at.key("anchors").need(!r.AggressiveNSEC && !r.SkipLabels, "aggressive_nsec and skip_labels need a resolver that validates")
		return
	}
	keys := func(at place, names []string) {
		at.need(len(names) > 0, "list the keys that it trusts")
		at.allOf(names, c.keys)
	}
	keys(at.key("keys"), r.Keys)
	var last time.Time
	for i, u := range r.Updates {
		at := at.key("updates").item(i)
		keys(at.key("keys"), u.Keys)
		if checkDate(at.key("at"), u.At) {
			at.key("at").need(u.At.After(last), "updates must be in order of time")
			last = u.At
		}
	}
}

func checkHabits(at place, h Habits) {
	at.key("beacon").oneOf(cmp.Or(h.Beacon, InRounds), []string{InRounds, CachedBeacon})
	at.key("stub").oneOf(cmp.Or(h.Stub, Chromium), []string{Chromium, SimpleStub})
	at.key("loss").between(h.Loss, 0, 1)
	at.key("reset").between(h.Reset, 0, 1)
	at.key("block").between(h.Block, 0, 1)
	at.key("leave").between(h.Leave, 0, 1)
	at.key("stub_timeout").need(0 <= h.StubTimeout && h.StubTimeout <= time.Minute, "it must be from 0s to 1m")
}

// checkText refuses what a !!binary value can smuggle in.
func checkText(at place, text string) { at.need(utf8.ValidString(text), "it is not UTF-8") }

func (c *checker) checkMix(list place, groups []Group) {
	list.need(len(groups) > 0, "list at least one group of users")
	for i, g := range groups {
		at := list.item(i)
		at.key("share").between(g.Share, 0.000001, 1e9)
		at.key("copies").between(float64(g.Copies), 0, maxResolvers)
		at.key("resolvers").need(len(g.Resolvers) > 0, "list the group's resolvers")
		at.key("resolvers").allOf(g.Resolvers, c.kinds)
		if g.Visitors != nil {
			checkHabits(at.key("visitors"), *g.Visitors)
		}
	}
}

func (c *checker) checkNetworks(list place, countries []string, sizes map[string]int) {
	if !list.need(1 <= len(c.Networks) && len(c.Networks) <= MaxNetworks, "list from 1 to %d networks", MaxNetworks) {
		return
	}
	var defined []string
	mixes := slices.Sorted(maps.Keys(c.Mixes))
	for i, n := range c.Networks {
		at := list.item(i)
		at.key("asn").need(n.ASN != 0, "give an AS number, such as 64496")
		at.key("asn").define(fmt.Sprintf("AS%d in %s", n.ASN, n.Country), &defined)
		at.key("name").need(n.Name != "", "it is missing")
		checkText(at.key("name"), n.Name)
		at.key("country").oneOf(n.Country, countries)
		at.key("users").need(n.Users > 0, "give the number of users")
		if n.Sampling != nil {
			at.key("sampling").between(*n.Sampling, 0.000001, 1e6)
		}
		if at.key("mix").oneOf(n.Mix, mixes) {
			at.key("mix").need(c.addresses(n, sizes) <= maxResolvers, "it may give the network more than %d resolvers: use fewer copies", maxResolvers)
		}
	}
}

// addresses returns an upper bound on the resolvers in a network.
func (c *checker) addresses(n Network, sizes map[string]int) (total int) {
	for _, g := range c.Mixes[n.Mix] {
		for _, kind := range g.Resolvers {
			total += max(g.Copies, 1) * sizes[kind]
		}
	}
	for _, r := range c.Resolvers {
		if r.Public == n.ASN {
			total += sizes[r.Name]
		}
	}
	return total
}
