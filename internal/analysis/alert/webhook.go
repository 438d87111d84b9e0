package alert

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
)

const (
	// attemptTimeout is more than a chat service or a pager takes to answer.
	attemptTimeout = 10 * time.Second
	// attempts covers a brief failure. A longer outage is left to later rounds.
	attempts = 3
	// firstPause doubles between attempts. Chat services allow a message a second.
	firstPause = time.Second
)

type webhook struct {
	url    string
	client *http.Client
	pause  time.Duration
}

func newWebhook(target string, transport http.RoundTripper) *webhook {
	return &webhook{url: target, pause: firstPause, client: &http.Client{
		Transport: transport, Timeout: attemptTimeout,
		// Alerts go only where the operator said.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// send posts a message. Its errors never hold the URL, which is often the
// receiver's only secret.
func (h *webhook) send(ctx context.Context, m message) error {
	body, err := json.Marshal(m)
	if err != nil {
		return err
	}
	for attempt := 1; ; attempt++ {
		again, err := h.post(ctx, m.ID, body)
		if !again || attempt == attempts || !sleep(ctx, h.pause<<(attempt-1)) {
			return err
		}
	}
}

func (h *webhook) post(ctx context.Context, id string, body []byte) (again bool, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, h.url, bytes.NewReader(body))
	if err != nil {
		return false, errors.New("alerts.webhook is not a URL")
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
		return false, fmt.Errorf("the webhook answered %d, and redirects are not followed: put the final URL in alerts.webhook", code)
	}
	again = code/100 == 5 || code == http.StatusTooManyRequests || code == http.StatusRequestTimeout
	return again, fmt.Errorf("the webhook answered %d %s", code, http.StatusText(code))
}
