package platform

import (
	"context"
	"fmt"
	"io"

	"github.com/rollcall-dns/rollcall/capture/feed"
)

// vantage labels the lab root's traffic.
const vantage = "lab-root"

// Import does what "rollcall capture import" does, and returns once NATS holds the counts.
func (p *Platform) Import(ctx context.Context, capture io.Reader) error {
	files, err := feed.Importer{To: p.bus, Vantage: vantage, Stdin: capture}.Import(ctx, []string{"-"})
	if err == nil && (files[0].Refused != "" || len(files[0].Warnings) > 0) {
		err = fmt.Errorf("the importer could not read all of it: %+v", files[0])
	}
	return err
}
