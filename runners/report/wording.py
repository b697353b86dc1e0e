"""The names and the remarks that both tables and figures use."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from runners.report.cases import Case, MethodResults
from runners.store.records import FAILED, NOT_CONVERGED

MEASURE_TITLES = {"time_s": "Time (s)", "val_err": "Validation error", "test_err": "Test error"}
NOISE_FLOOR = "noise floor"

_CONSTANT_MODELS = {"quantile": "predict the quantile", "cox": "predict equal risks"}
_MAX_NOTES_PER_METHOD = 3
_MAX_CAUSES_PER_METHOD = 3


def baseline_labels(case: Case) -> dict[str, str]:
    """The labels of the two test errors that depend on the data alone, by their measure."""
    constant = _CONSTANT_MODELS.get(case.example.loss, "predict the mean")
    return {"floor_err": NOISE_FLOOR, "mean_err": constant}


def remarks(cases: Sequence[Case]) -> list[str]:
    """For each method: what it told the user, and the trials that failed or did not converge."""
    by_label: dict[str, list[MethodResults]] = defaultdict(list)
    for case in cases:
        for method in case.methods:
            by_label[method.label].append(method)
    return [line for on_each_case in by_label.values() for line in _remarks_on(on_each_case)]


def _remarks_on(on_each_case: list[MethodResults]) -> Iterator[str]:
    name = on_each_case[0].method
    label = on_each_case[0].label
    trials = [trial for results in on_each_case for trial in results.trials]
    of_all = f"of {len(trials)} trials"
    notes = Counter(note for trial in trials for note in {*trial.notes, *trial.edges})
    for note in sorted(notes, key=lambda note: (-notes[note], note))[:_MAX_NOTES_PER_METHOD]:
        names_itself = note.startswith(f"{name} ")
        sentence = label + note.removeprefix(name) if names_itself else f"{label}: {note}"
        share = f" ({notes[note]} {of_all})" if notes[note] < len(trials) else ""
        yield f"{sentence.removesuffix('.')}{share}."
    if n_unconverged := sum(trial.status == NOT_CONVERGED for trial in trials):
        yield f"{label}: {n_unconverged} {of_all} did not converge, and are included."
    if causes := Counter(trial.error for trial in trials if trial.status == FAILED):
        commonest = "; ".join(cause for cause, _ in causes.most_common(_MAX_CAUSES_PER_METHOD))
        yield f"{label}: {causes.total()} {of_all} failed, and are left out ({commonest})."
