package fleet

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
)

// orderSubject has one subscription for each web node. A change to the messages
// that older nodes would misread needs a new subject.
const orderSubject = "rollcall.fleet.v1"

// Action is what the web nodes are to do with some connected probes.
type Action string

// The actions.
const (
	// Count does nothing, and so only finds who is connected.
	Count Action = "count"
	// Run asks for a test at once.
	Run Action = "run"
	// Dismiss ends the connection of a probe that has been revoked.
	Dismiss Action = "dismiss"
)

// Order goes to every web node.
type Order struct {
	Action Action `json:"action"`
	// Probes is empty for all of them.
	Probes []string `json:"probes,omitempty"`
}

// Obey passes each order to carryOut until stop is called. carryOut must not
// block, and returns the ids of the node's probes that the order reached.
func (r *Registry) Obey(carryOut func(Order) []string) (stop func(), err error) {
	return r.bus.Answer(orderSubject, func(question []byte) []byte {
		var o Order
		if json.Unmarshal(question, &o) != nil {
			return nil
		}
		return []byte(strings.Join(carryOut(o), " "))
	})
}

func (r *Registry) order(ctx context.Context, o Order) ([]string, error) {
	question, err := json.Marshal(o)
	if err != nil {
		return nil, err
	}
	answers, err := r.bus.Gather(ctx, orderSubject, question)
	reached := []string{}
	for _, answer := range answers {
		reached = append(reached, strings.Fields(string(answer))...)
	}
	slices.Sort(reached)
	return slices.Compact(reached), err
}

// RunNow asks some probes, or with no ids all, to test at once. It returns those
// that were connected, in order.
func (r *Registry) RunNow(ctx context.Context, ids ...string) ([]string, error) {
	return r.order(ctx, Order{Action: Run, Probes: ids})
}

// State is how a probe stands.
type State string

// The states.
const (
	Online  State = "online"
	Offline State = "offline"
	Revoked State = "revoked"
	Left    State = "left"
)

// Member is a probe and its state.
type Member struct {
	Probe
	State State `json:"state"`
}

// States asks the web nodes which of the probes are connected.
func (r *Registry) States(ctx context.Context, probes ...Probe) ([]Member, error) {
	count := Order{Action: Count}
	if len(probes) == 1 {
		count.Probes = []string{probes[0].ID}
	}
	online, err := r.order(ctx, count)
	if err != nil {
		return nil, err
	}
	members := make([]Member, len(probes))
	for i, p := range probes {
		members[i] = Member{p, Offline}
		switch _, connected := slices.BinarySearch(online, p.ID); {
		case !p.Revoked.IsZero():
			members[i].State = Revoked
		case !p.Left.IsZero():
			members[i].State = Left
		case connected:
			members[i].State = Online
		}
	}
	return members, nil
}

// Members returns every probe with its state, by name.
func (r *Registry) Members(ctx context.Context) ([]Member, error) {
	probes, err := r.Probes(ctx)
	if err != nil {
		return nil, err
	}
	return r.States(ctx, probes...)
}
