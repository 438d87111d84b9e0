version: 1
name: revocation
description: The old KSK is revoked, and the root's DNSKEY answer grows from 1,139 to 1,425 bytes.
visits: 3000

keys:
  - {name: ksk-2017, algorithm: 8}
  - {name: ksk-2024, algorithm: 8}
timeline:
  - {at: 2026-12-28, publish: [ksk-2017, ksk-2024], sign: [ksk-2024]}
  - {at: 2027-01-11, revoke: [ksk-2017]}
  - {at: 2027-03-22, remove: [ksk-2017]}
end: 2027-03-29
campaigns:
  - {name: drop-ksk-2017, current: ksk-2024, watch: ksk-2017, want: dropped, due: 2027-01-27}
busy:
  - {from: 2026-12-28, until: 2027-01-14, factor: 10}

# Those that break live on cached keys for up to a day, and a visit cannot see that.
resolvers:
  - &managed {name: managed, description: "Follows RFC 5011.", anchors: rfc5011, keys: [ksk-2017, ksk-2024]}
  - {<<: *managed, name: no-tcp, description: "Cannot use TCP.", no_tcp: true}
  - {<<: *managed, name: large-buffer, description: "Cannot use TCP, but asks for UDP replies of 4,096 bytes.", no_tcp: true, edns_size: 4096}
  - {<<: *managed, name: loses-fragments, description: "Asks for UDP replies of 4,096 bytes, and its firewall drops fragments.", edns_size: 4096, loses_fragments: true}
  - {name: plain, description: "Does not validate.", anchors: none}
  - {name: plain-no-tcp, description: "Does not validate, and cannot use TCP.", anchors: none, no_tcp: true}
visitors: {loss: 0.005, block: 0.02, leave: 0.03}
mixes:
  everyone:
    - {share: 40, resolvers: [managed], copies: 3}
    - {share: 10, resolvers: [no-tcp], copies: 2}
    - {share: 10, resolvers: [loses-fragments], copies: 2}
    - {share: 10, resolvers: [large-buffer]}
    - {share: 10, resolvers: [no-tcp, managed]}
    - {share: 15, resolvers: [plain]}
    - {share: 5, resolvers: [plain-no-tcp]}
countries:
  - {code: SE, utc_offset: 1}
  - {code: NZ, utc_offset: 12}
networks:
  - {asn: 64508, name: Skärgård Bredband, country: SE, users: 4200000, mix: everyone}
  - {asn: 65549, name: Kōwhai Connect, country: NZ, users: 1900000, mix: everyone}
