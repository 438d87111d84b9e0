package lab

import "github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"

// Scenario is a timeline and a population that have been checked. It comes from
// [Load] or [Scenarios].
type Scenario struct {
	Name        string `json:"name"`
	Description string `json:"description"`

	spec *scenario.Scenario
}

// Scenarios returns the built-in scenarios.
func Scenarios() []*Scenario {
	var list []*Scenario
	for _, s := range scenario.BuiltIn() {
		list = append(list, &Scenario{s.Name, s.Description, s})
	}
	return list
}

// Load returns the built-in scenario of that name, or else reads a YAML file.
// Its error gives the line of each mistake.
func Load(nameOrPath string) (*Scenario, error) {
	s, err := scenario.Load(nameOrPath)
	if err != nil {
		return nil, err
	}
	return &Scenario{s.Name, s.Description, s}, nil
}
