import pytest

from runners.report import tables, terminal_table
from runners.report.cases import group_by_case
from runners.report.numbers import format_measurement
from runners.report.palette import STYLES
from runners.store.records import NOT_CONVERGED, Experiment


def read(table, block=0):
    """Each row's texts by its label, with * after the best."""
    rows = table.blocks[block].rows
    return {row.label: [cell.text + "*" * cell.best for cell in row.cells] for row in rows}


def results(*sweeps):
    return tables.results_table(group_by_case(sweeps))


def marked(table):
    return {label for label, texts in read(table).items() if "*" in "".join(texts)}


def test_results_give_mean_spread_median_and_yardsticks(make_sweep):
    errors = [1e-6, 2e-6, 3e-6, 4e-6, 5e-6, 9e-3]
    sweep = make_sweep(change=lambda m, seed: {"test_err": errors[seed]} if m == "grid" else {})
    rows = read(results(sweep))
    assert rows["grid"][4:] == ["0.00150 ± 0.00367", "3.50e-06"]
    assert rows["admm_bda"][:2] == ["0.0350 ± 0.0187*", "0.0350"]
    assert rows["noise floor"][5] == "5.00e-07"
    assert rows["predict the mean"][5] == "0.250"


@pytest.mark.parametrize(
    ("mean", "spread", "text"),
    [
        (4.54, 0.261, "4.54 ± 0.26"),
        (9.996, 0.261, "10.0 ± 0.3"),
        (1523.2, 88.8, "1523 ± 89"),
        (-0.454, 0.00026, "-0.4540 ± 0.0003"),
        (0.454, 1e-17, "0.45400 ± 0.00000"),
        (4.54e-7, 2.61e-8, "(4.54 ± 0.26)e-07"),
        (4.54e9, None, "4.54e+09"),
        (0.0, 0.0, "0.00 ± 0.00"),
    ],
)
def test_numbers_are_printed_as_in_a_paper(mean, spread, text):
    assert format_measurement(mean, spread) == text


def test_the_numbers_of_a_column_take_one_form(make_sweep):
    rows = read(results(make_sweep({"admm_bda": (1, 1100), "grid": (1, 900)}, seeds=[0])))
    assert [rows[name][4] for name in ("admm_bda", "grid")] == ["0.00110", "0.000900"]


def test_without_a_known_truth_the_mean_is_the_only_yardstick(make_sweep):
    unknown = dict.fromkeys(["floor_err", "precision", "recall"])
    cases = group_by_case([make_sweep(change=lambda *_: unknown)])
    assert list(read(tables.results_table(cases)))[-2:] == ["optuna", "predict the mean"]
    assert "Precision" not in tables.outcomes_table(cases).columns


def test_any_method_can_be_best(make_sweep):
    rows = read(results(make_sweep({"admm_bda": (1, 1), "grid": (9, 0.5)})))
    assert [text.endswith("*") for text in rows["admm_bda"][::2]] == [True, False, False]
    assert [text.endswith("*") for text in rows["grid"][::2]] == [False, True, True]


def test_the_adaptive_model_is_compared_but_not_ranked(make_sweep):
    cases = group_by_case(
        [make_sweep({"admm_bda_adaptive": (0.5, 0.5), "admm_bda": (1, 1), "tpe": (2, 2)})]
    )
    table = tables.results_table(cases)
    assert marked(table) == {"admm_bda"}
    assert list(read(table))[:3] == ["admm_bda", "tpe", "admm_bda_adaptive"]
    assert any("different model" in note for note in table.notes)
    assert read(tables.ratios_table(cases))["admm_bda_adaptive"][2] == "0.50 (0.50 to 0.50)"


def test_failed_and_unconverged_trials_are_counted_and_explained(make_sweep):
    sweep = make_sweep(
        seeds=range(10),
        fails=lambda method, seed: method == "optuna" or (method == "admm_bda" and seed > 7),
        change=lambda m, seed: {"status": NOT_CONVERGED} if (m, seed) == ("grid", 0) else {},
    )
    cases = group_by_case([sweep])
    counts = {label: texts[3:6] for label, texts in read(tables.outcomes_table(cases)).items()}
    assert counts == {
        "admm_bda": ["10", "2", "0"],
        "grid": ["10", "0", "1"],
        "optuna": ["10", "10", "0"],
    }
    assert read(tables.ratios_table(cases))["grid"] == [
        *["30.0 (30.0 to 30.0)", "1.50 (1.50 to 1.50)", "1.50 (1.50 to 1.50)", "8"]
    ]
    assert read(results(sweep))["optuna"] == ["–"] * 6
    assert not marked(results(sweep)), "the leader was spared the two hardest seeds"
    text = " ".join(terminal_table([sweep]).split())
    assert "admm_bda: 2 of 10 trials failed, and are left out (MemoryError: out of memory)" in text
    assert "grid: 1 of 10 trials did not converge" in text


def test_few_seeds_give_ratios_but_no_interval_and_no_best(make_sweep):
    cases = group_by_case([make_sweep(seeds=[0])])
    assert read(tables.results_table(cases))["grid"][:2] == ["0.300", "0.300"]
    assert not marked(tables.results_table(cases))
    assert read(tables.ratios_table(cases))["grid"] == ["30.0", "1.50", "1.50", "1"]


def test_five_seeds_state_their_lower_level(make_sweep):
    assert "94%" in tables.ratios_table(group_by_case([make_sweep(seeds=range(5))])).notes[-1]


def test_one_method_has_no_comparison_and_no_best(make_sweep):
    cases = group_by_case([make_sweep({"grid": (1, 1)})])
    assert tables.ratios_table(cases) is None
    assert not marked(tables.results_table(cases))


def test_without_admm_bda_the_table_names_its_reference(make_sweep):
    table = tables.ratios_table(group_by_case([make_sweep({"tpe": (4, 1), "grid": (1, 1)})]))
    assert table.title.startswith("Each method ÷ grid")
    assert read(table)["tpe"][0] == "4.00 (4.00 to 4.00)"


def test_trials_on_different_data_are_not_paired(make_sweep):
    sweep = make_sweep(change=lambda m, seed: {"data_hash": "other"} if m == "grid" else {})
    assert read(tables.ratios_table(group_by_case([sweep])))["grid"] == ["–", "–", "–", "0"]


def test_a_methods_note_is_said_once_under_the_table(make_sweep):
    note = "All λ are tied to one value."
    sweep = make_sweep(cases="ab", change=lambda m, _: {"notes": (note,)} if m == "grid" else {})
    assert [text for text in results(sweep).notes if note in text] == [f"grid: {note}"]


@pytest.mark.parametrize(("noise", "shown"), [("GN", True), ("LN", False)])
def test_the_papers_row_follows_ours_in_its_own_case_only(make_sweep, noise, shown):
    figures = {"time_s": [20.2, 2.38], "val_err": [6e-7, 5.48e-7], "test_err": [2.1e-6, 1.74e-6]}
    paper = [{"case": {"noise": noise}, "methods": {"grid": figures}}]
    rows = read(results(make_sweep(experiment=Experiment("table", paper=paper))))
    assert ("paper's grid" in rows) == shown
    if shown:
        assert list(rows)[1:3] == ["grid", "paper's grid"]
        assert rows["paper's grid"][::2] == [
            "20.20 ± 2.38",
            "6.00e-07 ± 5.48e-07",
            "2.10e-06 ± 1.74e-06",
        ]


def test_the_terminal_table_fits_80_columns_and_a_few_screens(make_sweep):
    factors = {method: (10.0**i / 100, 1 + i) for i, method in enumerate(STYLES)}
    factors["a method with a very long name"] = (1, 1)
    lines = terminal_table([make_sweep(factors, cases=[f"case {i} " * 20 for i in range(40)])])
    assert max(map(len, lines.splitlines())) <= 80
    assert "12 of 40 cases" in lines and "case 12" not in lines


class TestSeveralSweeps:
    def test_seeds_are_pooled_and_a_reused_trial_counts_once(self, make_sweep):
        together = results(make_sweep(seeds=range(4)), make_sweep(seeds=range(2, 8)))
        assert together == results(make_sweep(seeds=range(8)))

    def test_methods_of_different_sweeps_are_paired(self, make_sweep):
        cases = group_by_case([make_sweep({"grid": (3, 1)}), make_sweep({"admm_bda": (1, 1)})])
        assert read(tables.ratios_table(cases))["grid"][::3] == ["3.00 (3.00 to 3.00)", "6"]

    def test_the_newest_finished_trial_is_kept(self, make_sweep):
        old = make_sweep({"grid": (1, 1)}, [0], started="2026-01")
        new = make_sweep({"grid": (2, 1)}, [0], started="2026-02")
        failed = make_sweep({"grid": (3, 1)}, [0], started="2026-03", fails=lambda *_: True)
        assert read(results(failed, new, old))["grid"][0] == "0.0200"

    def test_other_settings_or_code_get_rows_of_their_own(self, make_sweep):
        grid = {"grid": (1, 1)}
        sweeps = [make_sweep(grid, settings={"points": n, "same": 1}) for n in (5, 10)]
        assert list(read(results(*sweeps)))[:2] == ["grid points=5", "grid points=10"]
        sweeps = [make_sweep(grid, code_hash=code) for code in ("aa", "bb")]
        assert list(read(results(*sweeps)))[:2] == ["grid code=aa", "grid code=bb"]

    def test_cases_are_labelled_by_what_differs(self, make_sweep):
        sweeps = [make_sweep(problem={"name": "p", "rows": 9, "columns": n}) for n in (5, 50)]
        titles = [block.title for block in results(*sweeps).blocks]
        assert titles == ["synthetic, GN, columns=5", "synthetic, GN, columns=50"]

    def test_the_newest_version_of_the_reference_is_the_subject(self, make_sweep):
        about = {"experiment": Experiment(reference="mine")}
        old = make_sweep({"mine": (4, 1)}, code_hash="aa", started="2026-01", **about)
        new = make_sweep({"mine": (2, 1)}, code_hash="bb", started="2026-02")
        table = tables.ratios_table(group_by_case([new, old, make_sweep({"admm_bda": (1, 1)})]))
        assert table.title.startswith("Each method ÷ mine code=bb")
        assert [texts[0][:4] for texts in read(table).values()] == ["2.00", "0.50"]
