package history_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

func TestSavedFormatOfTheHistory(t *testing.T) {
	saved.Each(t, "history.json", func() []byte {
		z := newTrackedZone(t)
		ksk := z.key(dnssec.KSK)
		z.check(z.tracker().Seed([]history.Keyset{z.sign(1, ksk), z.sign(1, ksk, z.key(dnssec.KSK, ksk))}))
		data, err := z.storage.Load()
		z.check(err)
		return data
	}, func(t *testing.T, data []byte) {
		z := newTrackedZone(t)
		z.check(z.storage.Save(data))
		records, err := z.tracker().Records("p")
		z.check(err)
		count := map[uint16]int{}
		for _, rr := range records {
			count[rr.Header().Rrtype]++
		}
		if count[dns.TypeDNSKEY] != 3 || count[dns.TypeRRSIG] != 2 {
			t.Errorf("want three keys and two signatures, got %v", records)
		}
		z.check(z.storage.Save(bytes.Replace(data, []byte(`"version": `), []byte(`"version": 9`), 1)))
		if _, err := z.tracker().Records("p"); err == nil || !strings.Contains(err.Error(), "upgrade Rollcall") {
			t.Errorf("a newer state gave %v", err)
		}
	})
}
