package certify

import (
	"errors"
	"fmt"
	"net/netip"
	"path"
	"slices"
	"strings"
)

// Criteria say which checks count, and what passes. The zero value wants no check to fail.
type Criteria struct {
	// Only has the names of the checks to make, or patterns such as "sentinel-*". Each of
	// them must be seen. Without any, all checks are made.
	Only []string `json:"only,omitempty"`
	// ExpectFail has those that must not pass. "NAME@IP:PORT" holds for one resolver.
	ExpectFail []string `json:"expect_fail,omitempty"`
	// Strict fails a resolver for a check that could not be seen.
	Strict bool `json:"strict,omitempty"`
}

// Validate refuses a name that would silently select nothing.
func (c Criteria) Validate(changesAlgorithm bool, resolvers []netip.AddrPort) error {
	var names []string
	for _, b := range checked(changesAlgorithm) {
		names = append(names, behaviours[b].name)
	}
	return c.validate(names, resolvers)
}

func (c Criteria) validate(names []string, resolvers []netip.AddrPort) error {
	if len(resolvers) == 0 {
		return errors.New("there is no resolver to certify")
	}
	known := func(pattern string) error {
		if !slices.ContainsFunc(names, func(name string) bool { return matches(pattern, name) }) {
			return fmt.Errorf("this rollover has no check named %.80q: its checks are %s", pattern, strings.Join(names, ", "))
		}
		return nil
	}
	for _, pattern := range c.Only {
		if err := known(pattern); err != nil {
			return err
		}
	}
	for _, text := range c.ExpectFail {
		pattern, address, forOne := strings.Cut(text, "@")
		if err := known(pattern); err != nil {
			return err
		}
		if forOne && !slices.ContainsFunc(resolvers, func(r netip.AddrPort) bool { return isAddress(address, r) }) {
			return fmt.Errorf("%.80q names none of the resolvers, which are %v", text, resolvers)
		}
	}
	return nil
}

func matches(pattern, name string) bool {
	ok, _ := path.Match(strings.ToLower(strings.TrimSpace(pattern)), name) // a bad pattern matches nothing
	return ok
}

func isAddress(text string, resolver netip.AddrPort) bool {
	return text == resolver.String() || text == resolver.Addr().String() && resolver.Port() == 53
}

func (c Criteria) selects(name string) bool {
	return len(c.Only) == 0 || slices.ContainsFunc(c.Only, func(pattern string) bool { return matches(pattern, name) })
}

func (c Criteria) expectsFailure(name string, resolver netip.AddrPort) bool {
	return slices.ContainsFunc(c.ExpectFail, func(text string) bool {
		pattern, address, forOne := strings.Cut(text, "@")
		return matches(pattern, name) && (!forOne || isAddress(address, resolver))
	})
}

// Judge leaves in the reports the checks that count, and decides who has passed. It is
// apart from [Run] because the lab that ran them may be of a release without criteria.
func (c Criteria) Judge(reports []Report) error {
	for i := range reports {
		r := &reports[i]
		var names []string
		for _, check := range r.Checks {
			names = append(names, check.Name)
		}
		if err := (Criteria{Only: c.Only}).validate(names, []netip.AddrPort{r.Address}); err != nil {
			return err
		}
		r.Checks = slices.DeleteFunc(r.Checks, func(check Check) bool { return !c.selects(check.Name) })
		for j := range r.Checks {
			check := &r.Checks[j]
			if check.ExpectedToFail = c.expectsFailure(check.Name, r.Address); check.ExpectedToFail {
				check.Blocking = check.Result == Pass
			} else {
				// The failure that kept a chosen check from being seen may not be among those chosen.
				check.Blocking = check.Result == Fail || check.Result == Unseen && (c.Strict || len(c.Only) > 0)
			}
		}
		r.Passed = !slices.ContainsFunc(r.Checks, func(check Check) bool { return check.Blocking })
	}
	return nil
}

// needed cuts off the phases that can change the result of no chosen check.
func (c Criteria) needed(phases []phase, wanted []behaviour) []phase {
	wanted = slices.DeleteFunc(wanted, func(b behaviour) bool { return !c.selects(behaviours[b].name) })
	for i, p := range phases {
		if wanted = slices.DeleteFunc(wanted, func(b behaviour) bool { return slices.Contains(p.settles, b) }); len(wanted) == 0 {
			return phases[:i+1]
		}
	}
	return phases
}
