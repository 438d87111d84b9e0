package agent

import (
	"encoding"
	"reflect"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
)

// disclosed gives the words that tell a volunteer of each field. A new field needs
// new words, and a higher consentVersion.
var disclosed = map[string]string{
	"JoinRequest.Version": "its version", "JoinRequest.Token": "the invitation",
	"JoinRequest.PublicKey": "a new public key", "JoinRequest.Name": "the name you chose",
	"Software.Release": "its version", "Software.OS": "operating system and processor type",
	"Hello.Probe": "the id that the server gave it", "Hello.Signature": "a signature",
	"Result.ID": "a random id", "Result.Sequence": "a counter", "Result.Measured": "the time,", "Result.Trigger": "why it ran",
	"Question.Current": "the key tags", "Question.Watch": "the key tags",
	"Question.Want": "whether one should be trusted", "Question.Dialect": "the label style",
	"Measurement.Address": "each resolver's address", "Measurement.Visit": "the visit id",
	"Measurement.Diagnosis": "the likely cause", "Observation.Lookup": "which test it was",
	"Observation.Outcome": "(in the algorithm tests too)",
	"Evidence.Outcomes":   "which names resolved", "Evidence.ControlResolvedWithCD": "only with CD",
	"Evidence.LacksECDSA": "which names resolved (in the algorithm tests too)", "Evidence.RSAPath": "the visit id",
	"Evidence.Unsteady": "whether repeats disagreed",
	"Query.Test":        "which test it was", "Query.Rcode": "the response code", "Query.AD": "AD and CD bits", "Query.CD": "AD and CD bits",
	"Query.EDEs": "extended error codes", "Query.Millis": "the time taken",
	// Only a volunteer's own --inventory has these sent, so consent that was given without them stands.
	"Listed.Addresses": "of your inventory, if you give one: its address", "Listed.Verdict": "its verdict",
	"Listed.Diagnosis": "the likely cause", "Listed.AtRisk": "whether a coming event will break it",
}

func TestTheDisclosureListsEveryFieldThatIsSent(t *testing.T) {
	sent := map[string]bool{}
	for _, body := range []any{probeproto.JoinRequest{}, probeproto.Hello{}, probeproto.Result{}} {
		addLeaves(sent, "", reflect.TypeOf(body))
	}
	text := strings.Join(strings.Fields(disclosure), " ")
	for field := range sent {
		if words, ok := disclosed[field]; !ok || !strings.Contains(text, words) {
			t.Errorf("%s is sent, and the disclosure does not say so (%q)", field, words)
		}
	}
	for field := range disclosed {
		if !sent[field] {
			t.Errorf("%s is disclosed, and not sent", field)
		}
	}
}

func addLeaves(leaves map[string]bool, name string, typ reflect.Type) {
	switch {
	case typ.Kind() == reflect.Pointer || typ.Kind() == reflect.Slice:
		addLeaves(leaves, name, typ.Elem())
	case typ.Kind() != reflect.Struct || typ.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		leaves[name] = true
	default:
		for i := range typ.NumField() {
			addLeaves(leaves, typ.Name()+"."+typ.Field(i).Name, typ.Field(i).Type)
		}
	}
}
