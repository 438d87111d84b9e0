package rollover

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/platform/strictyaml"
	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
)

const (
	// FileVersion is the newest format of a [File] that this code reads.
	FileVersion = 1

	maxFileBytes = 1 << 20
	// maxKeys keeps a plan and its campaigns within one message to a probe.
	maxKeys = 32
	// The years that a visit id can hold, less those before DNSSEC.
	firstYear, lastYear = 2000, 2105
)

// File is an operator's additions to a plan. Its zero value adds nothing.
type File struct {
	Version int `yaml:"version"`
	// PrivateRoot says that the keys are all of another root's, and add to nothing.
	PrivateRoot bool    `yaml:"private_root"`
	Keys        []Entry `yaml:"keys"`
}

// Entry adds a key, or changes the fields that it gives of a known one.
type Entry struct {
	Tag         uint16    `yaml:"tag"`
	Name        string    `yaml:"name"`
	Algorithm   uint8     `yaml:"algorithm"`
	Digest      string    `yaml:"digest"`
	Publish     time.Time `yaml:"publish"`
	Sign        time.Time `yaml:"sign"`
	StopSigning time.Time `yaml:"stop_signing"`
	Revoke      time.Time `yaml:"revoke"`
	Remove      time.Time `yaml:"remove"`
}

// Read reads a file. [File.Apply] finds the mistakes that need the plan.
func Read(path string) (File, error) {
	data, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return File{}, err
	}
	f, err := Parse(data)
	if err != nil {
		return File{}, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

// Parse is [Read] for a file's text.
func Parse(data []byte) (f File, _ error) {
	node, err := strictyaml.Parse(data)
	if err != nil {
		return f, err
	}
	if v := strictyaml.Version(node); v > FileVersion {
		return f, fmt.Errorf("it has format %d, and this release reads up to %d: upgrade Rollcall", v, FileVersion)
	}
	if err := strictyaml.Decode(node, &f); err != nil {
		return f, err
	}
	if f.Version < 1 {
		return f, fmt.Errorf(`it has no version: start it with the line "version: %d"`, FileVersion)
	}
	if len(f.Keys) > maxKeys {
		return f, fmt.Errorf("%d keys are over the limit of %d", len(f.Keys), maxKeys)
	}
	return f, nil
}

// PrivateFile returns the text of a file that has the plan's published keys, and no others.
func (p Plan) PrivateFile() []byte {
	text := fmt.Appendf(nil, "version: %d\nprivate_root: true\nkeys:\n", FileVersion)
	for _, k := range p {
		if k.Tag == 0 {
			continue
		}
		text = fmt.Appendf(text, "  - tag: %d\n    algorithm: %d\n", k.Tag, k.Algorithm)
		if nameSyntax.MatchString(k.Name) {
			text = fmt.Appendf(text, "    name: %q\n", k.Name)
		}
		for step, date := range k.Dates {
			if !date.IsZero() {
				text = fmt.Appendf(text, "    %s: %s\n", Step(step).field(), date.UTC().Format(time.RFC3339))
			}
		}
	}
	return text
}

// Names reports whether the file has an entry for a key.
func (f File) Names(tag uint16) bool {
	return slices.ContainsFunc(f.Keys, func(e Entry) bool { return e.Tag == tag })
}

// Apply returns a valid plan: base, with the file's keys and dates.
func (f File) Apply(base Plan) (p Plan, err error) {
	if !f.PrivateRoot {
		p = slices.Clone(base)
	}
	for i, e := range f.Keys {
		if slices.ContainsFunc(f.Keys[:i], func(o Entry) bool { return o.Tag == e.Tag && (e.Tag != 0 || o.Algorithm == e.Algorithm) }) {
			return nil, fmt.Errorf("%s is listed twice: put all its dates in one entry", e.describe(i))
		}
		if p, err = p.with(e); err != nil {
			return nil, fmt.Errorf("%s: %w", e.describe(i), err)
		}
	}
	if err := p.Validate(); err != nil {
		return nil, err
	}
	return p, nil
}

func (e Entry) describe(i int) string {
	if e.Tag == 0 {
		return fmt.Sprintf("entry %d, which has no tag,", i+1)
	}
	return fmt.Sprintf("key %d", e.Tag)
}

// with finds an entry's place. A new key takes that of the planned key with its
// algorithm, and otherwise comes before all that are only planned.
func (p Plan) with(e Entry) (Plan, error) {
	i := slices.IndexFunc(p, func(k Key) bool { return k.Tag == e.Tag && (e.Tag != 0 || k.Algorithm == e.Algorithm) })
	if i >= 0 {
		return p, p[i].change(e)
	}
	if e.Tag == 0 {
		return nil, errors.New("is not a planned key: give its tag, or the algorithm of a key that is planned")
	}
	if e.Algorithm == 0 {
		return nil, errors.New("it is not a known key, so give its algorithm, such as 13 for ECDSA P-256, or correct its tag")
	}
	if i = slices.IndexFunc(p, func(k Key) bool { return k.Tag == 0 && k.Algorithm == e.Algorithm }); i < 0 {
		if i = slices.IndexFunc(p, func(k Key) bool { return k.Tag == 0 }); i < 0 {
			i = len(p)
		}
		p = slices.Insert(p, i, Key{})
	}
	p[i] = Key{Tag: e.Tag, Algorithm: e.Algorithm, Dates: p[i].Dates}
	return p, p[i].change(e)
}

// nameSyntax keeps a name fit for a campaign's name, and for a comment in an anchor file.
var nameSyntax = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,39}$`)

func (k *Key) change(e Entry) error {
	const mldsa44 = 18
	// dig prints a digest in two parts.
	digest := strings.ToUpper(strings.Join(strings.Fields(e.Digest), ""))
	raw, err := hex.DecodeString(digest)
	switch {
	case e.Name != "" && !nameSyntax.MatchString(e.Name):
		return fmt.Errorf("the name %.60q must be up to 40 letters, digits, dots and hyphens, such as KSK-2027", e.Name)
	case e.Algorithm != 0 && e.Algorithm != k.Algorithm:
		return fmt.Errorf("its algorithm is %d, not %d: is the tag right?", k.Algorithm, e.Algorithm)
	case dns.AlgorithmToString[k.Algorithm] == "" && k.Algorithm != mldsa44:
		return fmt.Errorf("%d is not a DNSSEC algorithm: RSA is 8, and ECDSA P-256 is 13", k.Algorithm)
	case digest != "" && (err != nil || len(raw) != sha256.Size):
		return errors.New("the digest must be the 64 hexadecimal digits of its DS record with digest type 2 (SHA-256)")
	case digest != "" && k.Digest != "" && digest != k.Digest:
		return fmt.Errorf("its digest is %s, not the one given: is the tag right?", k.Digest)
	}
	k.Name, k.Digest = cmp.Or(e.Name, k.Name), cmp.Or(digest, k.Digest)
	for step, date := range (Dates{e.Publish, e.Sign, e.StopSigning, e.Revoke, e.Remove}) {
		if date.IsZero() {
			continue
		}
		if date = date.UTC(); date.Year() < firstYear || date.Year() > lastYear {
			return fmt.Errorf("%s: the year %d is not from %d to %d", Step(step).field(), date.Year(), firstYear, lastYear)
		}
		k.Dates[step] = date
	}
	return nil
}
