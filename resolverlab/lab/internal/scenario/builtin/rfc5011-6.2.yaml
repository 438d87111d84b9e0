version: 1
name: rfc5011-6.2
description: "Deleting a trust anchor: A is revoked, and B signs."
visits: 1000

keys:
  - {name: A, algorithm: 13}
  - {name: B, algorithm: 13}
timeline:
  - {at: 2027-01-01, publish: [A, B], sign: [A]}
  - {at: 2027-01-20, sign: [B], revoke: [A]}
  - {at: 2027-02-25, remove: [A]}
end: 2027-04-01
campaigns:
  - {name: trust-b, current: A, watch: B, want: trusted}
  - {name: drop-a, from: 2027-01-20, current: B, watch: A, want: dropped, due: 2027-01-22}

resolvers:
  - {name: managed, description: "Follows RFC 5011.", anchors: rfc5011, keys: [A, B]}
  - {name: static, description: "Keeps the trust anchors that it started with.", anchors: static, keys: [A, B]}
  - {name: only-a, description: "Was only ever given key A.", anchors: static, keys: [A]}
  - {name: plain, description: "Does not validate.", anchors: none}
mixes:
  everyone:
    - {share: 70, resolvers: [managed], copies: 4}
    - {share: 10, resolvers: [static]}
    - {share: 10, resolvers: [only-a]}
    - {share: 10, resolvers: [plain]}
countries:
  - {code: SE, utc_offset: 1}
  - {code: NZ, utc_offset: 12}
networks:
  - {asn: 64508, name: Skärgård Bredband, country: SE, users: 4200000, mix: everyone}
  - {asn: 65549, name: Kōwhai Connect, country: NZ, users: 1900000, mix: everyone}
