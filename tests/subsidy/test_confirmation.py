from types import SimpleNamespace

import numpy as np
import pytest

from haulplan_server.subsidy.confirmation import _cheapest_as_clean


@pytest.mark.parametrize(
    ("estimates", "subsidy"),
    [((6_610, 6_645), 30_000), ((6_500, 6_645), 40_000), ((np.inf, 6_645), 40_000)],
    ids=["cleaner by luck", "cleaner by both", "no time to estimate"],
)
def test_more_subsidy_is_not_paid_for_a_lucky_plan(estimates, subsidy):
    solved = np.array([[6_525, 40_000], [6_620, 30_000]])
    follower = SimpleNamespace(
        screening_noise=0.003,
        objectives=lambda candidate: solved[candidate.own],
        screen=lambda *_: np.array(estimates)[:, None],
    )
    candidates = [SimpleNamespace(values=np.zeros(1), own=own) for own in range(2)]
    assert solved[_cheapest_as_clean(candidates, follower, deadline=None).own, 1] == subsidy
