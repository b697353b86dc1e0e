"""Benchmark files: their targets, their partitions and their mistakes."""

import numpy as np
import pytest
from scipy import sparse

from admmbda.datasets.npz import read_npz

ROWS = np.arange(60.0)
X = np.column_stack([ROWS, ROWS % 7]).astype(np.float32)
CLASSES = {"y": np.repeat([0, 1, 2], [10, 30, 20]), "classes": ["a", "b", "c"]}


@pytest.fixture
def saved(tmp_path):
    def saved(**arrays):
        np.savez(tmp_path / "a.npz", **arrays)
        return str(tmp_path / "a.npz")

    return saved


def rows_of(data):
    parts = (data.X_train, data.X_val, data.X_test)
    return [sparse.csr_matrix(X).toarray()[:, 0].astype(int) for X in parts]


@pytest.mark.parametrize(("target", "code"), [(None, 1), ("c", 2)])
def test_one_class_stands_against_the_rest_with_its_share_of_every_part(saved, target, code):
    found = read_npz(saved(X=X, **CLASSES), target, "logistic")
    assert ("the largest, b" in " ".join(found.target.notes)) == (target is None)
    for seed in range(5):
        data = found.partition(seed, 0.2, 0.3)
        assert sorted(np.concatenate(rows_of(data))) == list(range(60))
        for rows, y in zip(rows_of(data), (data.y_train, data.y_val, data.y_test), strict=True):
            assert (y == (CLASSES["y"][rows] == code)).all()
            assert abs(y.sum() - len(y) * np.mean(CLASSES["y"] == code)) < 2
    assert list(map(len, rows_of(data))) == [30, 12, 18]


def test_a_sparse_file_keeps_its_form_its_sources_and_its_groups_together(saved):
    matrix = sparse.csc_matrix(X)
    stored = {name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape")}
    outputs = {"y": np.column_stack([ROWS, -ROWS]), "targets": ["up", "down"]}
    path = saved(format="csc", **stored, **outputs, sources=["p", "q"], groups=ROWS % 10)
    first, second = read_npz(path), read_npz(path, "down")
    assert first.digest != second.digest and "the first, up" in first.target.notes[0]
    data = second.partition(0, 0.2, 0.2)
    train, val, test = rows_of(data)
    assert sparse.issparse(data.X_train) and list(data.groups) == ["p", "q"]
    assert (data.y_test == -test).all() and (data.subjects == np.r_[train, val] % 10).all()
    assert [len(set(rows % 10)) for rows in (train, val, test)] == [6, 2, 2]


def test_all_classes_and_all_outputs_stay_with_their_rows_and_offsets(saved):
    data = read_npz(saved(X=X, **CLASSES), None, "multinomial").partition(0, 0.2, 0.3)
    assert (data.y_test == CLASSES["y"][rows_of(data)[2]]).all() and {*data.y_val} == {0, 1, 2}
    path = saved(X=X, y=2 * X, offset=-X)
    data = read_npz(path, None, "multitask").partition(0, 0.2, 0.3)
    assert (data.y_val == 2 * data.X_val).all() and (data.offset_val == -data.X_val).all()
    data = read_npz(path, "1").partition(0, 0.2, 0.3)
    assert (data.offset_test == -data.X_test[:, 1]).all()


def test_survival_keeps_its_strata_and_shares_out_its_events(saved):
    path = saved(X=X, time=ROWS, event=ROWS < 20, strata=["north", "south"] * 30)
    for seed in range(5):
        data = read_npz(path, None, "cox").partition(seed, 0.2, 0.3)
        for rows, y in zip(rows_of(data), (data.y_train, data.y_val, data.y_test), strict=True):
            np.testing.assert_array_equal(y.T, [rows, rows < 20, rows % 2])
            assert abs(y[:, 1].sum() - len(y) / 3) < 2


@pytest.mark.parametrize(
    ("arrays", "target", "loss", "said"),
    [
        ({"Z": X, "y": ROWS}, None, None, "neither X nor a sparse matrix, only Z, y"),
        ({"X": X, "time": ROWS, "event": ROWS > 9}, None, None, "need model=cox"),
        ({"X": X, "y": ROWS}, None, "cox", "needs the arrays time and event, not X, y"),
        ({"X": X, "time": ROWS, "event": ROWS}, None, "cox", "must have two values"),
        ({"X": X, "time": ROWS, "event": ROWS[1:] > 9}, None, "cox", "of the same length"),
        ({"X": X, "y": ROWS, "strata": ROWS}, None, None, "only model=cox takes strata"),
        ({"X": X, "y": ROWS, "offset": ROWS[1:]}, None, None, r"offset has the shape \(59,\)"),
        ({"X": X, **CLASSES}, "a", "multinomial", "takes every class"),
        ({"X": X, **CLASSES, "classes": list("abcd")}, None, "multinomial", "the class d"),
        ({"X": X, "y": X}, "0", "multitask", "takes every output"),
        ({"X": X, **CLASSES}, None, "squared", "use model=logistic"),
        ({"X": X, **CLASSES}, "d", "logistic", "one of a, b, c, not d"),
        ({"X": X, "y": ROWS}, None, "logistic", "y must be 0 or 1"),
        ({"X": X, "y": ROWS}, "y2", None, "there is one output"),
        ({"X": X, "y": ROWS[1:]}, None, None, r"y has the shape \(59,\)"),
        ({"X": X * np.nan, "y": ROWS}, None, None, "X has missing"),
    ],
)
def test_a_mistake_is_named(saved, arrays, target, loss, said):
    with pytest.raises(ValueError, match=f"a.npz: .*{said}"):
        read_npz(saved(**arrays), target, loss)
