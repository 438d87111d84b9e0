version: 1
name: realistic
description: Ordinary users and every hard population, mixed at assumed shares.
visits: 10000

keys:
  - {name: old, algorithm: 8}
  - {name: new, algorithm: 8}
# The run opens with the new key long published, and closes as its rollover takes effect.
timeline:
  - {at: 2026-09-27, publish: [old, new], sign: [old]}
  - {at: 2026-10-11, sign: [new]}
end: 2026-10-13
campaigns:
  - {name: trust-new, current: old, watch: new, want: trusted}
  - {name: drop-old, from: 2026-10-11, current: new, watch: old, want: dropped}
busy:
  - {from: 2026-10-11, until: 2026-10-13, factor: 0.001}

resolvers:
  - {name: fresh, description: "Has both trust anchors, and caches aggressively.", anchors: static, keys: [old, new], aggressive_nsec: true, failure_ttl: 5s}
  - {name: stale, description: "Has only the old trust anchor.", anchors: static, keys: [old], failure_ttl: 5s}
  - {name: plain, description: "Does not validate.", anchors: none, failure_ttl: 5s}
  - {name: no-sentinel, description: "Has both trust anchors, but lacks the sentinel.", anchors: static, keys: [old, new], sentinel: none}
  - {name: no-sentinel-stale, description: "Lacks both the sentinel and the new trust anchor.", anchors: static, keys: [old], sentinel: none}
  - {name: router, description: "A home router that does not validate, in front of a fresh resolver.", anchors: none, forward: fresh, failure_ttl: 5s}
  - {name: public-farm, description: "A public service of four fresh members.", public: 64508, farm: [fresh, fresh, fresh, fresh]}
  - {name: uneven-farm, description: "A farm in which one member of four lacks the new trust anchor.", farm: [fresh, fresh, fresh, stale]}
  - {name: hidden-farm, description: "The same farm, with all its queries sent from one address.", farm: [fresh, fresh, fresh, stale], shared_address: true}
  - {name: half-validating-farm, description: "A farm of a stale validator and a resolver that does not validate.", farm: [stale, plain]}
  - {name: dnsmasq, description: "Validates as dnsmasq does, with both trust anchors, and forwards to a fresh resolver.", anchors: static, keys: [old, new], sentinel: none, forward: fresh}
  - {name: stale-dnsmasq, description: "The same forwarder, with only the old trust anchor.", anchors: static, keys: [old], sentinel: none, forward: fresh}
  - {name: fresh-forwarder, description: "Has both trust anchors and the sentinel, and forwards with CD clear to a stale resolver.", anchors: static, keys: [old, new], forward: stale, skip_labels: true}
  - {name: rsa-only, description: "Validates the root with only the old trust anchor, but knows no ECDSA, which signs the first test names.", anchors: static, keys: [old], algorithms: [8, 10]}

visitors: &usual {loss: 0.005, reset: 0.005, block: 0.02, leave: 0.1}
# Every share is an assumption, in percent. We know of no current measurement of them.
mixes:
  everyone:
    - {name: no validation, share: 40, resolvers: [plain, plain]}
    - {name: a validator and then a resolver that does not validate, share: 8, resolvers: [fresh, plain]}
    - {name: fresh resolvers, share: 12, resolvers: [fresh, fresh]}
    - {name: router before a fresh resolver, share: 8, resolvers: [router]}
    - {name: public farm, share: 12, resolvers: [public-farm]}
    - {name: stale resolvers, share: 3, resolvers: [stale, stale]}
    - {name: a stale resolver and then a fresh one, share: 2, resolvers: [stale, fresh]}
    - {name: validator without the sentinel, share: 3.5, resolvers: [no-sentinel]}
    - {name: stale validator without the sentinel, share: 0.5, resolvers: [no-sentinel-stale]}
    - {name: fresh validating dnsmasq, share: 1.5, resolvers: [dnsmasq]}

    - {name: farm with a stale member, share: 1, resolvers: [uneven-farm]}
    - {name: farm with a stale member behind one address, share: 0.5, resolvers: [hidden-farm]}
    - {name: farm that half validates, share: 0.5, resolvers: [half-validating-farm]}
    - {name: stale forwarder without the sentinel, share: 0.5, resolvers: [stale-dnsmasq]}
    - {name: fresh forwarder with a stale upstream, share: 0.25, resolvers: [fresh-forwarder]}
    - {name: validator without ECDSA, share: 0.25, resolvers: [rsa-only]}
    - {name: packet loss with a patient stub, share: 1.5, resolvers: [stale, fresh], visitors: {<<: *usual, loss: 0.1}}
    - {name: packet loss with a hasty stub, share: 1.5, resolvers: [stale, fresh], visitors: {<<: *usual, loss: 0.1, stub_timeout: 1s}}
    - {name: connections reset, share: 1.5, resolvers: [stale, fresh], visitors: {<<: *usual, reset: 0.1}}
    - {name: cached beacon of release 0.1, share: 2, resolvers: [stale, fresh], visitors: {<<: *usual, beacon: "0.1"}}
countries:
  - {code: SE, utc_offset: 1}
  - {code: NZ, utc_offset: 12}
networks:
  - {asn: 64508, name: Skärgård Bredband, country: SE, users: 4200000, mix: everyone}
  - {asn: 65549, name: Kōwhai Connect, country: NZ, users: 1900000, mix: everyone}
