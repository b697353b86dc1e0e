"""The table of each method's mean rank over several data sets."""

import numpy as np

from runners.report.formats import Block, Cell, Row, Table
from runners.report.ranking import RANKED_MEASURES, Ranking


def ranks_table(ranking: Ranking) -> Table:
    """The methods are in the order of their rank by test error."""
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
        "A lead under 0.5 % is a tie, and a method with a failed trial comes last.",
        "Worst test error: the largest, over the cases, of its test error divided by the lowest.",
    ]
    n_cases = len(ranking.costs["test_err"])
    if 0 < (n_cox := len(ranking.costs.get("concordance", ()))) < n_cases:
        notes.append(f"Harrell's C is ranked on the Cox models only: {n_cox} of {n_cases} cases.")
    if ranking.left_out:
        notes.append(f"Not run on every case, and so not ranked: {', '.join(ranking.left_out)}.")
    scope = f"{ranking.n_data_sets} data sets"
    if n_cases != ranking.n_data_sets:
        scope = f"{n_cases} cases of {scope}"
    columns = [*(RANKED_MEASURES[measure] for measure in ranks), "Worst test error"]
    return Table(f"Mean rank over {scope}", columns, [Block("", rows)], notes)
