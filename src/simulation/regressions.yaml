# Stories that the short run does not have, each for a fault that the laws found. Each must keep the laws by every route.

- fault: A removal does not wait for a selector's line while the listing fails
  route: Apply
  story:
    seed: 61
    steps:
      - {act: {Fail: [ListingFails, [b3]]}}
      - {act: {Commit: [{Delete: [[p2], Eng]}, {Select: Labelled}, {Add: [[selector], EngInAnotherRole]}]}}

- fault: A line whose alias Google has stored never counts as made, so removals wait for it
  route: ReviewedPlans
  story:
    seed: 23
    opening: [{Add: [[d4, "5"], Alias]}]
    steps:
      - {act: {Commit: [{Delete: [[d4], Alias]}]}, luck: 45679}

- fault: After an apply of some resources, a removal no longer waits for its replacement
  route: ApplyInParts
  story:
    seed: 307
    steps:
      - {act: {Commit: [{Delete: [[p1], Eng]}, {Add: [["5"], Typo]}]}, luck: 57061}

- fault: A takeover that is read late does not wait for its replacement
  route: Apply
  story:
    seed: 350
    steps:
      - {act: {Fail: [Outage, [b3]]}}
      - {act: {Commit: [{Mode: [[b3], roles]}, {Add: [["5"], Typo]}]}}

- fault: A removal that was free comes to wait for a later refused line
  route: Apply
  story:
    seed: 866
    opening: [{Mode: [[selector], authoritative]}, {Delete: [[b3], Eng]}, {Select: Labelled}, {Add: [[selector], EngInAMisspeltRole]}]
    steps:
      - {act: {Commit: [{Delete: [[selector], EngInAMisspeltRole]}]}}
      - {act: Revert}

- fault: A removal does not wait for a binding that is left out
  route: Apply
  story:
    seed: 1000
    opening: [{Select: NotUnderP0}, {Variable: true}]
    steps:
      - {act: {Commit: [{Select: TheFolder}]}}

- fault: An audit setting that moves goes off before it is on
  route: Apply
  story:
    seed: 1492
    steps:
      - {act: {Commit: [{Add: [["5"], Log]}]}}
      - {act: {Commit: [{Add: [[p2], Log]}, {Delete: [["5"], Log]}]}}

- fault: A daemon and apply hold other grants when projects come back into a selector
  route: Daemon
  story:
    seed: 1877
    brakesGrants: true
    opening: [{Add: [[d4], EngInAMisspeltRole]}, {Select: Labelled}]
    steps:
      - {act: {Relocate: [[p0, p2], false]}}
      - {act: {Relocate: [[p0, p2], true]}}

- fault: A wait is lost when its resource is an orphan for a while
  route: Apply
  story:
    seed: 2039
    steps:
      - {act: {Commit: [{Delete: [[b3], Eng]}, {Add: [["5"], Typo]}]}}
      - {act: {Commit: [{LoseFile: [b3]}]}}
      - {act: {Commit: [{Select: Labelled}]}}

- fault: After a crash, a removal no longer waits for its replacement
  route: TroubledDaemon
  story:
    seed: 4300
    brakesGrants: true
    opening: [{Suspend: [[p1], true]}]
    steps:
      - {act: {Commit: [{Delete: [[p1, d4, t6], Eng]}, {Add: [["5"], Typo]}]}, luck: 41850}

- fault: A removal waits for a stuck line of an earlier change
  route: Daemon
  story:
    seed: 7102
    opening: [{Add: [[p2, b3], EngInAMisspeltRole]}]
    steps:
      - {act: {Commit: [{Select: Labelled}]}}
      - {act: {Commit: [{LoseFile: [b3]}]}}

- fault: A daemon counts the removal of a binding that was left out apart from its change
  route: Daemon
  story:
    seed: 3135
    opening: [{Select: Labelled}]
    steps:
      - {act: {Commit: [{Variable: true}]}}
      - {act: {Commit: [{LoseFile: [selector]}]}}

- fault: After a crash, removals whose writes failed count against a later change, or leave their own
  route: TroubledDaemon
  story:
    seed: 4049
    opening: [{Add: [[b3, d4, t6], EngInAnotherRole]}]
    steps:
      - {act: {Commit: [{Mode: [[d4, "5", t6], authoritative]}]}}
      - {act: {Fail: [WritesFail, [d4, t6]]}}
      - {act: Depart}
      - {act: {Commit: [{Delete: [[b3, d4, t6], EngInAnotherRole]}]}, luck: 51708}

- fault: A refused line that comes back is new to a daemon, and old to apply
  route: Daemon
  story:
    seed: 5064
    brakesGrants: true
    opening: [{Add: [[p0, p2, d4, "5"], Typo]}]
    steps:
      - {act: {Fail: [WritesDenied, ["5"]]}}
      - {act: {Commit: [{Replace: [[p0, p2, d4, "5"], Typo, Eng]}]}}
      - {act: Revert, luck: 21034}

- fault: A change waits for a resource that only an earlier change has to read
  route: Apply
  story:
    seed: 25
    brakesGrants: true
    steps:
      - {act: {Fail: [Outage, [t6]]}}
      - {act: {Commit: [{Mode: [[t6], authoritative]}]}}
      - {act: {Commit: [{Select: Labelled}]}}

- fault: What a rule or a mode finds on a resource that could not be read is not added to its change
  route: Apply
  story:
    seed: 65
    steps:
      - {act: {Fail: [Outage, [p1, b3]]}}
      - {act: {Commit: [{Leavers: {member: Leaver, always: true, isForTheDeclared: true}}]}}

- fault: A held removal of an alias's member is made although its line is back
  route: Apply
  story:
    seed: 110
    opening: [{Add: [[p1], Alias]}, {Select: Labelled}]
    steps:
      - {act: {Commit: [{LoseFile: [p1]}]}}
      - {act: Revert}

- fault: A daemon whose listing fails for a moment counts a change in two parts
  route: TroubledDaemon
  story:
    seed: 195
    opening: [{Delete: [[p0], Sre]}]
    steps:
      - {act: {Drift: [[t6], 2]}}
      - {act: {Fail: [WritesFail, [b3]]}}
      - {act: {Commit: [{Mode: [[p0, b3], authoritative]}, {Select: NotUnderP0}]}, luck: 1775}

- fault: Withdrawing a second approval leaves the first in force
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
  route: Apply
  story:
    seed: 811
    steps:
      - {act: {Fail: [ListingFails, [b3]]}}
      - {act: {Commit: [{Select: Labelled}, {LoseFile: [b3]}]}}

- fault: A rename whose number cannot be looked up takes a removal out of its hold
  route: Daemon
  story:
    seed: 1172
    opening: [{Leavers: {member: Leaver, allows: last-admin, always: true}}]
    steps:
      - {act: {Fail: [Hidden, [p2]]}}
      - {act: {Commit: [{Rename: [p2]}]}}

- fault: A grant whose expiry is put off counts as a revocation
  route: Apply
  story:
    seed: 1374
    opening: [{Add: [[d4], Brief]}]
    steps:
      - {act: {Commit: [{Delete: [[p2, b3, d4, t6], Eng]}, {Replace: [[d4], Brief, Long]}]}}

- fault: A listing that lacks a project defeats exceptUnder
  route: Apply
  story:
    seed: 4262
    steps:
      - {act: {Commit: [{Select: BucketsNotUnderP0}]}}
      - {act: {Fail: [Unlisted, [p0]]}}

- fault: What an orphan kept under its number is revoked once a selector picks it
  route: ReviewedPlans
  story:
    seed: 5640
    steps:
      - {act: {Commit: [{Rename: [p1]}]}}
      - {act: {Commit: [{LoseFile: [p1]}]}}
      - {act: {Commit: [{Select: NotUnderP0}]}, luck: 52101}

- fault: Under --prune, apply keeps a hold whose grants undo has revoked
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
  route: Daemon
  story:
    seed: 2682
    opening: [{Leavers: {member: Leaver, allows: service-agent, always: true}}]
    steps:
      - {act: {GrantByHand: [[p1, p2, b3, d4, t6], Alias]}}

- fault: When a pause lapses, a daemon revokes part of a change that is held
  route: Daemon
  story:
    seed: 6575
    steps:
      - {act: {Fail: [WritesFail, [b3]]}}
      - {act: {PauseForAWhile: null}}
      - {act: {Commit: [{Replace: [[p1, p2, b3, d4, t6], Sre, Dev]}]}}
      - {act: WeekPasses}

- fault: The removal of an alias's member stays in a daemon's hold, although Google has stored that member again
  route: Daemon
  story:
    seed: 2393
    opening: [{Add: [[d4], Alias]}]
    steps:
      - {act: MoveState}
      - {act: {Commit: [{Mode: [[d4, t6], authoritative]}]}}

- fault: A new line on a resource that cannot be read counts as landed, because its grant was once seen there
  route: BesideBystanders
  story:
    seed: 2725
    opening: [{Mode: [[p1, p2, b3], authoritative]}]
    steps:
      - {act: {Fail: [Outage, [p2]]}}
      - {act: {Commit: [{Add: [[p2], Leaver]}]}}
      - {act: Approve}

- fault: A held takeover's grants pass for a new, small change after their mode went and came back
  route: BesideBystanders
  story:
    seed: 3088
    opening: [{Mode: [[p1, p2, b3], authoritative]}]
    steps:
      - {act: {Fail: [Outage, [b3]]}}
      - {act: {Commit: [{Mode: [[b3], additive]}]}}
      - {act: Revert}

- fault: After a rename and a crash, an old typo counts as new
  route: TroubledDaemon
  story:
    seed: 3557
    opening: [{Add: [[p0], OtherTypo]}]
    steps:
      - {act: {Commit: [{Replace: [[p0, p2, b3, d4, t6], Eng, New]}]}}
      - {act: {Commit: [{Rename: [p0, p2]}]}, luck: 59806}
      - {act: Revert}

- fault: A renewal that needs two writes counts for the budget in the second
  route: Apply
  story:
    seed: 3861
    opening: [{Add: [[p1, p2, b3, d4, '5'], Brief]}]
    steps:
      - {act: {Commit: [{Replace: [[p1, p2, b3, d4, '5'], Brief, Longer]}]}}

- fault: An undo restores an alias's member, whom it takes to have been there before
  route: Apply
  story:
    seed: 4600
    opening: [{Add: [[p0], EngInAnotherRole]}, {Replace: [[p0], EngInAnotherRole, Alias]}]
    steps:
      - {act: {Commit: [{Delete: [[p0], Alias]}]}}
      - {act: Revert}
      - {act: Revert}
      - {act: Approve}
      - {act: Undo}

- fault: After a saved plan, a removal whose addition has gone is not set free
  route: ReviewedPlans
  story:
    seed: 4790
    opening: [{Mode: [[p2], authoritative]}, {Leavers: {member: Leaver}}, {Delete: [[p2], Eng]}, {Add: [['5'], EngInAMisspeltRole]}]
    steps:
      - {act: {Commit: [{Delete: [['5'], EngInAMisspeltRole]}]}}
      - {act: {Commit: [{Add: [['5'], EngInAMisspeltRole]}]}}

- fault: A line that was left out does not count as new when a document names it
  route: Apply
  story:
    seed: 5146
    opening: [{Select: TheFolder}, {Variable: true}]
    steps:
      - {act: {Fail: [Outage, ['5']]}}
      - {act: {Commit: [{Delete: [[t6, selector], Sre]}, {Add: [['5'], Dev]}]}}

- fault: An orphan that cannot be read stays in a hold, if a document that only revokes is for it
  route: BesideBystanders
  story:
    seed: 5558
    steps:
      - {act: {Commit: [{LoseFile: [p2]}]}}
      - {act: Prune}
      - {act: {Fail: [Outage, [p2]]}}

- fault: A rename takes a removal out of a stalled change
  route: Daemon
  story:
    seed: 6146
    steps:
      - {act: {Fail: [Outage, [t6]]}}
      - {act: {Commit: [{Mode: [[p0, t6], roles]}]}}
      - {act: {Commit: [{Rename: [p0]}]}}

- fault: A takeover that was given up and asked for again keeps its first date
  route: BesideBystanders
  story:
    seed: 7610
    steps:
      - {act: {Fail: [Outage, [t6]]}}
      - {act: {Commit: [{Leavers: {member: AllWithS}}]}}
      - {act: Revert}
      - {act: Revert}

- fault: After a restart, what a held change could not read is judged with an earlier change
  route: TroubledDaemon
  story:
    seed: 8494
    steps:
      - {act: {Fail: [Outage, [b3]]}}
      - {act: {Commit: [{Mode: [[b3], roles]}]}}
      - {act: {Commit: [{Leavers: {member: Stranger, always: true}}]}, luck: 33174}

- fault: When a stalled resource is deleted, what its change gave up on is not read again
  route: Daemon
  story:
    seed: 8648
    steps:
      - {act: {Fail: [Outage, [p2, t6]]}}
      - {act: {Commit: [{Leavers: {member: Leaver}}]}}
      - {act: {DeleteResource: 6}}

- fault: An approval covers grants in a role that the files had given up and own again
  route: Apply
  story:
    seed: 4242
    opening: [{Select: Labelled}, {Mode: [[selector], authoritative]}]
    steps:
      - {act: {Fail: [Outage, [b3]]}}
      - {act: {Drift: [[b3], 5]}}
      - {act: {Commit: [{Mode: [[selector], roles]}]}}
      - {act: Revert}

- fault: When an outage ends, what a later change gave up on is judged apart
  route: Daemon
  story:
    seed: 5119
    steps:
      - {act: {Fail: [Outage, ['5', t6]]}}
      - {act: {Commit: [{Mode: [[b3, '5', t6], roles]}]}}
      - {act: {Commit: [{Add: [['5'], Typo]}]}}
      - {act: Calm, luck: 55818}

- fault: The next run lets out of its hold what an `always` rule takes from an `ignore` rule
  route: TroubledApply
  story:
    seed: 7737
    steps:
      - {act: {Commit: [{IgnoreStrangers: [[b3], true]}]}}
      - {act: {Commit: [{Leavers: {member: Stranger, always: true}}]}, luck: 62494}
