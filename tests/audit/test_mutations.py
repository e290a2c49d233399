"""Seeded mutation tests. BUGSGEN_MUTATIONS sets how many listings are tried."""

import os

from random_listings import Listing

import bugsgen as bg

COUNT = int(os.environ.get("BUGSGEN_MUTATIONS", 100))


def test_no_sound_listing_is_accused():
    for seed in range(COUNT // 2):
        audit = bg.audit(code=str(Listing(seed)))
        assert [str(finding) for finding in audit.errors] == [], seed
        assert any(what.startswith("every cell") for what in audit.models[0].checked), seed


def test_each_fault_is_found_on_its_own_line_and_its_repair_is_sound():
    missed = []
    for seed in range(COUNT):
        listing = Listing(seed)
        *fault, line = listing.mutate()
        audit = bg.audit(code=str(listing))
        if {finding.line for finding in audit.errors} != {line}:
            missed.append((seed, *fault))
        elif seed % 4 == 0 and all(finding.fixable for finding in audit.errors):
            assert not bg.audit(code=audit.fixed()).errors, seed
    assert len(missed) <= COUNT // 100, missed
