package visit

import (
	"bytes"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

func TestAProbesVisitIsItsOwnAcrossAChangeOfSecret(t *testing.T) {
	old, fresh := bytes.Repeat([]byte{1}, SecretLen), bytes.Repeat([]byte{2}, SecretLen)
	before, _ := NewIssuer(old)
	during, _ := NewIssuer(fresh, old)
	after, _ := NewIssuer(fresh)
	id := before.IssueTo("a", time.Now(), sentinel.Question{Current: 1, Watch: 2})
	if id.Source() != Probe || !during.Genuine(id) || !during.IssuedTo("a", id) {
		t.Errorf("%s is not its probe's", id)
	}
	if during.IssuedTo("b", id) || after.IssuedTo("a", id) {
		t.Errorf("%s passes for another probe's, or under another secret", id)
	}
}
