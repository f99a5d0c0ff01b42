"""The public files beside the checkout."""

import re

import pytest

from benchmarks import inputs
from pipeline.base.errors import InputError
from pipeline.io.read.build import read_site
from pipeline.model.size import check_size


def test_every_saved_map_is_read_with_its_stated_hectares_after_the_choice_it_names(shared):
    checked = 0
    for path in inputs.files():
        site, _ = inputs.follow_messages(path)
        if stated := inputs.stated_hectares(path):
            assert inputs.has_hectares(site, stated), path.name
            checked += 1
    assert checked == len(inputs.HECTARES)


def test_a_centimetre_swath_on_lake_victoria_is_refused_with_one_that_fits(shared):
    site = read_site(shared / "maps/urban/lake_victoria_ne50m.geojson")
    with pytest.raises(InputError) as error:
        check_size(site, 0.01, 4)
    check_size(site, float(re.search(r"`swath` of ([\d.]+) m would fit", str(error.value))[1]), 4)
