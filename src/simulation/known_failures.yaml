# Faults of the product that the laws have found, each with a story that shows it. Each story must still fail, so take an entry
# out when its fault is mended. A generated story may break a law only if its breach has all the facts of one list here.

- fault: A change waits for a resource that only an earlier change has to read
  facts:
    - [ServiceOutage, other policies, BesideBystanders]
    - [ServiceOutage, other holds, BesideBystanders]
    - [stays, ServiceOutage, by apply]
    - ["Same story, same end", ServiceOutage, by a daemon]
    - [It gets there, ServiceOutage, massGrant, is missing]
  route: Apply
  story:
    seed: 25
    brakesGrants: true
    steps:
      - {act: {Fail: [Outage, [t6]]}}
      - {act: {Commit: [{Mode: [[t6], authoritative]}]}}
      - {act: {Commit: [{Select: Labelled}]}}

- fault: What a rule or a mode finds on a resource that could not be read is not added to its change
  facts:
    - [The budget holds, Outage, Leavers]
    - [BesideBystanders, Outage, of a late part]
    - ["Same story, same end", Outage, of a late part]
    - [The budget holds, past the budget, of a takeover, Outage]
  route: Apply
  story:
    seed: 65
    steps:
      - {act: {Fail: [Outage, [p1, b3]]}}
      - {act: {Commit: [{Leavers: {member: Leaver, always: true, isForTheDeclared: true}}]}}

- fault: A held removal of an alias's member is made although its line is back
  facts:
    - [AliasLine, Revert, other holds]
    - [AliasLine, Revert, A change can be taken back]
    - [revoked, of an alias]
  route: Apply
  story:
    seed: 110
    opening: [{Add: [[p1], Alias]}, {Select: Labelled}]
    steps:
      - {act: {Commit: [{LoseFile: [p1]}]}}
      - {act: Revert}

- fault: A daemon whose listing fails for a moment counts a change in two parts
  facts:
    - ["Same story, same end", a passing failure of listings, of a late part]
    - ["Same story, same end", a passing failure of listings, WritesFail, Leavers]
    - [other holds, a passing failure of listings, WritesDenied, Select]
    - ["Same story, same end", a passing failure of listings, a restart, Select]
  route: TroubledDaemon
  story:
    seed: 195
    opening: [{Delete: [[p0], Sre]}]
    steps:
      - {act: {Drift: [[t6], 2]}}
      - {act: {Fail: [WritesFail, [b3]]}}
      - {act: {Commit: [{Mode: [[p0, b3], authoritative]}, {Select: NotUnderP0}]}, luck: 1775}

- fault: Withdrawing a second approval leaves the first in force
  facts:
    - [The budget holds, Withdraw]
  route: Apply
  story:
    seed: 449
    steps:
      - {act: {Commit: [{DeleteAllLines: [p1, p2, b3, d4, t6]}]}}
      - {act: {Fail: [Outage, ["5"]]}}
      - {act: {Commit: [{Add: [["5"], Ops]}]}}
      - {act: Approve}
      - {act: Withdraw}

- fault: An apply under another revision hides the writes of the first from undo
  facts:
    - ["Same story, same end", ApplyUnlabelled, Undo]
    - [A change can be taken back, ApplyUnlabelled]
  route: Apply
  story:
    seed: 619
    steps:
      - {act: {Commit: [{Mode: [[p1], authoritative]}]}}
      - {act: ApplyUnlabelled}
      - {act: Revert}
      - {act: Approve}
      - {act: Undo}

- fault: A failed listing makes an orphan, whose deleted lines then stay for ever
  facts:
    - ["Same story, same end", a passing failure of listings, LoseFile, Select]
    - [stays, ListingFails, LoseFile, of an earlier step]
    - [stays, a passing failure of listings, LoseFile]
  route: Apply
  story:
    seed: 811
    steps:
      - {act: {Fail: [ListingFails, [b3]]}}
      - {act: {Commit: [{Select: Labelled}, {LoseFile: [b3]}]}}

- fault: A rename whose number cannot be looked up takes a removal out of its hold
  facts:
    - [BesideBystanders, Rename, Hidden]
    - ["Same story, same end", Rename, Hidden]
  route: Daemon
  story:
    seed: 1172
    opening: [{Leavers: {member: Leaver, allows: last-admin, always: true}}]
    steps:
      - {act: {Fail: [Hidden, [p2]]}}
      - {act: {Commit: [{Rename: [p2]}]}}

- fault: A grant whose expiry is put off counts as a revocation
  facts:
    - [stays, in a hold, of an expiring grant]
  route: Apply
  story:
    seed: 1374
    opening: [{Add: [[d4], Brief]}]
    steps:
      - {act: {Commit: [{Delete: [[p2, b3, d4, t6], Eng]}, {Replace: [[d4], Brief, Long]}]}}

- fault: A listing that lacks a project defeats exceptUnder
  facts:
    - [granted, BucketsNotUnderP0, Unlisted]
    - [granted, NotUnderP0, Unlisted]
    - [revoked, BucketsNotUnderP0, Unlisted]
    - [revoked, NotUnderP0, Unlisted]
  route: Apply
  story:
    seed: 4262
    steps:
      - {act: {Commit: [{Select: BucketsNotUnderP0}]}}
      - {act: {Fail: [Unlisted, [p0]]}}

- fault: What an orphan kept under its number is revoked once a selector picks it
  facts:
    - [revoked, Rename, LoseFile, Select]
  route: ReviewedPlans
  story:
    seed: 5640
    steps:
      - {act: {Commit: [{Rename: [p1]}]}}
      - {act: {Commit: [{LoseFile: [p1]}]}}
      - {act: {Commit: [{Select: NotUnderP0}]}, luck: 52101}

- fault: Under --prune, apply keeps a hold whose grants undo has revoked
  facts:
    - [other holds, Prune, Undo, LoseFile]
  route: Daemon
  story:
    seed: 3680
    prunes: true
    steps:
      - {act: {Commit: [{DeleteAllLines: [t6]}]}}
      - {act: Approve}
      - {act: Revert}
      - {act: {Commit: [{LoseFile: [t6]}]}}
      - {act: Undo}

- fault: A daemon revokes part of what is granted by hand while its rule is held
  facts:
    - ["Same story, same end", Leavers, GrantByHand, by a daemon]
  route: Daemon
  story:
    seed: 2682
    opening: [{Leavers: {member: Leaver, allows: service-agent, always: true}}]
    steps:
      - {act: {GrantByHand: [[p1, p2, b3, d4, t6], Alias]}}

- fault: When a pause lapses, a daemon revokes part of a change that is held
  facts:
    - ["Same story, same end", PauseForAWhile, WeekPasses, by a daemon]
  route: Daemon
  story:
    seed: 6575
    steps:
      - {act: {Fail: [WritesFail, [b3]]}}
      - {act: {PauseForAWhile: null}}
      - {act: {Commit: [{Replace: [[p1, p2, b3, d4, t6], Sre, Dev]}]}}
      - {act: WeekPasses}
