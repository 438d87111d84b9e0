package alert

import (
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
)

func TestANewerEpisodeIsRefused(t *testing.T) {
	bucket, err := bustest.New(t).Bucket(t.Context(), bucketName, "")
	if err == nil {
		_, err = bucket.PutString(t.Context(), "network", `{"version":2,"since":{}}`)
	}
	if err != nil {
		t.Fatal(err)
	}
	err = sendOnce(t.Context(), bucket, "network", time.Now, func(time.Time) error { return nil })
	if err == nil || !strings.Contains(err.Error(), "upgrade Rollcall") {
		t.Errorf("got %v", err)
	}
}
