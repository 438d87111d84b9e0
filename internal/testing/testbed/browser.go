package testbed

import (
	"context"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// Trust makes the browsers that are started from now on accept a certificate.
func (b *Bed) Trust(certificate *x509.Certificate) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.certificates = append(b.certificates, certificate)
}

// ServeSite serves a handler over HTTP and HTTPS at a new host name under lab.
func (b *Bed) ServeSite(t testing.TB, host string, handler http.Handler) {
	t.Helper()
	address := b.NewAddress(t)
	server := func(port uint16) *httptest.Server {
		s := &httptest.Server{Listener: listen(t, address, port), Config: &http.Server{Handler: handler, ReadHeaderTimeout: requestTimeout}}
		t.Cleanup(s.Close)
		return s
	}
	server(80).Start()
	secure := server(443)
	secure.StartTLS()
	b.Trust(secure.Certificate())
	b.Publish(t, host+". A "+address.String())
}

// StartBrowser starts headless Chromium, with an empty profile, behind these
// resolvers. The result is a chromedp context, and its children are tabs.
func (b *Bed) StartBrowser(t testing.TB, resolvers ...*Resolver) context.Context {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium")),
		chromedp.ModifyCmdFunc(func(cmd *exec.Cmd) { Behind(t, cmd, resolvers...) }),
		chromedp.NoSandbox, // every test is root in its namespace
		chromedp.DisableGPU,
		chromedp.Flag("disable-features", testenv.ChromiumFeaturesOff),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("ignore-certificate-errors-spki-list", b.trustedKeys()),
	)
	allocator, release := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	browser, stop := chromedp.NewContext(allocator)
	err := chromedp.Do(browser)
	t.Cleanup(func() {
		stop()
		release()
	})
	check(t, err)
	return browser
}

func (b *Bed) trustedKeys() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	digests := make([]string, len(b.certificates))
	for i, certificate := range b.certificates {
		digest := sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
		digests[i] = base64.StdEncoding.EncodeToString(digest[:])
	}
	return strings.Join(digests, ",")
}
