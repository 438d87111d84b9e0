package probeproto

import (
	"errors"
	"fmt"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// MaxInventory bounds the resolvers of a probe's inventory, so that a result fits a frame.
const MaxInventory = 256

// Listed is a finding that some resolvers of a probe's inventory share. They have no
// visits, so the server could add nothing to the probe's own verdict.
type Listed struct {
	Addresses []string         `json:"addresses"`
	Verdict   sentinel.Verdict `json:"verdict"`
	Diagnosis string           `json:"diagnosis,omitempty"`
	// AtRisk is true if one of the root's coming events is forecast to break them.
	AtRisk bool `json:"at_risk,omitempty"`
}

func validateInventory(inventory []Listed) error {
	count := 0
	for _, l := range inventory {
		if count += len(l.Addresses); count > MaxInventory {
			return fmt.Errorf("the inventory is over the limit of %d resolvers", MaxInventory)
		}
		if len(l.Addresses) == 0 || !slices.Contains(sentinel.Verdicts[:], l.Verdict) {
			return errors.New("an entry of the inventory lacks an address or a known verdict")
		}
		errs := []error{CheckText("diagnosis", l.Diagnosis, MaxText)}
		for _, address := range l.Addresses {
			errs = append(errs, CheckText("resolver's address", address, MaxText))
		}
		if err := errors.Join(errs...); err != nil {
			return err
		}
	}
	return nil
}
