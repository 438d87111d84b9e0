// Package population reads how many users each network has in each country.
package population

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
)

// maxFileBytes is many times a table of every network in the world.
const maxFileBytes = 128 << 20

// Network is the users of one autonomous system in one country.
type Network struct {
	ASN     uint32 `json:"asn"`
	Country string `json:"country"`
	Name    string `json:"name"`
	Users   uint64 `json:"users"`
}

// Table is a population. It never changes, and nil is a table of nobody.
type Table struct {
	networks []Network
	names    map[uint32]string
	users    uint64
	warnings []string
}

// New returns a table of networks, each listed once.
func New(networks []Network) *Table {
	t := &Table{networks: networks, names: map[uint32]string{}}
	for _, n := range networks {
		t.users += n.Users
		if t.names[n.ASN] == "" {
			t.names[n.ASN] = n.Name
		}
	}
	return t
}

// Networks returns the rows, which the caller must not change.
func (t *Table) Networks() []Network {
	if t == nil {
		return nil
	}
	return t.networks
}

// Users returns the sum of the rows.
func (t *Table) Users() uint64 {
	if t == nil {
		return 0
	}
	return t.users
}

// Name returns a network's name, or "".
func (t *Table) Name(asn uint32) string {
	if t == nil {
		return ""
	}
	return t.names[asn]
}

// Warnings lists the file's faults that change no figure.
func (t *Table) Warnings() []string {
	if t == nil {
		return nil
	}
	return t.warnings
}

// Within returns the part in one network, one country or both. 0 and "" mean any.
func (t *Table) Within(asn uint32, country string) *Table {
	if t == nil || asn == 0 && country == "" {
		return t
	}
	var part []Network
	for _, n := range t.networks {
		if (asn == 0 || n.ASN == asn) && (country == "" || n.Country == country) {
			part = append(part, n)
		}
	}
	return New(part)
}

// Read reads APNIC's JSON or CSV, or a CSV of AS, country and users.
func Read(path string) (*Table, error) {
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return nil, err
	}
	t, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return t, nil
}

// parse takes text from [textfile.Decode].
func parse(text []byte) (*Table, error) {
	b := &builder{lines: map[Network]int{}}
	read := b.readCSV
	switch start := bytes.TrimSpace(text); {
	case len(start) == 0:
		return nil, errors.New("the file is empty")
	case start[0] == '{', start[0] == '[':
		read = b.readJSON
	case start[0] == '<':
		return nil, errors.New("line 1: this is a web page or XML: save the data as JSON or CSV")
	}
	if err := read(text); err != nil {
		return nil, err
	}
	t := New(b.networks)
	if t.users == 0 {
		return nil, errors.New("the file lists no users")
	}
	if b.garbled > 0 {
		t.warnings = []string{fmt.Sprintf("line %d: a name is not in UTF-8, so some of its letters are lost: save the file as UTF-8", b.garbled)}
	}
	return t, nil
}

// A row is a network's fields as they were written.
type row [columns]string

type builder struct {
	networks []Network
	// lines holds where each AS and country was listed.
	lines map[Network]int
	// garbled is the first line with a name that is not UTF-8.
	garbled int
}

func (b *builder) add(line int, r row) error {
	n, err := r.network()
	if err != nil {
		return fmt.Errorf("line %d: %w", line, err)
	}
	key := Network{ASN: n.ASN, Country: n.Country}
	if first, ok := b.lines[key]; ok {
		return fmt.Errorf("line %d: AS%d in %s is already on line %d: keep one, or add them up", line, n.ASN, n.Country, first)
	}
	if b.garbled == 0 && strings.ContainsRune(n.Name, utf8.RuneError) {
		b.garbled = line
	}
	b.lines[key] = line
	b.networks = append(b.networks, n)
	return nil
}
