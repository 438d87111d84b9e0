version: 1
name: long-sleep
description: Resolvers are switched off through two rollovers, and wake with and without trust history.
visits: 2000

keys:
  - {name: A, algorithm: 13}
  - {name: B, algorithm: 13}
  - {name: C, algorithm: 13}
timeline:
  - {at: 2027-01-01, publish: [A], sign: [A]}
  - {at: 2027-01-20, publish: [B]}
  - {at: 2027-03-01, sign: [B]}
  - {at: 2027-03-15, revoke: [A]}
  - {at: 2027-04-20, publish: [C], remove: [A]}
  - {at: 2027-06-01, sign: [C]}
  - {at: 2027-06-15, revoke: [B]}
  - {at: 2027-07-20, remove: [B]}
end: 2027-10-01
campaigns:
  - {name: trust-b, current: A, watch: B, want: trusted, due: 2027-02-21}
  - {name: drop-a, from: 2027-03-01, current: B, watch: A, want: dropped, due: 2027-03-17}
  - {name: trust-c, from: 2027-04-20, current: B, watch: C, want: trusted, due: 2027-05-22}
  - {name: drop-b, from: 2027-06-01, current: C, watch: B, want: dropped, due: 2027-06-17}

resolvers:
  - {name: awake, description: "Follows RFC 5011 throughout.", anchors: rfc5011, keys: [A]}
  - name: sleeper
    description: Wakes with no trust anchor for the current root key.
    anchors: rfc5011
    keys: [A]
    offline: {from: 2027-01-10, until: 2027-08-01}
  - name: sleeper-with-history
    description: Wakes, and walks the trust history to today's key.
    anchors: rfc5011
    keys: [A]
    offline: {from: 2027-01-10, until: 2027-08-01}
    history: true
mixes:
  everyone:
    - {share: 40, resolvers: [awake], copies: 2}
    - {share: 30, resolvers: [sleeper], copies: 2}
    - {share: 30, resolvers: [sleeper-with-history], copies: 2}
countries:
  - {code: SE, utc_offset: 1}
  - {code: NZ, utc_offset: 12}
networks:
  - {asn: 64508, name: Skärgård Bredband, country: SE, users: 4200000, mix: everyone}
  - {asn: 65549, name: Kōwhai Connect, country: NZ, users: 1900000, mix: everyone}
