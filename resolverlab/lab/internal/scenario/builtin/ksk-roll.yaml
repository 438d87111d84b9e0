version: 1
name: ksk-roll
description: The root's rollover of 2025 to 2027, across 40 networks in 12 countries.
visits: 20000

keys:
  - {name: ksk-2017, algorithm: 8}
  - {name: ksk-2024, algorithm: 8}
  - {name: the planned ECDSA key, algorithm: 13}
timeline:
  - {at: 2025-01-01, publish: [ksk-2017], sign: [ksk-2017]}
  - {at: 2025-01-11, publish: [ksk-2024]}
  - {at: 2026-10-11, sign: [ksk-2024]}
  - {at: 2027-01-11, revoke: [ksk-2017]}
end: 2027-02-03
announced:
  - {at: 2027-03-22, remove: [ksk-2017]}
campaigns:
  - {name: trust-ksk-2024, current: ksk-2017, watch: ksk-2024, want: trusted, due: 2025-02-12}
  - {name: drop-ksk-2017, from: 2026-10-11, current: ksk-2024, watch: ksk-2017, want: dropped, due: 2027-01-27}
busy:
  - {from: 2026-09-13, until: 2026-10-22, factor: 22}
  - {from: 2027-01-04, until: 2027-02-03, factor: 5}

# An hour each fortnight, one of which ends the day of the rollover.
capture: {from: 2025-01-05T23:00:00Z, every: 336h, for: 1h}
# Nothing here can fool the method: see hard-cases for what can.
resolvers:
  - {name: managed, description: "Follows RFC 5011.", anchors: rfc5011, keys: [ksk-2017], aggressive_nsec: true}
  - {name: plain, description: "Does not validate.", anchors: none}
  - name: packaged
    description: Gets its trust anchors with the operating system's updates.
    anchors: static
    aggressive_nsec: true
    keys: [ksk-2017]
    updates: [{at: 2025-06-02, keys: [ksk-2017, ksk-2024]}, {at: 2027-01-20, keys: [ksk-2024]}]
  - name: slow-packaged
    description: Runs a long-term release, which gets the new trust anchor late and knows no EdDSA.
    anchors: static
    keys: [ksk-2017]
    algorithms: [5, 7, 8, 10, 13, 14]
    updates: [{at: 2026-03-16, keys: [ksk-2017, ksk-2024]}]
  - name: last-minute
    description: Its operator adds the new trust anchor three weeks before the rollover.
    anchors: static
    keys: [ksk-2017]
    updates: [{at: 2026-09-21, keys: [ksk-2017, ksk-2024]}]
  - {name: forgotten, description: "Has only the old trust anchor, and nobody looks after it.", anchors: static, keys: [ksk-2017], algorithms: [8, 10, 13, 14]}
  - name: mended
    description: Has only the old trust anchor until nine days after the rollover.
    anchors: static
    keys: [ksk-2017]
    updates: [{at: 2026-10-20, keys: [ksk-2024]}]
  - name: read-only
    description: Follows RFC 5011 but cannot write its state, so each weekly restart undoes the hold-down.
    anchors: rfc5011
    keys: [ksk-2017]
    read_only: true
    restart_every: 168h
    updates: [{at: 2026-10-21, keys: [ksk-2024]}]
  - name: no-sentinel
    description: Validates and is kept up to date, but lacks the sentinel.
    anchors: static
    sentinel: none
    keys: [ksk-2017]
    algorithms: [8, 10, 13, 14, 15]
    updates: [{at: 2025-09-01, keys: [ksk-2017, ksk-2024]}]
  - {name: no-sentinel-stale, description: "Lacks both the sentinel and the new trust anchor.", anchors: static, sentinel: none, keys: [ksk-2017]}
  - {name: draft-only, description: "Follows RFC 5011, but speaks only the sentinel's draft dialect.", anchors: rfc5011, sentinel: draft, keys: [ksk-2017]}
  - {name: no-ecdsa, description: "Follows RFC 5011, but has ECDSA turned off.", anchors: rfc5011, keys: [ksk-2017], algorithms: [8, 10]}
  - name: no-tcp
    description: Cannot use TCP. Its operator keeps its trust anchors up to date.
    anchors: static
    keys: [ksk-2017]
    no_tcp: true
    updates: [{at: 2025-03-03, keys: [ksk-2017, ksk-2024]}, {at: 2027-01-11, keys: [ksk-2024]}]
  - name: sleeper
    description: Follows RFC 5011, but is switched off from before the new key appears until after the rollover.
    anchors: rfc5011
    keys: [ksk-2017]
    offline: {from: 2025-01-05, until: 2026-11-15}
  - name: sleeper-with-history
    description: Sleeps through the rollover too, and catches up from the root's trust history.
    anchors: rfc5011
    keys: [ksk-2017]
    offline: {from: 2025-01-05, until: 2026-11-15}
    history: true
  - {name: router, description: "A home router that does not validate, in front of a managed resolver.", anchors: none, forward: managed, failure_ttl: 5s}
  - {name: router-cd, description: "A router that sets CD and checks nothing itself.", anchors: none, forward: packaged, forward_cd: true}
  - {name: validating-forwarder, description: "Forwards with CD set and follows RFC 5011 itself.", anchors: rfc5011, keys: [ksk-2017], forward: plain, forward_cd: true, skip_labels: true}
  - name: cloud-node
    description: One member of a public farm. All are updated together, and signal their algorithms.
    anchors: static
    keys: [ksk-2017]
    signals: true
    aggressive_nsec: true
    updates: [{at: 2025-02-03, keys: [ksk-2017, ksk-2024]}, {at: 2027-01-12, keys: [ksk-2024]}]
  - {name: public-farm, description: "A public service of three identical members behind one address.", public: 64496, farm: [cloud-node, cloud-node, cloud-node]}
  - {name: public-managed, description: "A public resolver that follows RFC 5011.", public: 64503, anchors: rfc5011, keys: [ksk-2017], aggressive_nsec: true}
  - {name: public-plain, description: "A public resolver that does not validate.", public: 65541, anchors: none}

visitors: {loss: 0.005, block: 0.02, leave: 0.03}
mixes:
  modern:
    - {share: 50, resolvers: [managed]}
    - {share: 14, resolvers: [router]}
    - {share: 14, resolvers: [packaged, packaged]}
    - {share: 12, resolvers: [public-farm]}
    - {share: 5, resolvers: [public-managed, public-farm]}
    - {share: 4, resolvers: [no-sentinel]}
    - {share: 1, resolvers: [forgotten]}
  packaged:
    - {share: 51, resolvers: [packaged, slow-packaged], copies: 2}
    - {share: 2, resolvers: [no-ecdsa]}
    - {share: 2, resolvers: [no-tcp]}
    - {share: 14, resolvers: [slow-packaged]}
    - {share: 12, resolvers: [packaged, plain]}
    - {share: 10, resolvers: [public-farm]}
    - {share: 5, resolvers: [router-cd]}
    - {share: 4, resolvers: [forgotten, public-managed]}
  unvalidated:
    - {share: 72, resolvers: [plain, plain], copies: 2}
    - {share: 16, resolvers: [public-farm]}
    - {share: 10, resolvers: [public-plain]}
    - {share: 2, resolvers: [forgotten]}
  opaque:
    - {share: 60, resolvers: [no-sentinel, no-sentinel], copies: 2}
    - {share: 15, resolvers: [draft-only]}
    - {share: 10, resolvers: [no-sentinel-stale]}
    - {share: 15, resolvers: [public-managed]}
  late:
    - {share: 70, resolvers: [last-minute, last-minute], copies: 2}
    - {share: 15, resolvers: [forgotten]}
    - {share: 15, resolvers: [public-farm, public-plain]}
  campus:
    - {share: 60, resolvers: [managed]}
    - {share: 30, resolvers: [validating-forwarder]}
    - {share: 5, resolvers: [sleeper]}
    - {share: 5, resolvers: [sleeper-with-history]}
  # The next three go dark at the rollover.
  stale: [{share: 1, resolvers: [mended, mended], copies: 2}]
  stateless: [{share: 1, resolvers: [read-only, read-only]}]
  abandoned: [{share: 1, resolvers: [forgotten, forgotten]}]

countries:
  - {code: US, utc_offset: -6}
  - {code: BR, utc_offset: -3}
  - {code: GB, utc_offset: 0}
  - {code: DE, utc_offset: 1}
  - {code: SE, utc_offset: 1}
  - {code: NG, utc_offset: 1}
  - {code: NA, utc_offset: 2}
  - {code: ZA, utc_offset: 2}
  - {code: IN, utc_offset: 5.5}
  - {code: ID, utc_offset: 7}
  - {code: JP, utc_offset: 9}
  - {code: NZ, utc_offset: 12}

# RFC 5398 sets aside 32 AS numbers, so eight of these work in two countries.
networks:
  - {asn: 64496, name: Bluestem Cable, country: US, users: 62000000, sampling: 1.3, mix: modern}
  - {asn: 64497, name: Tallgrass Wireless, country: US, users: 48000000, sampling: 0.7, mix: unvalidated}
  - {asn: 64498, name: Copper Mesa Fiber, country: US, users: 9000000, sampling: 3.2, mix: stale}
  - {asn: 64499, name: Lakeshore Research Net, country: US, users: 400000, sampling: 12, mix: campus}
  - {asn: 64500, name: Rede Jacarandá, country: BR, users: 41000000, sampling: 0.9, mix: packaged}
  - {asn: 64501, name: Sabiá Telecom, country: BR, users: 23000000, sampling: 0.8, mix: late}
  - {asn: 64502, name: Litoral Fibra, country: BR, users: 2100000, sampling: 2, mix: opaque}
  - {asn: 64503, name: Albion & Fen Broadband, country: GB, users: 14000000, sampling: 2.2, mix: modern}
  - {asn: 64504, name: Pennine Mobile, country: GB, users: 11000000, sampling: 1.4, mix: unvalidated}
  - {asn: 64505, name: Nordlicht Netz, country: DE, users: 24000000, sampling: 1.9, mix: modern}
  - {asn: 64506, name: Rheinbogen Kabel, country: DE, users: 12000000, sampling: 1.8, mix: opaque}
  - {asn: 64507, name: Hochschulnetz Süd, country: DE, users: 600000, sampling: 9, mix: campus}
  - {asn: 64508, name: Skärgård Bredband, country: SE, users: 4200000, sampling: 4, mix: modern}
  - {asn: 64509, name: Fjällnät, country: SE, users: 350000, sampling: 3, mix: packaged}
  - {asn: 64510, name: Harmattan Mobile, country: NG, users: 46000000, sampling: 0.25, mix: unvalidated}
  - {asn: 64511, name: Lagoon Link, country: NG, users: 5200000, sampling: 0.6, mix: late}
  - {asn: 65536, name: Welwitschia Telecom, country: NA, users: 800000, sampling: 22, mix: abandoned}
  - {asn: 65537, name: Skeleton Coast Wireless, country: NA, users: 240000, sampling: 9, mix: modern}
  - {asn: 65538, name: Fynbos Fibre, country: ZA, users: 7500000, sampling: 1.5, mix: packaged}
  - {asn: 65539, name: Highveld Cellular, country: ZA, users: 16000000, sampling: 0.6, mix: opaque}
  - {asn: 65540, name: Banyan Digital, country: IN, users: 310000000, sampling: 0.22, mix: packaged}
  - {asn: 65541, name: Monsoon Mobile, country: IN, users: 190000000, sampling: 0.2, mix: unvalidated}
  - {asn: 65542, name: Deccan Broadband, country: IN, users: 18000000, sampling: 0.5, mix: late}
  - {asn: 65543, name: Kopi Nusa Net, country: ID, users: 26000000, sampling: 1, mix: stateless}
  - {asn: 65544, name: Seribu Pulau Seluler, country: ID, users: 74000000, sampling: 0.3, mix: unvalidated}
  - {asn: 65545, name: Rimba Data, country: ID, users: 3100000, sampling: 0.8, mix: modern}
  - {asn: 65546, name: Kawasemi Hikari, country: JP, users: 38000000, sampling: 1.1, mix: modern}
  - {asn: 65547, name: Tsubame Mobile, country: JP, users: 29000000, sampling: 0.7, mix: unvalidated}
  - {asn: 65548, name: Yukiguni Cable, country: JP, users: 1400000, sampling: 2, mix: opaque}
  - {asn: 65549, name: Kōwhai Connect, country: NZ, users: 1900000, sampling: 6, mix: modern}
  - {asn: 65550, name: Southern Fiord Internet, country: NZ, users: 60000, sampling: 5, mix: packaged}
  - {asn: 65551, name: Farline Satellite, country: US, users: 1200000, sampling: 1.5, mix: late}
  - {asn: 65551, name: Farline Satellite, country: NZ, users: 25000, sampling: 2, mix: late}
  - {asn: 64505, name: Nordlicht Netz, country: SE, users: 900000, sampling: 3, mix: packaged}
  - {asn: 64503, name: Albion & Fen Broadband, country: ZA, users: 1100000, sampling: 2, mix: packaged}
  - {asn: 64510, name: Harmattan Mobile, country: NA, users: 310000, sampling: 3, mix: unvalidated}
  - {asn: 64497, name: Tallgrass Wireless, country: BR, users: 6000000, sampling: 0.5, mix: unvalidated}
  - {asn: 64506, name: Rheinbogen Kabel, country: GB, users: 2300000, sampling: 2, mix: opaque}
  - {asn: 65538, name: Fynbos Fibre, country: NG, users: 700000, sampling: 0.1, mix: packaged}
  - {asn: 65540, name: Banyan Digital, country: GB, users: 450000, sampling: 4, mix: packaged}
