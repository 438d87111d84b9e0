version: 1
name: rfc5011-6.1
description: "Adding a trust anchor: B is published, and trusted after the hold-down."
visits: 1000

keys:
  - {name: A, algorithm: 13}
  - {name: B, algorithm: 13}
timeline:
  - {at: 2027-01-01, publish: [A], sign: [A]}
  - {at: 2027-01-20, publish: [B]}
end: 2027-04-01
campaigns:
  - {name: trust-b, current: A, watch: B, want: trusted, due: 2027-02-21}

resolvers:
  - {name: managed, description: "Follows RFC 5011.", anchors: rfc5011, keys: [A]}
  - {name: static, description: "Keeps the trust anchors that it started with.", anchors: static, keys: [A]}
  - {name: plain, description: "Does not validate.", anchors: none}
mixes:
  everyone:
    - {share: 70, resolvers: [managed], copies: 4}
    - {share: 10, resolvers: [static]}
    - {share: 10, resolvers: [plain]}
countries:
  - {code: SE, utc_offset: 1}
  - {code: NZ, utc_offset: 12}
networks:
  - {asn: 64508, name: Skärgård Bredband, country: SE, users: 4200000, mix: everyone}
  - {asn: 65549, name: Kōwhai Connect, country: NZ, users: 1900000, mix: everyone}
