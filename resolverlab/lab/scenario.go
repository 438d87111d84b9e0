package lab

import "github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"

// Scenario is a timeline and a population that have been checked.
type Scenario struct {
	Info
	spec *scenario.Scenario
}

// Info names a scenario.
type Info struct {
	Name        string `json:"name"`
	Description string `json:"description"`
}

// Scenarios lists the built-in scenarios.
func Scenarios() []Info {
	var list []Info
	for _, s := range scenario.BuiltIn() {
		list = append(list, Info{s.Name, s.Description})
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
	return &Scenario{Info{s.Name, s.Description}, s}, nil
}
