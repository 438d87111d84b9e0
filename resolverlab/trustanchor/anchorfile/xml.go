package anchorfile

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

// keyDigest is the element of RFC 9718 section 2.1.
type keyDigest struct {
	ValidFrom  string `xml:"validFrom,attr"`
	ValidUntil string `xml:"validUntil,attr"`

	KeyTag, Algorithm, DigestType, Digest string
	PublicKey, Flags                      *string
}

func (r *reader) readXML() error {
	decoder := xml.NewDecoder(strings.NewReader(r.text))
	// The text has been decoded already, whatever its declaration says.
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	var zone string
	for inside := false; ; {
		line, _ := decoder.InputPos()
		t, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		start, ok := t.(xml.StartElement)
		switch name := start.Name.Local; {
		case !ok:
		case !inside && name != "TrustAnchor":
			return r.errorf(line, "no trust anchor: the document is %s, not TrustAnchor; did a download save a web page?", quote(name))
		case name == "Zone":
			err = decoder.DecodeElement(&zone, &start)
		case name == "KeyDigest":
			var element keyDigest
			if err = decoder.DecodeElement(&element, &start); err == nil {
				key, err := element.key(strings.TrimSpace(zone), r.at)
				if err := r.add(line, key, err); err != nil {
					return err
				}
			}
		default:
			inside = true
		}
		if err != nil {
			line, _ = decoder.InputPos()
			return r.errorf(line, "the XML is truncated or damaged: %w", err)
		}
	}
}

func (d keyDigest) key(zone string, at time.Time) (Key, error) {
	if zone == "" {
		return Key{}, errors.New("no Zone comes before this KeyDigest")
	}
	trim := strings.TrimSpace
	key, err := newDS(zone, []string{trim(d.KeyTag), trim(d.Algorithm), trim(d.DigestType), d.Digest})
	from, errFrom := xmlTime("validFrom", trim(d.ValidFrom))
	until, errUntil := xmlTime("validUntil", trim(d.ValidUntil))
	if err := firstError(err, errFrom, errUntil); err != nil {
		return Key{}, err
	}
	if d.PublicKey != nil || d.Flags != nil {
		if err := d.addPublicKey(&key); err != nil {
			return Key{}, err
		}
	}
	switch {
	case !until.IsZero() && !at.Before(until):
		key.State = Expired
	case at.Before(from) && key.State == Valid:
		key.State = Pending
	}
	return key, nil
}

// addPublicKey makes the check of RFC 9718 section 4.1.2.
func (d keyDigest) addPublicKey(key *Key) error {
	if d.PublicKey == nil || d.Flags == nil {
		return errors.New("a KeyDigest needs both PublicKey and Flags, or neither")
	}
	public, err := newDNSKEY(key.Zone, []string{strings.TrimSpace(*d.Flags), "3", fmt.Sprint(key.Algorithm), *d.PublicKey})
	if err != nil {
		return err
	}
	switch ds := public.DNSKEY.ToDS(key.DS.DigestType); {
	case ds == nil:
		return fmt.Errorf("the PublicKey of key %d cannot be checked against a digest of type %d", key.Tag, key.DS.DigestType)
	case !strings.EqualFold(ds.Digest, key.DS.Digest):
		return fmt.Errorf("the PublicKey of key %d does not match its Digest: fetch the file again", key.Tag)
	case ds.KeyTag != key.Tag:
		return fmt.Errorf("the KeyTag is %d, but the PublicKey has tag %d: fetch the file again", key.Tag, ds.KeyTag)
	}
	key.DNSKEY, key.Tag, key.State = public.DNSKEY, public.Tag, public.State
	return nil
}

func xmlTime(attribute, text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("%s is %s, not a time such as 2017-02-02T00:00:00+00:00", attribute, quote(text))
}
