package resolver_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// TestTamperedReplayFails shows that a pass means something: one change to
// what a scenario expects, or to a signature that it serves, makes it fail.
func TestTamperedReplayFails(t *testing.T) {
	// Reversing four characters well inside a signature keeps it well-formed.
	const signature, forged = `(RRSIG\s+%s(?:\s+\S+){7}\s+\S{12})(.)(.)(.)(.)`, "$1$5$4$3$2"
	over := func(rrtype string) string { return strings.Replace(signature, "%s", rrtype, 1) }
	for _, c := range []struct{ name, file, old, new, want string }{
		{"rcode", "unbound/val_secds.rpl", `(RA AD DO) NOERROR`, "$1 NXDOMAIN", "rcode is NOERROR"},
		{"AD", "unbound/val_secds.rpl", `RA AD`, "RA", "AD is true"},
		{"address", "unbound/val_secds.rpl", `(?s)(CHECK_ANSWER.*)11\.11\.11\.11`, "${1}11.11.11.12", "answer section"},
		{"DSA signature", "unbound/val_secds.rpl", over("DNSKEY"), forged, "rcode is SERVFAIL"},
		{"short RSA signature", "unbound/autotrust_valid_use.rpl", over("A"), forged, "rcode is SERVFAIL"},
		{"RSA signature", "deckard/val_minimal_noerror.rpl", over("NS"), forged, "rcode is SERVFAIL"},
		{"date", "deckard/val_minimal_noerror.rpl", `date: "2017`, `date: "2019`, "rcode is SERVFAIL"},
		{"key state", "unbound/autotrust_rollover.rpl", `state=1`, "state=2", "the keys are"},
		{"hold-down", "unbound/autotrust_rollover.rpl", `11\*24`, "9*24", "the keys are"},
		{"unscripted failure", "deckard/val_minimal_badrrsigsignature.rpl", `(SECTION QUESTION\s+\S+\s+IN\s+)DNSKEY`, "${1}TXT", "for want of a scripted reply"},
		{"setting", "deckard/val_minimal_noerror.rpl", `CONFIG_END`, "features: dns64\nCONFIG_END", "no setting like"},
	} {
		t.Run(c.name, func(t *testing.T) {
			text := readReplay(t, testenv.Data(t, c.file))
			if _, err := replay(t.Context(), text); err != nil {
				t.Fatalf("before the change: %v", err)
			}
			_, err := replay(t.Context(), regexp.MustCompile(c.old).ReplaceAllString(text, c.new))
			if err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestKnownFailureExcusesOneFile(t *testing.T) {
	listed := replayFile{name: "autotrust_missing.rpl"}
	listed.text = readReplay(t, testenv.Data(t, "unbound", listed.name))
	namesake := replayFile{name: listed.name, text: listed.text + "; another file\n"}
	reasons := knownFailures(t)
	if reasons[listed.id()] == "" || reasons[namesake.id()] != "" {
		t.Errorf("the listed file has the reason %q, and its namesake %q", reasons[listed.id()], reasons[namesake.id()])
	}
}
