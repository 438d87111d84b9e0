# The new key and every date here are made up.
version: 1
keys:
  - tag: 20326
    revoke: 2027-02-11
  - tag: 38696
    stop_signing: 2029-10-11
    revoke: 2030-01-11
    remove: 2030-03-22
  - tag: 4242
    name: KSK-2027
    algorithm: 13
    digest: 5E3A1C0B7D9F24681357ACE02468BDF13579CE024688ACE13579BDF02468ACE1
    publish: 2027-10-11T16:00:00Z
    sign: 2028-10-11
