version: 1
name: algorithm-roll
description: From RSA to ECDSA with a time of double signing, then on to Ed25519, which some cannot follow.
visits: 4000

keys:
  - {name: rsa, algorithm: 8}
  - {name: ecdsa, algorithm: 13}
  - {name: ed25519, algorithm: 15}
timeline:
  - {at: 2027-06-01, publish: [rsa], sign: [rsa]}
  - {at: 2027-06-11, publish: [ecdsa], sign: [rsa, ecdsa]}
  - {at: 2027-08-11, sign: [ecdsa]}
  - {at: 2027-08-21, revoke: [rsa]}
  - {at: 2027-09-21, remove: [rsa]}
  - {at: 2027-10-01, publish: [ed25519], sign: [ecdsa, ed25519]}
  - {at: 2027-12-01, sign: [ed25519]}
end: 2027-12-15
campaigns:
  - {name: trust-ecdsa, current: rsa, watch: ecdsa, want: trusted, due: 2027-07-13}
  - {name: drop-rsa, from: 2027-08-11, current: ecdsa, watch: rsa, want: dropped, due: 2027-08-23}
  - {name: trust-ed25519, from: 2027-10-01, current: ecdsa, watch: ed25519, want: trusted, due: 2027-11-02}
  - {name: drop-ecdsa, from: 2027-12-01, current: ed25519, watch: ecdsa, want: dropped}
busy:
  - {from: 2027-07-28, until: 2027-08-18, factor: 4}
  - {from: 2027-11-17, until: 2027-12-08, factor: 4}

resolvers:
  - {name: managed, description: "Follows RFC 5011 and signals its algorithms.", anchors: rfc5011, keys: [rsa], signals: true}
  - {name: no-eddsa, description: "Follows RFC 5011, but knows no EdDSA.", anchors: rfc5011, keys: [rsa], algorithms: [8, 10, 13, 14]}
  - {name: no-ecdsa, description: "Follows RFC 5011, but knows only RSA.", anchors: rfc5011, keys: [rsa], algorithms: [8, 10]}
  - {name: no-tcp, description: "Follows RFC 5011 and cannot use TCP, which these small answers never need.", anchors: rfc5011, keys: [rsa], no_tcp: true}
  - {name: static, description: "Has only the RSA trust anchor.", anchors: static, keys: [rsa]}
  - {name: no-sentinel, description: "Follows RFC 5011, but lacks the sentinel.", anchors: rfc5011, keys: [rsa], sentinel: none}
  - {name: plain, description: "Does not validate.", anchors: none}
visitors: {loss: 0.005, block: 0.02, leave: 0.03}
mixes:
  everyone:
    - {share: 35, resolvers: [managed], copies: 3}
    - {share: 5, resolvers: [no-ecdsa]}
    - {share: 5, resolvers: [no-tcp]}
    - {share: 15, resolvers: [no-eddsa], copies: 2}
    - {share: 5, resolvers: [no-eddsa, managed]}
    - {share: 8, resolvers: [static]}
    - {share: 7, resolvers: [no-sentinel]}
    - {share: 20, resolvers: [plain]}
countries:
  - {code: SE, utc_offset: 1}
  - {code: NZ, utc_offset: 12}
networks:
  - {asn: 64508, name: Skärgård Bredband, country: SE, users: 4200000, mix: everyone}
  - {asn: 65549, name: Kōwhai Connect, country: NZ, users: 1900000, mix: everyone}
