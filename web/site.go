package web

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/internal/ui/chart"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
	"github.com/rollcall-dns/rollcall/web/internal/dashboard"
)

//go:embed static templates
var files embed.FS

// contentTypes does not depend on the host's MIME table, as package mime does.
var contentTypes = map[string]string{
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
	".yaml": "application/yaml",
}

// site is the embedded files, ready to serve.
type site struct {
	assets map[string]asset
	pages  map[string]*template.Template
}

type asset struct {
	contentType, digest string
	plain, gzipped      []byte
}

// page is what the layout needs, and in Data what the page itself does.
type page struct {
	Title, Zone string
	// Section is the navigation entry to mark.
	Section string
	// Verdict, if any, becomes the body's data-verdict.
	Verdict string
	// Request has the filters that the navigation keeps.
	Request dashboard.Request
	Data    any
}

func loadSite(simulated bool, path func() rsapath.State) (*site, error) {
	s := &site{assets: map[string]asset{}, pages: map[string]*template.Template{}}
	own, _ := fs.Sub(files, "static") // the name is valid
	if err := errors.Join(s.loadAssets(own), s.loadAssets(display.Files), s.loadAssets(chart.Files)); err != nil {
		return nil, err
	}
	entries, err := files.ReadDir("templates/pages")
	if err != nil {
		return nil, err
	}
	funcs := template.FuncMap{
		"static": s.staticURL, "simulated": func() bool { return simulated },
		// A page of one test says whether that test was made without the RSA path.
		"blindSpot": func(offPath any) string {
			if off, one := offPath.(bool); one || path() != rsapath.Holds {
				return advice.BlindSpotFor(one && !off)
			}
			return advice.BlindSpotOfTotals
		},
	}
	for _, entry := range entries {
		t, err := template.New("layout.html").Funcs(formats).Funcs(funcs).
			ParseFS(files, "templates/*.html", "templates/pages/"+entry.Name())
		if err != nil {
			return nil, err
		}
		s.pages[strings.TrimSuffix(entry.Name(), ".html")] = t
	}
	return s, nil
}

func (s *site) loadAssets(folder fs.FS) error {
	entries, err := fs.ReadDir(folder, ".")
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if s.assets[entry.Name()], err = loadAsset(folder, entry.Name()); err != nil {
			return err
		}
	}
	return nil
}

func loadAsset(folder fs.FS, name string) (asset, error) {
	plain, err := fs.ReadFile(folder, name)
	if err != nil {
		return asset{}, err
	}
	var gzipped bytes.Buffer
	z, _ := gzip.NewWriterLevel(&gzipped, gzip.BestCompression) // the level is valid
	_, err = z.Write(plain)
	if err := errors.Join(err, z.Close()); err != nil {
		return asset{}, err
	}
	digest := fmt.Sprintf("%.12x", sha256.Sum256(plain))
	return asset{contentType: contentTypes[path.Ext(name)], digest: digest, plain: plain, gzipped: gzipped.Bytes()}, nil
}

// staticURL changes with the file, so a page never meets a stale script.
func (s *site) staticURL(name string) (string, error) {
	a, ok := s.assets[name]
	if !ok {
		return "", fmt.Errorf("there is no static file %q", name)
	}
	return "/static/" + name + "?v=" + a.digest, nil
}

func (s *site) serveStatic(w http.ResponseWriter, r *http.Request) error {
	a, ok := s.assets[r.PathValue("name")]
	switch {
	case !ok:
		return notFound(w, r)
	case r.URL.Query().Get("v") == a.digest:
		a.serve(w, r, "public, max-age=31536000, immutable")
	default:
		a.serve(w, r, "no-cache")
	}
	return nil
}

// serveBeacon's address is fixed in other people's pages, so a new version
// reaches them only when their copy expires.
func (s *site) serveBeacon(w http.ResponseWriter, r *http.Request) error {
	s.assets["beacon.js"].serve(w, r, "public, max-age=3600")
	return nil
}

func (s *site) serveOpenAPI(w http.ResponseWriter, r *http.Request) error {
	s.assets["openapi.yaml"].serve(w, r, "no-cache")
	return nil
}

func (a asset) serve(w http.ResponseWriter, r *http.Request, cacheControl string) {
	h := w.Header()
	h.Set("Content-Type", a.contentType)
	h.Set("Cache-Control", cacheControl)
	h.Set("Vary", "Accept-Encoding")
	h.Set("ETag", `W/"`+a.digest+`"`)
	body := a.plain
	if acceptsGzip(r) {
		h.Set("Content-Encoding", "gzip")
		body = a.gzipped
	}
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
}

func acceptsGzip(r *http.Request) bool {
	for coding := range strings.SplitSeq(strings.ReplaceAll(r.Header.Get("Accept-Encoding"), " ", ""), ",") {
		if name, weight, weighted := strings.Cut(coding, ";q="); name == "gzip" {
			q, _ := strconv.ParseFloat(weight, 64)
			return !weighted || q > 0
		}
	}
	return false
}

// render writes nothing unless the whole page could be made.
func (s *site) render(w http.ResponseWriter, status int, name string, p page) error {
	var body bytes.Buffer
	if err := s.pages[name].Execute(&body, p); err != nil {
		return fmt.Errorf("rendering the %s page: %w", name, err)
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w) // fails only if the client has gone
	return nil
}
