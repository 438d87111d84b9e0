version: 1
name: emergency-roll
description: The only key is compromised, and replaced ten days into its successor's hold-down.
visits: 2000

keys:
  - {name: old, algorithm: 13}
  - {name: new, algorithm: 13}
timeline:
  - {at: 2027-03-01, publish: [old], sign: [old]}
  - {at: 2027-03-10, publish: [new]}
  - {at: 2027-03-20, sign: [new]}
  - {at: 2027-03-27, revoke: [old]}
end: 2027-04-20
campaigns:
  - {name: trust-new, current: old, watch: new, want: trusted}
  - {name: drop-old, from: 2027-03-20, current: new, watch: old, want: dropped, due: 2027-03-29}

resolvers:
  - {name: managed, description: "Follows RFC 5011, which is too slow: it breaks, then stops validating.", anchors: rfc5011, keys: [old]}
  - {name: alert, description: "Its operator adds the new key within two days.", anchors: rfc5011, keys: [old], updates: [{at: 2027-03-12, keys: [old, new]}]}
  - {name: mended, description: "Its operator replaces the key after the outage begins.", anchors: static, keys: [old], updates: [{at: 2027-03-23, keys: [new]}]}
  - {name: forgotten, description: "Has only the old key.", anchors: static, keys: [old]}
  - {name: plain, description: "Does not validate.", anchors: none}
visitors: {loss: 0.005, block: 0.02, leave: 0.03}
mixes:
  everyone:
    - {share: 30, resolvers: [managed], copies: 3}
    - {share: 25, resolvers: [alert], copies: 2}
    - {share: 10, resolvers: [managed, alert]}
    - {share: 10, resolvers: [mended]}
    - {share: 5, resolvers: [forgotten]}
    - {share: 20, resolvers: [plain]}
countries:
  - {code: SE, utc_offset: 1}
  - {code: NZ, utc_offset: 12}
networks:
  - {asn: 64508, name: Skärgård Bredband, country: SE, users: 4200000, mix: everyone}
  - {asn: 65549, name: Kōwhai Connect, country: NZ, users: 1900000, mix: everyone}
