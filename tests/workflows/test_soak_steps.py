"""The soak is too long for CI, but it must not be left naming code that has moved."""

import pytest

from benchmarks import soak_faults
from tests.support.processes import owner_of


@pytest.mark.parametrize("target", [*soak_faults._BEGINNINGS, *soak_faults._STEPS])
def test_each_place_where_a_fault_can_begin_exists(target):
    assert callable(getattr(*owner_of(target)))
