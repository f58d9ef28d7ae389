import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sparsetf.linear_model import LatentGroupLasso, MultiBPRegressor, alpha_max, multi_bp
from tests.linear_model.reference import CHAIN, Reference

NAMED = {"first": ["a", "b", "c"], "second": ["c", "d", "e"], "third": ["f", "g", "h"]}
NUMBERED = [[0, 1, 2], [2, 3, 4], [5, 6, 7]]
LABELS = np.array([7, 7, 2, 2, 2, 5, 5, 5, 7, 9])
BY_LABEL = [[2, 3, 4], [5, 6, 7], [0, 1, 8], [9]]
MATRIX = np.unique(LABELS)[:, None] == LABELS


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
        ({"groups": [[0, True, 2], [3]]}, "Group 0 holds True"),
        ({"groups": [0, 0, 1, 1]}, "4 labels, but X has 10"),
        ({"groups": pd.Series([0, 0, 1, 1])}, "4 labels, but X has 10"),
        ({"groups": {"a": "one", "b": "one"}}, "unknown column 'one'.*Series"),
        ({"groups": {"a": 0, "b": 0}}, "Group 'a' must be a list.*Series"),
        ({"groups": np.eye(10)}, "lists of indices.*membership matrix"),
        ({"groups": np.ones((2, 9), int)}, "lists of indices.*membership matrix"),
        ({"groups": 2 * MATRIX}, "lists of indices.*only 0 and 1"),
        ({"groups": np.zeros((2, 9, 2), int)}, r"Group 0 holds \[0, 0\]"),
        ({"groups": CHAIN, "group_weights": pd.Series([1, 2])}, "one number for each group"),
        ({"groups": iter([])}, "used up"),
        ({"groups": pd.DataFrame({"label": LABELS})}, "groups is a table"),
        ({"groups": pd.Series([[0], [1]], ["a", "a"])}, "repeats a name"),
        ({"groups": {"typo": "z*"}}, r"unknown column 'z\*'.*handle_unknown"),
        ({"groups": {"a": "x", "b": "y"}, "handle_unknown": "ignore"}, "No member of any group"),
        ({"handle_unknown": "drop"}, "handle_unknown"),
        ({"groups": NAMED, "group_weights": pd.Series({"frist": 1})}, "unknown group 'frist'"),
        ({"groups": NAMED, "group_weights": pd.Series(1, ["first"] * 2)}, "a group twice"),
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


def members(groups, X, **options):
    model = LatentGroupLasso(0.2, groups, **options).fit(X, np.arange(len(X)))
    return [sorted(group) for group in model.groups_]


@pytest.mark.parametrize(
    "groups",
    [
        LABELS,
        LABELS.astype(float),
        LABELS.astype(str).tolist(),
        pd.Categorical(LABELS),
        LABELS[:, None],
        LABELS[None],
        [*LABELS[:9], None],
        np.r_[LABELS[:9], np.nan],
        pd.Series(LABELS)[::-1],
        pd.Series(LABELS, list("abcdefghij"))[::-1],
        pd.Series([*LABELS[:9], None], list("abcdefghij"), dtype="Int64"),
        pd.Series(BY_LABEL, list("wxyz")),
        MATRIX,
        MATRIX.T.astype(int),
        MATRIX.astype(float).tolist(),
        sparse.csr_array(MATRIX),
        dict(zip("wxyz", MATRIX, strict=True)),
        pd.Series(MATRIX.astype(int).tolist(), list("wxyz")),
        [pd.Series(row, list("abcdefghij"))[::-1] for row in MATRIX],
        [f"A*0{label}" for label in LABELS],
    ],
)
def test_labels_and_membership_matrices(frame, groups):
    assert members(groups, frame[0]) == BY_LABEL


def test_labels_name_their_groups_and_sort_their_weights(frame):
    assert LatentGroupLasso(0.2, LABELS).fit(*frame).active_groups_.tolist() == [2, 9]
    for weights in ([1, 1, 1, np.inf], {9: np.inf}, pd.Series([1, 1, 1, np.inf])):
        assert 9 not in LatentGroupLasso(0.2, LABELS, None, weights).fit(*frame).active_groups_


@pytest.mark.parametrize(
    ("groups", "n_features"),
    [([[2], [0], [1]], 3), ([[0, 1, 2]], 3), ([[0, 1], [1, 2], [0, 2]], 3), ([[0, 1], [0, 1]], 2)],
)
def test_indices_shaped_like_labels_or_a_matrix_keep_their_meaning(frame, groups, n_features):
    assert members(np.array(groups), frame[0].iloc[:, :n_features]) == groups


def test_a_series_may_put_a_column_in_several_groups(frame):
    long_form = pd.Series(NAMED).explode()
    assert members(pd.Series(long_form.index, long_form.values), frame[0])[:3] == NUMBERED


def test_patterns_match_whole_names_unless_a_column_has_that_name(rng):
    X = pd.DataFrame(rng.random((9, 6)), columns=["a*b", "a_b", "t[1]", "t[2]", "at[3]", "t.1"])
    groups = {"exact": "a*b", "pattern": "t[*", "mixed": ["a?b", 5]}
    assert members(groups, X) == [[0], [2, 3], [0, 1, 5], [4]]
    assert members(["t*", "a*"], X) == [[2, 3, 5], [0, 1, 4]]
    for mixed in (["t*", "a_b"], pd.Series({"times": "t*", "one": "a_b"})):
        assert members(mixed, X)[:2] == [[2, 3, 5], [1]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "names", [np.arange(10)[::-1], np.arange(1, 11), np.linspace(850, 851, 10)]
)
def test_a_series_goes_by_column_names_that_are_numbers(frame, names):
    X, y, weights = frame[0].set_axis(names, axis=1), frame[1], np.linspace(0.5, 3, 10)
    order = np.roll(np.arange(10), 3)
    assert members(pd.Series(LABELS, names).iloc[order], X) == members(LABELS, X) == BY_LABEL
    expected = multi_bp(X.values, y, 0.2, feature_weights=weights)
    for given in (pd.Series(weights, names).iloc[order], pd.Series(weights)):
        model = MultiBPRegressor(0.2, feature_weights=given, fit_intercept=False).fit(X, y)
        assert_allclose(model.coef_, expected)


def test_members_that_look_like_numbered_columns_are_warned_of(frame):
    X = frame[0].set_axis(np.arange(1, 20, 2), axis=1)
    assert members([["1", "19"]], X)[0] == [0, 9]
    for group in ([1, 3], [2, 1, 19]):
        with pytest.warns(UserWarning, match="read as positions"):
            assert members([group], X, handle_unknown="ignore")[0] == sorted(group[:2])


def test_one_hot_groups_survive_a_fold_without_a_level(rng):
    table = pd.DataFrame({"town": ["rare", *rng.choice(list("abc"), 59)], "size": rng.random(60)})
    encoder = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    columns = make_column_transformer((encoder, ["town"]), verbose_feature_names_out=False)
    pipeline = make_pipeline(columns, LatentGroupLasso(1e-3, {"town": "town_*"}))
    pipeline.set_output(transform="pandas")
    assert cross_val_score(pipeline, table, table.town == "a", error_score="raise").min() > 0.9


def test_unknown_members_are_dropped_and_can_be_read_back(frame):
    groups = {"lost": ["y", "z*"], **NAMED, "second": ["c", "x", "d", "e", 99]}
    model = LatentGroupLasso(0.2, groups, None, [1, 2, 1, 3], handle_unknown="ignore").fit(*frame)
    assert model.dropped_members_ == {"lost": ["y", "z*"], "second": ["x", 99]}
    assert [group.tolist() for group in model.groups_] == [[], *NUMBERED, [8], [9]]
    assert_allclose(model.coef_, LatentGroupLasso(0.2, NAMED, None, [2, 1, 3]).fit(*frame).coef_)


def test_weights_in_a_series_go_by_its_index(frame):
    X, y = frame
    weights = pd.Series({"third": 3.0, "first": 1.0, "second": 2.0})
    assert_allclose(
        LatentGroupLasso(0.2, NAMED, None, weights).fit(X, y).coef_,
        LatentGroupLasso(0.2, NAMED, None, [1, 2, 3]).fit(X, y).coef_,
    )
    in_order = np.linspace(0.5, 3, 10)
    expected = multi_bp(X, y, 0.2, feature_weights=in_order)
    for weights in (pd.Series(in_order, X.columns)[::-1], pd.Series(in_order)[::-1]):
        assert_allclose(multi_bp(X, y, 0.2, feature_weights=weights), expected)
        assert alpha_max(X, y, group_weights=weights) == alpha_max(X, y, group_weights=in_order)
    with pytest.warns(UserWarning, match="read by position"):
        unnamed = multi_bp(X.values, y, 0.2, feature_weights=pd.Series(in_order, X.columns))
    assert_allclose(unnamed, expected)


@pytest.mark.parametrize("options", [{"alpha": 0.05}, {"alpha": 0}, {"alpha": 0.05, "l1_ratio": 1}])
def test_an_infinite_weight_is_like_removing_the_column(data, options):
    (X, y), is_kept = data, np.arange(10) % 3 > 0
    model = MultiBPRegressor(feature_weights=np.where(is_kept, 1, np.inf), tol=1e-12, **options)
    reduced = MultiBPRegressor(tol=1e-12, **options).fit(X[:, is_kept], y)
    assert not model.fit(X, y).coef_[:, ~is_kept].any()
    assert_allclose(model.coef_[:, is_kept], reduced.coef_, atol=1e-8)
    assert model.alpha_max_ == pytest.approx(reduced.alpha_max_)
    assert not model.set_params(feature_weights=[np.inf] * 10).fit(X, y).coef_.any()


def test_a_group_named_like_a_column_is_reported_once(frame):
    model = LatentGroupLasso(0.2, {"j": ["c", "d", "e"]}).fit(*frame)
    assert model.get_support(indices=True).tolist() == [2, 3, 4, 9]
    assert model.active_groups_.tolist() == ["j"]


def test_columns_in_no_group_can_be_dropped(data):
    X, y = data
    groups = {"a": [1, 2, 3], "b": [3, 4]}
    model = LatentGroupLasso(0.01, groups, ungrouped="drop", tol=1e-12).fit(X, y)
    alone = LatentGroupLasso(0.01, [[0, 1, 2], [2, 3]], tol=1e-12).fit(X[:, 1:5], y)
    np.testing.assert_allclose(model.predict(X), alone.predict(X[:, 1:5]))
    assert model.group_names_.tolist() == ["a", "b"]
    X[0, 9] = np.nan
    with pytest.raises(ValueError, match="X contains NaN"):
        model.fit(X, y)
    with pytest.raises(ValueError, match="would leave nothing"):
        model.set_params(groups=[None] * 10).fit(*data)


@pytest.mark.filterwarnings("error")
def test_lone_columns_that_outnumber_the_groups_are_warned_of(data):
    with pytest.warns(UserWarning, match="7 columns are in no group.*ungrouped='drop'"):
        LatentGroupLasso(groups=[[0, 1], [1, 2]]).fit(*data)
    LatentGroupLasso(groups=[range(5), range(4, 8)]).fit(*data)
    LatentGroupLasso(groups=[[0, 1]], group_weights=[0]).fit(*data)  # which competes with none


def test_groups_are_read_by_name_in_a_fit_and_along_a_path(rng):
    X = pd.DataFrame(rng.standard_normal((200, 6)), columns=list("abcdef"))
    y, groups = 3 * X.e + X.a + X.b, {"cd": ["c", "d"], "ab": ["a", "b"]}
    model = LatentGroupLasso(0.1, groups, tol=1e-12).fit(X, y)
    assert model.group_names_.tolist() == ["cd", "ab", "e", "f"]
    np.testing.assert_allclose(
        model.group_norms_, [0, np.hypot(*model.coef_[:2]), model.coef_[4], 0]
    )
    path = pickle.loads(pickle.dumps(model.path(X, y, alphas=[9, 2, 0.5, 0.1])))
    assert list(path.entry_alphas.items()) == [("e", 2), ("ab", 0.5)]
    np.testing.assert_allclose(path.group_norms[:, -1], model.group_norms_, atol=1e-6)
    assert path[2][-1] == pytest.approx(model.intercept_)


def test_the_advice_for_a_sparse_encoder_works(rng):
    X, y = pd.DataFrame({"town": rng.choice(list("abc"), 30)}), rng.standard_normal(30)
    pipeline = make_pipeline(OneHotEncoder(), LatentGroupLasso(1e-3, {"town": "town_*"}))
    with pytest.raises(ValueError, match=r"set_output\(transform='pandas'\).*sparse_output=False"):
        pipeline.fit(X, y)
    pipeline.set_params(onehotencoder__sparse_output=False).set_output(transform="pandas")
    assert pipeline.fit(X, y)[-1].active_groups_.tolist() == ["town"]


def test_the_advice_for_a_column_transformers_prefix_works(rng):
    X, y = pd.DataFrame({"town": rng.choice(list("abc"), 30)}), rng.standard_normal(30)
    columns = make_column_transformer((OneHotEncoder(sparse_output=False), ["town"]))
    model = LatentGroupLasso(1e-3, {"town": "town_*"})
    pipeline = make_pipeline(columns, model).set_output(transform="pandas")
    with pytest.raises(ValueError, match=r"write '\*__town_\*'"):
        pipeline.fit(X, y)
    model.set_params(groups={"town": "*__town_*"})
    assert pipeline.fit(X, y)[-1].active_groups_.tolist() == ["town"]
