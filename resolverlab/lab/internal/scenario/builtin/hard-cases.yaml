version: 1
name: hard-cases
description: Populations that can fool the method, each with its own error rate.
visits: 9000

keys:
  - {name: old, algorithm: 8}
  - {name: new, algorithm: 8}
# The run opens with the new key long published, and closes as its rollover takes effect.
timeline:
  - {at: 2026-09-11, publish: [old, new], sign: [old]}
  - {at: 2026-10-11, sign: [new]}
end: 2026-10-13
campaigns:
  - {name: trust-new, current: old, watch: new, want: trusted}
  - {name: drop-old, from: 2026-10-11, current: new, watch: old, want: dropped}
busy:
  - {from: 2026-10-11, until: 2026-10-13, factor: 0.001}

resolvers:
  - {name: fresh, description: "Has both trust anchors.", anchors: static, keys: [old, new]}
  - {name: stale, description: "Has only the old trust anchor.", anchors: static, keys: [old]}
  - {name: plain, description: "Does not validate.", anchors: none}
  - {name: uneven-farm, description: "A farm in which one member of four lacks the new trust anchor.", farm: [fresh, fresh, fresh, stale]}
  - {name: half-validating-farm, description: "A farm of a stale validator and a resolver that does not validate.", farm: [stale, plain]}
  - {name: stale-forwarder, description: "Validates as dnsmasq does, with only the old trust anchor and no sentinel, and forwards to a fresh resolver.", anchors: static, keys: [old], sentinel: none, forward: fresh}
  - {name: fresh-forwarder, description: "Has both trust anchors and the sentinel, and forwards with CD clear to a stale resolver.", anchors: static, keys: [old, new], forward: stale, skip_labels: true}
  - {name: rsa-only, description: "Validates the root with only the old trust anchor, but knows no ECDSA, which signs the first test names.", anchors: static, keys: [old], algorithms: [8, 10]}
mixes:
  everyone:
    - {name: control group, share: 1, resolvers: [stale, fresh]}
    - {name: farm with a stale member, share: 1, resolvers: [uneven-farm]}
    - {name: farm that half validates, share: 1, resolvers: [half-validating-farm]}
    - {name: stale forwarder without the sentinel, share: 1, resolvers: [stale-forwarder]}
    - {name: fresh forwarder with a stale upstream, share: 1, resolvers: [fresh-forwarder]}
    - {name: validator without ECDSA, share: 1, resolvers: [rsa-only]}
    - {name: packet loss with a patient stub, share: 1, resolvers: [stale, fresh], visitors: {loss: 0.1}}
    - {name: packet loss with a hasty stub, share: 1, resolvers: [stale, fresh], visitors: {loss: 0.1, stub_timeout: 1s}}
    - {name: connections reset, share: 1, resolvers: [stale, fresh], visitors: {reset: 0.1}}
countries:
  - {code: SE, utc_offset: 1}
  - {code: NZ, utc_offset: 12}
networks:
  - {asn: 64508, name: Skärgård Bredband, country: SE, users: 4200000, mix: everyone}
  - {asn: 65549, name: Kōwhai Connect, country: NZ, users: 1900000, mix: everyone}
