// Package webhook posts JSON to a URL that is a secret, and tries again after a brief failure.
package webhook

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/platform/pause"
)

const (
	// attemptTimeout is more than a chat service or a pager takes to answer.
	attemptTimeout = 10 * time.Second
	// attempts covers a brief failure. A longer outage is left to later rounds.
	attempts = 3
	// firstPause doubles between attempts. Chat services allow a message a second.
	firstPause = time.Second
)

// Sender calls one webhook.
type Sender struct {
	// Pause follows the first failed attempt, and doubles.
	Pause time.Duration

	url, setting string
	client       *http.Client
}

// New returns a sender whose errors name the setting that holds the URL. The transport may be nil.
func New(target, setting string, transport http.RoundTripper) *Sender {
	return &Sender{url: target, setting: setting, Pause: firstPause, client: &http.Client{
		Transport: transport, Timeout: attemptTimeout,
		// Alerts go only where they were told to.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Send posts a message, whose id lets the receiver tell a repeat. Its errors never
// hold the URL, which is often the receiver's only secret.
func (h *Sender) Send(ctx context.Context, id string, message any) error {
	body, err := json.Marshal(message)
	if err != nil {
		return err
	}
	for attempt := 1; ; attempt++ {
		again, err := h.post(ctx, id, body)
		if !again || attempt == attempts || !pause.For(ctx, h.Pause<<(attempt-1)) {
			return err
		}
	}
}

func (h *Sender) post(ctx context.Context, id string, body []byte) (again bool, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, h.url, bytes.NewReader(body))
	if err != nil {
		return false, errors.New(h.setting + " is not a URL")
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "rollcall")
	request.Header.Set("Idempotency-Key", id)
	response, err := h.client.Do(request)
	if err != nil {
		if quoting, ok := errors.AsType[*url.Error](err); ok {
			err = quoting.Err
		}
		return true, errors.New("calling the webhook: " + strings.ReplaceAll(err.Error(), request.URL.Hostname(), "its host"))
	}
	_ = response.Body.Close()
	code := response.StatusCode
	switch code / 100 {
	case 2:
		return false, nil
	case 3:
		return false, fmt.Errorf("the webhook answered %d, and redirects are not followed: put the final URL in %s", code, h.setting)
	}
	again = code/100 == 5 || code == http.StatusTooManyRequests || code == http.StatusRequestTimeout
	return again, fmt.Errorf("the webhook answered %d %s", code, http.StatusText(code))
}
