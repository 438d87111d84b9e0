// Package hostanchors finds the trust anchor files on this host, and compares them
// with the root's keys as a check of the host's resolvers saw them.
package hostanchors

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/cmd/internal/anchorload"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// localFile is a trust anchor file on this host.
type localFile struct {
	anchorfile.File

	// user is the running program that uses it, if one is known.
	user    string
	process *anchorload.Process
	named   bool
	err     error
}

// Files are the trust anchor files that a check takes into account.
type Files []localFile

// Read reads the files that were named. Failing that, it looks for some if one of
// the resolvers is on this host.
func Read(named []string, targets []check.Target) (Files, error) {
	var files Files
	var host anchorload.Host
	for _, path := range named {
		loaded, err := anchorload.Load(host.Named(path), time.Now())
		if err != nil {
			return nil, err
		}
		files = append(files, filesOf(loaded, true)...)
	}
	if len(named) > 0 || !slices.ContainsFunc(targets, isOnThisHost) {
		return files, nil
	}
	for _, found := range host.Find(time.Now()) {
		switch {
		case found.Err == nil:
			files = append(files, filesOf(found.Loaded, false)...)
		case !errors.Is(found.Err, anchorfile.ErrNoAnchor) && !errors.Is(found.Err, fs.ErrNotExist):
			files = append(files, localFile{err: found.Err})
		}
	}
	return files, nil
}

// filesOf gives an entry for each view that validates, under the name of the file that has its root anchors.
func filesOf(l anchorload.Loaded, named bool) (files Files) {
	if w, blocked := l.Obstacle(); blocked && (named || l.Process != nil) {
		files = append(files, localFile{err: errors.New(w.String())})
	}
	for _, view := range l.Views {
		if view.Off != "" {
			continue
		}
		f := localFile{File: view.File(l.Format), named: named, process: l.Process}
		if f.Path = l.Name; l.Process != nil {
			f.user = string(l.Program)
		}
		for _, a := range view.Anchors {
			if a.Zone == "." && !a.BuiltIn {
				f.Path = a.From
			}
		}
		files = append(files, f)
	}
	return files
}

func isOnThisHost(t check.Target) bool {
	address := t.Addr().WithZone("").Unmap()
	own, _ := net.InterfaceAddrs() // without them, loopback is still known
	return address.IsLoopback() || slices.ContainsFunc(own, func(a net.Addr) bool {
		prefix, err := netip.ParsePrefix(a.String())
		return err == nil && prefix.Addr() == address
	})
}

// Annotate adds to a report what the files show: a stale trust anchor as the cause
// of a failure, and warnings about the files themselves.
func (files Files) Annotate(report *check.Report) {
	diagnoseStaleAnchor(files, report)
	doubtForwarders(files, report)
	report.Findings = append(report.Findings, judgeFiles(files, *report)...)
}

// judgeFiles compares files with the root as the resolvers gave it. It only ever
// warns, since a file may be a leftover that nothing reads.
func judgeFiles(files []localFile, report check.Report) []check.Finding {
	var findings []check.Finding
	for _, f := range files {
		if f.err != nil {
			findings = append(findings, check.Finding{Code: "unread-file", Text: fmt.Sprintf("A file that may hold trust anchors was not checked: %v", f.err)})
			continue
		}
		code, fault := f.fault(report)
		if code == "" {
			continue
		}
		use := "That matters only if a resolver uses the file."
		if f.user != "" {
			use = "A running " + f.user + " uses that file."
		}
		findings = append(findings, check.Finding{Code: code, Text: fmt.Sprintf("%s %s. %s", f.Path, fault, use)})
	}
	return append(findings, suspectClock(files, report)...)
}

// suspectClock points to the clock when a resolver is broken for no known reason,
// and every file known to be in use trusts the key that signs.
func suspectClock(files []localFile, report check.Report) []check.Finding {
	if !slices.ContainsFunc(report.Resolvers, func(r check.Resolver) bool { return HasFinding(r, "unknown-cause") }) {
		return nil
	}
	var good []string
	for _, f := range inUse(files) {
		if !f.trustsSigner(report) {
			return nil
		}
		good = append(good, f.Path)
	}
	if good == nil {
		return nil
	}
	return []check.Finding{{Code: "anchor-good", Text: fmt.Sprintf(
		"The key that signs the root is trusted in %s. If that is where the broken resolver gets its trust anchors, suspect its clock.",
		strings.Join(good, " and "))}}
}

func inUse(files []localFile) []localFile {
	return slices.DeleteFunc(slices.Clone(files), func(f localFile) bool { return len(f.rootAnchors()) == 0 || !f.named && f.user == "" })
}

// diagnoseStaleAnchor names the cause at a resolver that gave none, if no file known to be
// in use trusts the key that signs. Extended errors 6 and 10 cannot: Unbound gives
// them for a wrong clock too.
func diagnoseStaleAnchor(files []localFile, report *check.Report) {
	files = inUse(files)
	if len(files) == 0 || len(report.RootSigners) == 0 || slices.ContainsFunc(files, func(f localFile) bool { return f.trustsSigner(*report) }) {
		return
	}
	var paths []string
	for _, f := range files {
		paths = append(paths, f.Path)
	}
	for i, r := range report.Resolvers {
		target, _ := check.ParseTarget(r.Address) // it has been parsed before
		usesFiles := isOnThisHost(target) || files[0].named && len(report.Resolvers) == 1
		if usesFiles && HasFinding(r, "unknown-cause") && rejectsGoodRootKeys(r) {
			report.Resolvers[i].Findings = []check.Finding{{Code: "stale-anchor", Text: fmt.Sprintf(
				"Its trust anchor is stale: it rejects the root’s keys, which reach it correctly signed by key %d, and that key is not trusted in %s.",
				report.RootSigners[0].KeyTag(), strings.Join(paths, " or "))}}
		}
	}
}

// rejectsGoodRootKeys reports whether the root's keys verify here and now when
// fetched with CD, and fail without it.
func rejectsGoodRootKeys(r check.Resolver) bool {
	var good, rejected bool
	for _, q := range r.Queries {
		if q.Name == "." {
			good, rejected = good || q.Verified, rejected || !q.CD && q.Status == "servfail"
		}
	}
	return good && rejected
}

// HasFinding reports whether a resolver has a finding with this code.
func HasFinding(r check.Resolver, code string) bool {
	return slices.ContainsFunc(r.Findings, func(f check.Finding) bool { return f.Code == code })
}

func (f localFile) rootAnchors() []anchorfile.Key {
	return slices.DeleteFunc(slices.Clone(f.Keys), func(k anchorfile.Key) bool { return k.Zone != "." })
}

func (f localFile) trustsSigner(report check.Report) bool {
	return slices.ContainsFunc(report.RootSigners, func(key *dns.DNSKEY) bool { return holds(f.rootAnchors(), key, false) })
}

func (f localFile) fault(report check.Report) (code, text string) {
	anchors := f.rootAnchors()
	forRealRoot := slices.ContainsFunc(anchors, func(k anchorfile.Key) bool { return k.RootKSK() != "" })
	switch {
	case len(anchors) == 0 || len(report.RootSigners) == 0:
		return "", ""
	case forRealRoot && !slices.ContainsFunc(report.RootKeys, isRealKey) && !f.named && f.user == "":
		return "", "" // the system's own files have no bearing on a private root
	case !f.trustsSigner(report):
		return "stale-file", fmt.Sprintf("is stale: it does not trust key %d, which signs the root", report.RootSigners[0].KeyTag())
	}
	q := report.Question
	i := slices.IndexFunc(report.RootKeys, func(key *dns.DNSKEY) bool { return key.KeyTag() == q.Watch })
	switch {
	case q.Want != sentinel.Trusted || i < 0 || holds(anchors, report.RootKeys[i], false):
		return "", ""
	case holds(anchors, report.RootKeys[i], true):
		return "pending-file", fmt.Sprintf("has key %d, but does not trust it until its hold-down ends", q.Watch)
	default:
		return "stale-file", fmt.Sprintf("is stale: it lacks key %d, and will stop working when key %d stops signing the root", q.Watch, q.Current)
	}
}

// holds reports whether a key is among the trusted anchors, or the pending ones.
// It goes by the key itself, since tags collide.
func holds(anchors []anchorfile.Key, key *dns.DNSKEY, pending bool) bool {
	return slices.ContainsFunc(anchors, func(a anchorfile.Key) bool {
		switch {
		case a.State == anchorfile.Revoked || a.State == anchorfile.Expired || (a.State == anchorfile.Pending) != pending:
			return false
		case a.DNSKEY != nil:
			return a.DNSKEY.Algorithm == key.Algorithm && a.DNSKEY.PublicKey == key.PublicKey
		}
		ds := key.ToDS(a.DS.DigestType)
		return ds != nil && ds.KeyTag == a.DS.KeyTag && ds.Algorithm == a.DS.Algorithm && strings.EqualFold(ds.Digest, a.DS.Digest)
	})
}

func isRealKey(key *dns.DNSKEY) bool {
	return slices.ContainsFunc(rootkeys.KSKs(), func(k rootkeys.KSK) bool { return k.MatchesDNSKEY(key) })
}
