import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sparsetf.linear_model import LatentGroupLasso, alpha_max
from tests.linear_model.reference import CHAIN, Reference

NAMED = {"first": ["a", "b", "c"], "second": ["c", "d", "e"], "third": ["f", "g", "h"]}
NUMBERED = [[0, 1, 2], [2, 3, 4], [5, 6, 7]]


@pytest.fixture
def frame(rng):
    X = pd.DataFrame(rng.standard_normal((80, 10)), columns=list("abcdefghij"))
    return X, X.c - X.d + X.e + 2 * X.j


def test_names_work_through_a_pipeline(frame):
    X, y = frame
    pipeline = make_pipeline(StandardScaler(), LatentGroupLasso(0.2, NAMED))
    pipeline.set_output(transform="pandas").fit(X, y)
    assert pipeline[-1].active_groups_.tolist() == ["second", "j"]
    assert pipeline.transform(X).columns.tolist() == ["c", "d", "e", "j"]
    plain = LatentGroupLasso(0.2, NUMBERED).fit(StandardScaler().fit_transform(X), y)
    assert_allclose(pipeline[-1].coef_, plain.coef_)
    assert plain.active_groups_.tolist() == [1, 4]


def test_names_follow_the_columns_wherever_they_stand(frame):
    X, y = frame
    model = LatentGroupLasso(0.2, NAMED, tol=1e-12)
    assert_allclose(model.fit(X.iloc[:, ::-1], y).coef_[::-1], model.fit(X, y).coef_, atol=1e-8)
    assert alpha_max(X, y, groups=NAMED) == pytest.approx(model.alpha_max_)


@pytest.mark.parametrize(
    "groups",
    [
        np.array(NUMBERED),
        [range(3), (2, 3, 4), np.arange(5, 8, dtype=np.uint8)],
        [[0, 1, 2, 2, 0], {2, 3, 4}, ["f", 6, np.int32(7)]],
        [pd.Index(members) for members in NAMED.values()],
    ],
)
def test_groups_come_in_any_collection(frame, groups):
    model = LatentGroupLasso(0.2, groups).fit(*frame)
    assert [group.tolist() for group in model.groups_] == [*NUMBERED, [8], [9]]


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ({"third": 0.0, "j": 4.0}, [3**0.5, 3**0.5, 0, 1, 4]),
        ([1.0, 2.0, 3.0], [1, 2, 3, 1, 1]),
        ([1.0, 2.0, 3.0, 0.0, 0.5], [1, 2, 3, 0, 0.5]),
    ],
)
def test_group_weights_by_name_or_position(frame, given, meant):
    X, y = frame
    model = LatentGroupLasso(0.2, NAMED, group_weights=given).fit(X, y)
    del model.feature_names_in_
    assert Reference(X.values, y.values, 0.2, model.groups_, meant).relative_gap(model) <= 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": {"ok": [0], "none": []}}, "Group 'none' is empty"),
        ({"groups": [[0], [1, 10]]}, "Group 1 has the index 10"),
        ({"groups": {"back": [-1]}}, "Group 'back' has the index -1"),
        ({"groups": {"typo": ["a", "bb"]}}, "Group 'typo' names the unknown column 'bb'.*'b'"),
        ({"groups": [[0, 1.5]]}, "Group 0 holds 1.5"),
        ({"groups": [np.arange(10) < 3]}, "Group 0 holds True"),
        ({"groups": [0, 0, 1, 1]}, "not the group of each column"),
        ({"groups": {"one": "a"}}, "Group 'one' must be a list"),
        ({"groups": 3}, "neighborhood=k"),
        ({"groups": CHAIN, "neighborhood": 2}, "not both"),
        ({"neighborhood": 0}, "neighborhood"),
        ({"groups": CHAIN, "group_weights": [1, 2]}, "one number for each group"),
        ({"groups": CHAIN, "group_weights": [1, 1, -1, 1, 1]}, "for group 2"),
        ({"groups": NAMED, "group_weights": {"fourth": 1}}, "unknown group 'fourth'"),
        ({"groups": NAMED, "group_weights": {"first": np.nan}}, "group 'first'"),
    ],
)
def test_bad_groups_are_named(frame, options, message):
    with pytest.raises(ValueError, match=message):
        LatentGroupLasso(**options).fit(*frame)


def test_names_without_a_frame_point_to_set_output(frame):
    with pytest.raises(ValueError, match=r"Group 'first'.*set_output"):
        make_pipeline(StandardScaler(), LatentGroupLasso(groups=NAMED)).fit(*frame)
