"""The table of each method's mean rank over several data sets."""

import numpy as np

from runners.report.formats import Block, Cell, Row, Table
from runners.report.ranking import RANKED_MEASURES, Ranking
from runners.report.statistics import TIE_RATIO


def ranks_table(ranking: Ranking) -> Table:
    """Build the table, with the methods in the order of their rank by test error."""
    ranks = {measure: ranking.mean_ranks(measure) for measure in ranking.costs}
    worst_ratios = ranking.ratios_to_best("test_err").max(axis=0)
    rows = []
    for index in np.argsort(ranks["test_err"], kind="stable"):
        texts = [f"{by_method[index]:.2f}" for by_method in ranks.values()]
        texts.append(f"{worst_ratios[index]:.2f}" if np.isfinite(worst_ratios[index]) else "failed")
        method = ranking.methods[index]
        rows.append(Row(method.label, list(map(Cell, texts)), method.method))
    notes = [
        "On each case the methods are ranked by their means over the seeds, from 1 for the best. "
        f"A lead under {100 * (TIE_RATIO - 1):.2g} % is a tie, and a method with a failed trial "
        "comes last.",
        "Worst test error: the largest, over the cases, of its test error divided by the lowest.",
    ]
    n_cases = len(ranking.costs["test_err"])
    n_cox = len(ranking.costs.get("concordance", ()))
    if 0 < n_cox < n_cases:
        notes.append(f"Harrell's C is ranked on the Cox models only: {n_cox} of {n_cases} cases.")
    if ranking.left_out:
        notes.append(f"Not run on every case, and so not ranked: {', '.join(ranking.left_out)}.")
    scope = f"{ranking.n_data_sets} data sets"
    if n_cases != ranking.n_data_sets:
        scope = f"{n_cases} cases of {scope}"
    columns = [*(RANKED_MEASURES[measure] for measure in ranks), "Worst test error"]
    return Table(f"Mean rank over {scope}", columns, [Block("", rows)], notes)
