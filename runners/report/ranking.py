"""The summary across data sets: mean ranks (Demšar, 2006) and performance profiles (Dolan and
Moré, 2002)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist

from admmbda.arrays import Floats
from runners.report import canvas
from runners.report.cases import Case, Entry
from runners.report.figures import MOST_ROWS, Plot
from runners.report.formats import Block, Cell, Row, Table
from runners.report.statistics import MARGIN

_RANKED = {"test_err": "Test error", "val_err": "Validation error", "time_s": "Time"}


@dataclass(frozen=True)
class Ranking:
    """`means` has, for each measure, a row a case and a column for each of `entries`."""

    entries: list[Entry]
    means: dict[str, Floats]
    data_sets: int
    left_out: list[str]

    def ranks(self, measure: str) -> Floats:
        """The mean over the cases. A lead within the margin is a tie, and tied ranks are shared."""
        own, other = self.means[measure][:, :, None], self.means[measure][:, None, :]
        with np.errstate(invalid="ignore"):
            behind = own > other + (MARGIN - 1) * np.abs(other)
        ahead = behind.transpose(0, 2, 1)
        return (0.5 + behind.sum(axis=2) + 0.5 * (~behind & ~ahead).sum(axis=2)).mean(axis=0)

    def ratios(self, measure: str) -> Floats:
        """Over the best method's on the same case; infinite for one that failed."""
        means = self.means[measure]
        best = means.min(axis=1, keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.where(means == best, 1.0, 1 + (means - best) / np.abs(best))
        return np.where(np.isfinite(means), ratios, np.inf)


def rank(cases: Sequence[Case]) -> Ranking | None:
    """None unless two or more methods ran on every case, of two or more data sets."""
    cases = [case for case in cases if case.reference]
    by_label = [{entry.label: entry for entry in case.contenders} for case in cases]
    everyone = dict.fromkeys(label for entries in by_label for label in entries)
    labels = [label for label in everyone if all(label in entries for entries in by_label)]
    data_sets = len({case.data_set for case in cases})
    if data_sets < 2 or len(labels) < 2:
        return None
    rows = [[entries[label] for label in labels] for entries in by_label]
    means = {measure: np.array([_means(row, measure) for row in rows]) for measure in _RANKED}
    return Ranking(rows[0], means, data_sets, [label for label in everyone if label not in labels])


def _means(entries: list[Entry], measure: str) -> list[float]:
    """On the seeds that all of them ran, if any. A failure on one of those counts as the worst."""
    shared = set.intersection(*(set(entry.runs) for entry in entries))
    means = []
    for entry in entries:
        values = {seed: value for (seed, _), value in entry.values(measure).items()}
        means.append(float(np.mean([values.get(seed, np.inf) for seed in shared or entry.runs])))
    return means


def as_table(ranking: Ranking) -> Table:
    ranks, worst = [ranking.ranks(m) for m in _RANKED], ranking.ratios("test_err").max(axis=0)
    rows = []
    for i in np.argsort(ranks[0], kind="stable"):
        texts = [*(f"{each[i]:.2f}" for each in ranks), f"{worst[i]:.2f}".replace("inf", "failed")]
        rows.append(
            Row(ranking.entries[i].label, list(map(Cell, texts)), ranking.entries[i].method)
        )
    count = len(ranking.means["time_s"])
    cases = f"{count} cases of " * (count != ranking.data_sets)
    notes = [
        "On each case the methods are ranked by their means over the seeds, from 1 for the best. "
        "A lead under 0.5 % is a tie, and a method with a failed trial comes last.",
        "Worst test error: over that of the best method on the same case.",
    ]
    if ranking.left_out:
        notes.append(f"Not run on every case, and so not ranked: {', '.join(ranking.left_out)}.")
    title = f"Mean rank over {cases}{ranking.data_sets} data sets"
    return Table(title, [*_RANKED.values(), "Worst test error"], [Block("", rows)], notes)


def profiles(ranking: Ranking) -> Iterator[Plot]:
    entries = ranking.entries[:MOST_ROWS]
    for measure in ("test_err", "time_s"):
        name, ratios = _RANKED[measure], ranking.ratios(measure)
        figure, (axes,) = canvas.sheet(
            f"Performance profile: {name.lower()}",
            f"{name} over the best method's, at most",
            "Share of the cases",
            labels=[entry.label for entry in entries],
        )
        end = max(ratios.max(initial=1.0, where=np.isfinite(ratios)), 1.01) ** 1.05
        legend: dict[str, Artist] = {}
        for entry, own in zip(entries, ratios.T, strict=False):
            corners = np.unique([1.0, *own[np.isfinite(own)], end])
            shares = (own[:, None] <= corners).mean(axis=0)
            look = canvas.pen(
                entry.style, 5, markevery=list(range(0, len(corners) - 1, len(corners) // 10 + 1))
            )
            (legend[entry.label],) = axes.plot(corners, shares, drawstyle="steps-post", **look)
        canvas.log_axis(axes, "x", [1.0, end], least_pad=0.0)
        axes.set_ylim(-0.03, 1.03)
        canvas.legend(figure, legend)
        caption = (
            f"The share of the {len(ratios)} cases on which a method's mean {name.lower()} is "
            "within a given factor of the best method's. Higher is better."
        )
        yield Plot("profile", name.lower(), caption, figure)
