package anchorload

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

const (
	typeKEYDATA = 65533
	// The layout of BIND's journal: a header, an index, and then transactions.
	journalHeader, journalEndAt, journalIndexAt, indexEntry = 64, 28, 32, 8
)

// applyState replaces a view's initial keys with what BIND has learnt by RFC 5011.
// Once it has a key there, it no longer looks at them.
func (b *bindReader) applyState(view *View) {
	path := b.statePath(view.Name)
	files := []string{b.Host.real(path), b.Host.real(path + ".jnl")}
	b.States = append(b.States, files...)
	var anchors []Anchor
	if raw, ok := b.readState(path); ok {
		// It holds no key while it is a placeholder.
		file, err := anchorfile.Parse(b.Host.name(path), raw, b.at)
		if err != nil && !errors.Is(err, anchorfile.ErrNoAnchor) && !strings.Contains(err.Error(), "placeholder") {
			b.fail(err)
		}
		anchors = recordAnchors(&source{name: b.Host.name(path)}, file, nil)
	}
	if raw, ok := b.readState(path + ".jnl"); ok {
		changes, err := readJournal(raw)
		if err != nil {
			b.warn(Unfollowed, b.main.at(1), "cannot read %s.jnl: %v", b.Host.name(path), err)
		}
		anchors = b.replay(anchors, changes, b.Host.name(path)+".jnl")
	}
	if !slices.ContainsFunc(anchors, isRoot) {
		return
	}
	if !slices.ContainsFunc(anchors, func(a Anchor) bool { return !isRoot(a) }) { // other zones' state must not be lost
		view.Overridden = files
	}
	view.Anchors = append(slices.DeleteFunc(view.Anchors, isRoot), slices.DeleteFunc(anchors, func(a Anchor) bool { return !isRoot(a) })...)
	view.Unseen, view.Slot = nil, Place{}
}

var rootNTA = regexp.MustCompile(`(?m)^\. (?:regular|forced) (\d{14})`)

// noteNegativeAnchor reads what "rndc nta" saved. That lasts a week at most, so the keys still decide the verdict.
func (b *bindReader) noteNegativeAnchor(view string) {
	path := filepath.Join(b.cwd, cmp.Or(view, "_default")+".nta")
	raw, _ := b.Host.read(path) // there is usually none
	if m := rootNTA.FindSubmatch(raw); m != nil {
		if until, err := time.Parse("20060102150405", string(m[1])); err == nil && until.After(b.at) {
			b.warn(Noted, spot{src: &source{name: b.Host.name(path)}},
				"a negative trust anchor turns all validation off until %s. 'rndc nta -remove .' ends that", until.Format(time.RFC3339))
		}
	}
}

func (b *bindReader) readState(path string) ([]byte, bool) {
	raw, err := b.Host.read(path)
	if err == nil {
		b.Files = append(b.Files, b.Host.real(path))
	} else if !errors.Is(err, fs.ErrNotExist) {
		b.warn(Unfollowed, b.main.at(1), "cannot read %s, which outranks the initial keys: %v", b.Host.name(path), cause(err))
	}
	return raw, err == nil
}

// statePath follows isc_file_sanitize, which hashes a view's name that is unfit for a file.
func (b *bindReader) statePath(view string) string {
	dir := b.cwd
	if s, ok := b.options.first("managed-keys-directory"); ok {
		dir = within(dir, s.word(1))
	}
	if view == "" || view == "_default" {
		return filepath.Join(dir, "managed-keys.bind")
	}
	sum := sha256.Sum256([]byte(view))
	long := filepath.Join(dir, hex.EncodeToString(sum[:])+".mkeys")
	short := filepath.Join(dir, hex.EncodeToString(sum[:8])+".mkeys")
	switch {
	case b.Host.exists(long):
		return long
	case b.Host.exists(short), strings.ContainsAny(view, `\/ABCDEFGHIJKLMNOPQRSTUVWXYZ`):
		return short
	default:
		return filepath.Join(dir, view+".mkeys")
	}
}

// keyChange is a KEYDATA record that a journal adds or deletes.
type keyChange struct {
	zone, data string
	adds       bool
}

// readJournal returns the changes of a managed-keys journal in order. In each
// transaction an SOA leads the deletions, and a second SOA the additions.
func readJournal(raw []byte) (changes []keyChange, _ error) {
	damaged := errors.New("it is damaged, or not a journal that this release knows")
	if len(raw) < journalHeader {
		return nil, damaged
	}
	number := func(at int) int { return int(min(binary.BigEndian.Uint32(raw[at:]), maxFileSize)) }
	head := map[string]int{";BIND LOG V9\n": 12, ";BIND LOG V9.2\n": 16}[strings.TrimRight(string(raw[:16]), "\x00")]
	end := number(journalEndAt)
	if head == 0 || end > len(raw) {
		return nil, damaged
	}
	for at := journalHeader + indexEntry*number(journalIndexAt); at < end; {
		if at+head > end || at+head+number(at) > end {
			return nil, damaged
		}
		stop, soas := at+head+number(at), 0
		for at += head; at < stop; at += 4 + number(at) {
			if at+4 > stop || at+4+number(at) > stop {
				return nil, damaged
			}
			rr, _, err := dns.UnpackRR(raw[at+4:at+4+number(at)], 0)
			if err != nil {
				return nil, damaged
			}
			if data, ok := rr.(*dns.RFC3597); ok && data.Hdr.Rrtype == typeKEYDATA {
				changes = append(changes, keyChange{data.Hdr.Name, data.Rdata, soas%2 == 0})
			} else if rr.Header().Rrtype == dns.TypeSOA {
				soas++
			}
		}
	}
	return changes, nil
}

// replay may repeat changes that the file has already, since the last one to each key decides.
func (b *bindReader) replay(anchors []Anchor, changes []keyChange, from string) []Anchor {
	for _, c := range changes {
		text := fmt.Sprintf(`%s KEYDATA \# %d %s`, c.zone, len(c.data)/2, c.data)
		file, err := anchorfile.Parse("", []byte(text), b.at)
		if err != nil {
			continue // a placeholder
		}
		key := file.Keys[0]
		anchors = slices.DeleteFunc(anchors, func(a Anchor) bool {
			return a.Zone == key.Zone && a.DNSKEY != nil && a.DNSKEY.PublicKey == key.DNSKEY.PublicKey
		})
		if c.adds {
			anchors = append(anchors, Anchor{Key: key, From: from})
		}
	}
	return anchors
}
