import pytest
from support import make_case, mixed_case

import acmpi
from acmpi.studies.reports import case_listing


@pytest.mark.parametrize(
    "case", [make_case(3), mixed_case(), acmpi.Case.from_example("pfhub-7a")], ids=range(3)
)
def test_the_listing_is_short_and_gives_the_case_back(case):
    listing = case_listing(case.to_toml()).split("\n\n")[-1]
    assert acmpi.Case.from_toml(listing) == case
    assert len(listing.splitlines()) <= 6 and "keep_checkpoints" not in listing
