package anchorfile

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"
	"go.yaml.in/yaml/v3"
)

var luaLexicon = lexicon(`--\[=*\[.*?\]=*\]|--[^\n]*`, `"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\[\[.*?\]\]`, `["']|\[\[`, `\w+`)

// readLua follows the calls to addTA and clearTA, and to their older names. It
// runs nothing, so their arguments must be plain strings.
func (r *reader) readLua() error {
	tokens, err := r.tokens(luaLexicon)
	if err != nil {
		return err
	}
	for i, t := range tokens {
		adds := t.is("addTA") || t.is("addDS")
		if !adds && !t.is("clearTA") && !t.is("clearDS") {
			continue
		}
		switch args, ok := luaArguments(tokens[i+1:]); {
		case !ok || adds && len(args) != 2:
			return r.errorf(t.line, `cannot read this %s: only plain strings are understood, as in addTA(".", "TAG ALGORITHM TYPE DIGEST")`, t.text)
		case adds:
			key, err := newDS(args[0], strings.Fields(args[1]))
			if err := r.add(t.line, key, err); err != nil {
				return err
			}
		default:
			r.Keys = slices.DeleteFunc(r.Keys, func(k Key) bool { return len(args) == 0 || k.Zone == dns.CanonicalName(args[0]) })
		}
	}
	return nil
}

func luaArguments(tokens []token) (args []string, ok bool) {
	for i, t := range tokens {
		switch {
		case i == 0 && t.is("("), i > 0 && i%2 == 0 && t.is(","):
		case i%2 == 1 && t.quoted:
			args = append(args, t.text)
		default:
			return args, i > 0 && t.is(")")
		}
	}
	return nil, false
}

var yamlErrorLine = regexp.MustCompile(`line (\d+): (.*)`)

// readYAML reads dnssec.trustanchors from the settings of PowerDNS Recursor 5.
func (r *reader) readYAML() error {
	type anchor struct {
		Name      yaml.Node   `yaml:"name"`
		DSRecords []yaml.Node `yaml:"dsrecords"`
	}
	var settings struct {
		DNSSEC struct {
			TrustAnchors []anchor `yaml:"trustanchors"`
		} `yaml:"dnssec"`
		// A fragment may have been copied without its section.
		TrustAnchors []anchor `yaml:"trustanchors"`
	}
	if err := yaml.Unmarshal([]byte(r.text), &settings); err != nil {
		line, cause := 1, err.Error()
		if m := yamlErrorLine.FindStringSubmatch(cause); m != nil {
			line, _ = strconv.Atoi(m[1])
			cause = m[2]
		}
		cause, _, _ = strings.Cut(cause, " into ") // the rest names Go types
		return r.errorf(line, "this is not the YAML of PowerDNS Recursor: %s", cause)
	}
	for _, a := range slices.Concat(settings.DNSSEC.TrustAnchors, settings.TrustAnchors) {
		for _, record := range a.DSRecords {
			key, err := newDS(scalar(a.Name), strings.Fields(scalar(record)))
			if err := r.add(record.Line, key, err); err != nil {
				return err
			}
		}
	}
	return nil
}

func scalar(node yaml.Node) string {
	if node.Alias != nil {
		return node.Alias.Value
	}
	return node.Value
}
