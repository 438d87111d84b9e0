package places

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"github.com/oschwald/maxminddb-golang/v2"
)

// Where vendors keep each fact in a record, the best first.
var (
	asnPaths     = [][]any{{"autonomous_system_number"}, {"traits", "autonomous_system_number"}, {"asn"}}
	namePaths    = [][]any{{"autonomous_system_organization"}, {"traits", "autonomous_system_organization"}, {"as_name"}, {"name"}, {"org"}}
	countryPaths = [][]any{{"country", "iso_code"}, {"country_code"}, {"country"}, {"registered_country", "iso_code"}}
)

type place struct {
	asn     uint32
	country string
}

// A database is one file, held in memory: a mapped file that is rewritten in
// place would crash the process.
type database struct {
	reader *maxminddb.Reader
	// records holds each record by its offset, so that a look-up decodes nothing.
	records map[uintptr]place
	names   map[uint32]string
}

func readDatabase(path string) (*database, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	reader, err := maxminddb.OpenBytes(data)
	if err != nil {
		return nil, fmt.Errorf("%s is not a whole .mmdb file (unpack it if it is an archive): %w", path, err)
	}
	db := &database{reader: reader, records: map[uintptr]place{}, names: map[uint32]string{}}
	if err := db.index(); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return db, nil
}

// index reads every record, which also finds a damaged file before it is used.
func (db *database) index() error {
	useful := false
	for r := range db.reader.Networks() {
		if _, done := db.records[r.Offset()]; done && r.Err() == nil {
			continue
		}
		var record struct{}
		if err := r.Decode(&record); err != nil {
			return fmt.Errorf("the file is damaged: %w", err)
		}
		p := place{asn: asnOf(r), country: countryOf(r)}
		db.records[r.Offset()] = p
		if p.asn != 0 && db.names[p.asn] == "" {
			db.names[p.asn] = nameOf(r)
		}
		useful = useful || p != place{}
	}
	if !useful {
		return errors.New("no record has an AS number or a country: use an ASN, country or city database")
	}
	return nil
}

func (db *database) locate(addr netip.Addr) place {
	if r := db.reader.Lookup(addr); r.Found() {
		return db.records[r.Offset()]
	}
	return place{}
}

func asnOf(r maxminddb.Result) uint32 {
	for _, path := range asnPaths {
		var value any // a number, or text such as "AS64500"
		if r.DecodePath(&value, path...) != nil || value == nil {
			continue
		}
		if n, err := strconv.ParseUint(strings.TrimPrefix(fmt.Sprint(value), "AS"), 10, 32); err == nil {
			return uint32(n)
		}
	}
	return 0
}

func countryOf(r maxminddb.Result) string {
	for _, path := range countryPaths {
		code := strings.ToUpper(text(r, path))
		if len(code) == 2 && strings.Trim(code, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") == "" && code != "ZZ" {
			return code
		}
	}
	return ""
}

func nameOf(r maxminddb.Result) string {
	for _, path := range namePaths {
		if name := text(r, path); name != "" {
			return strings.ToValidUTF8(name, "\uFFFD")
		}
	}
	return ""
}

func text(r maxminddb.Result, path []any) (s string) {
	_ = r.DecodePath(&s, path...) // another layout has another type here
	return s
}
