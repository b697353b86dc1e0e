"""What is said of a fitted model, on the terminal and on the page alike."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from admmbda.cli.targets import SHARES, TITLES, Numbers, kind_of
from admmbda.common.display import number
from admmbda.problem.clipping import AUTO_SHARE
from admmbda.tables.names import listed
from admmbda.tables.saved_model import Model, Term

_MOST_LAMBDAS, _MOST_BASELINES, _LARGEST_EXPONENT = 12, 12, 700
_STANDARD_ERRORS, _OFF = 3, 0.02
"""A quantile's share below is told of when it misses its level by both of these."""


@dataclass(frozen=True)
class Summary:
    """All of it comes from the model and its record of the fit, but for the table's `columns`."""

    model: Model
    columns: Sequence[str]

    @property
    def kind(self) -> Numbers:
        settings = self.model.fit["settings"]
        return kind_of(
            settings["loss"], settings["log_target"], settings["quantile"], bool(self.targets)
        )

    @property
    def targets(self) -> list[str]:
        """Their names, if there are several."""
        return [] if self.model.classes else list(self.model.outputs)

    @property
    def features(self) -> str:
        count = self.model.fit["features"]
        return f"{count:,} feature{'s' * (count != 1)}"

    @property
    def facts(self) -> dict[str, str]:
        model, settings = self.model, self.model.fit["settings"]
        target = f"log of {model.target}" if settings["log_target"] else model.target
        kind = f"{'adaptive ' * settings['adaptive']}{settings['penalty'].replace('_', ' ')}"
        words = [kind + " for each source" * bool(settings["sources"]), f"{settings['loss']} loss"]
        words[-1] += f" at {settings['quantile']:g}" if settings["loss"] == "quantile" else ""
        words[-1] = words[-1].replace("cox loss", "Cox's proportional hazards")
        words += ["each feature for all or none"] * bool(settings["grouped"] or self.targets)
        words += [f"exposure {model.exposure}"] * bool(model.exposure)
        words += [f"stratified by {model.strata}"] * bool(model.strata)
        if (clip := settings["clip"]) is not None:
            share = f"{100 * (AUTO_SHARE if clip == 'auto' else clip):g}%"
            words.append(
                f"clipped by {share} at each end"
                if model.fit["clipped"]
                else "not clipped, as that did not help"
            )
        words += [f"weighted by {settings['weights']}"] * bool(settings["weights"])
        words += [f"unpenalised {', '.join(settings['always'])}"] * bool(settings["always"])
        penalties = [f"{name} = {number(lam)}" for name, lam in model.fit["lambda"].items()]
        penalties[_MOST_LAMBDAS:] = ["…"] * (len(penalties) > _MOST_LAMBDAS)
        rule = ", one-standard-error rule" * (settings["rule"] == "one_se")
        folds = f"{settings['cv']}-fold cross-validation{settings['folds']}{rule}"
        counts = zip(model.classes, model.fit.get("class_counts", ()), strict=True)
        classes = [f"{name} in {n:,} rows ({n / model.fit['rows']:.1%})" for name, n in counts]
        return {
            "Target": f"{target} ({model.fit['rows']:,} rows, {self.features})",
            **({"Classes": ", ".join(classes)} if classes else {}),
            **({"Events": self._events} if model.hazards else {}),
            "Model": ", ".join(words),
            "Penalties": f"{', '.join(penalties)} (standardised features, {folds})",
        }

    @property
    def _events(self) -> str:
        events, rows = self.model.fit["events"], self.model.fit["rows"]
        where = f"{events['column']} is {' or '.join(events['values'])}"
        return f"{events['count']:,}, where {where}; {rows - events['count']:,} rows are censored"

    @property
    def held_out_title(self) -> str:
        record = self.model.fit
        return (
            f"Held-out error, on {record['held_out']['rows']:,} rows each left out of scaling, "
            f"tuning and fit{record['settings']['folds']}"
        )

    @property
    def scores(self) -> list[list[str]]:
        """Titles, then the model's figures and the constant's, each above its interval."""
        if not (held := self.model.fit.get("held_out")):
            return []
        keys = [key for key in TITLES if key in held["mean"] or key in held["model"]]
        rows = [["", *map(TITLES.__getitem__, keys)]]
        for who, name in {"model": "this model", "mean": f"predicting {self.constant}"}.items():
            values, ends = zip(*(self._score(who, key) for key in keys), strict=True)
            rows += [[name, *values], ["  95% interval", *ends]]
        return rows

    def _score(self, who: str, key: str) -> tuple[str, str]:
        held, measure = self.model.fit["held_out"], key.rstrip("0123456789").removesuffix("_")
        measure = key if key in TITLES else measure
        if key not in held[who]:
            return "overflows" if measure in TITLES and key != "c" else "no rows", ""
        value, low, high = (
            f"{round(v, 3) + 0.0:.3f}" if measure in SHARES or measure not in TITLES else number(v)
            for v in (held[who][key], *held["intervals"][who][key])
        )
        return value, f"{low} to {high}"

    @property
    def by_target(self) -> list[list[str]]:
        """As `scores`, for each of several targets."""
        if not (self.targets and self.scores):
            return []
        keys = ("rmse", "mae", "r2")
        rows = [["target", *map(TITLES.__getitem__, keys)]]
        for k, name in enumerate(self.targets):
            values, ends = zip(*(self._score("model", f"{key}_{k}") for key in keys), strict=True)
            rows += [[name, *values], ["  95% interval", *ends]]
        return rows

    @property
    def confusion(self) -> list[list[str]]:
        """Titles, then for each true class the held-out rows by prediction, and its recall."""
        if not (counts := self.model.fit.get("held_out", {}).get("confusion")):
            return []
        classes = self.model.classes
        return [["truth", *(f"predicted {name}" for name in classes), "recall", "95% interval"]] + [
            [name, *(f"{n:,}" for n in row), *self._score("model", f"recall_{k}")]
            for k, (name, row) in enumerate(zip(classes, counts, strict=True))
        ]

    @property
    def constant(self) -> str:
        return self.kind.constant_name + " rate" * bool(self.model.exposure)

    @property
    def verdict(self) -> str:
        held = self.model.fit["held_out"]
        errors = [key for key in held["mean"] if key in TITLES and key not in SHARES]
        # Where no score is an error, the headline is one with its sign turned.
        sign, keys = (1, errors) if errors else (-1, {self.kind.headline} & held["mean"].keys())
        theirs = {key: sign * held["mean"][key] for key in keys}
        ours = {key: sign * value for key, value in held["model"].items()}
        if all(ours.get(key, math.inf) >= theirs[key] for key in keys):
            return f"The model does no better than {self.constant}."
        worst = {key: sign * ends[sign > 0] for key, ends in held["intervals"]["model"].items()}
        level, below = self.model.fit["settings"]["quantile"], held["model"].get("below")
        if below is not None and abs(below - level) > max(
            _STANDARD_ERRORS * (level * (1 - level) / held["rows"]) ** 0.5, _OFF
        ):
            return f"{below:.0%} of new rows fall at or below its predictions, not {level:.0%}."
        if all(worst.get(key, math.inf) >= theirs[key] for key in keys):
            return f"The model is not clearly better than {self.constant}."
        return ""

    @property
    def selected(self) -> str:
        model = self.model
        logged = "the hazard" if model.hazards else model.target
        logged += f" for each unit of {model.exposure}" * bool(model.exposure)
        scale = {
            "identity": "in their own units",
            "log": f"as changes in the log of {logged}",
            "logit": f"as changes in the log-odds of {''.join(model.classes[1:])!r}",
            "softmax": "as changes in each class's log-odds",
        }
        count = len({term.key for term in model.terms})
        return f"Selected {count:,} of {self.features}, {scale[model.link]}"

    @property
    def intercepts(self) -> dict[str, float]:
        """A survival model has its baseline hazard instead."""
        model = self.model
        each = {f"{name}: (intercept)": value for name, value in model.outputs.items()}
        return each or ({} if model.hazards else {"(intercept)": model.intercept})

    @property
    def odds(self) -> str:
        """How to read the ratios of more than two classes."""
        return (
            "The odds of one class against another change by the quotient of their ratios; a "
            "class with no term for the feature has the ratio 1."
        ) * bool(self.model.link == "softmax" and self.model.terms)

    @cached_property
    def _largest(self) -> dict[str | None, float]:
        ranked = sorted(self.model.terms, key=lambda term: abs(term.effect))
        return {term.output if self.targets else None: abs(term.effect) for term in ranked}

    def strength(self, term: Term) -> float:
        """Its effect as a share of the largest in the same units."""
        return abs(term.effect) / (self._largest[term.output if self.targets else None] or 1.0)

    def ratio(self, term: Term) -> str:
        """By how much one unit of the feature multiplies the odds, or the prediction."""
        if abs(term.coef) > _LARGEST_EXPONENT:
            return "∞" if term.coef > 0 else "0"
        # A ratio near 1 needs more digits to show its effect.
        zeros = -math.floor(math.log10(min(abs(term.coef), 1.0)))
        return number(math.exp(term.coef), min(max(4, 2 + zeros), 12))

    @property
    def baselines(self) -> dict[str, list[str]]:
        """For each text column that is used, its categories that have no term of their own."""
        return self._baselines(self.model.terms)

    def _baselines(self, shown: Sequence[Term]) -> dict[str, list[str]]:
        """Of the columns in these terms. Classes that select apart each have their own."""
        model = self.model
        apart = model.link == "softmax" and not model.fit["settings"]["grouped"]

        def title(term: Term) -> str:
            return term.factors[0].column + f" for {term.output}" * apart

        used = {(title(term), term.factors[0].category) for term in model.terms}
        columns = {
            title(t): t.factors[0].column for t in shown if t.factors[0].category is not None
        }
        return {
            name: [level or "(missing)" for level in model.shares[own] if (name, level) not in used]
            for name, own in columns.items()
        }

    @property
    def left_out(self) -> list[str]:
        """The columns that no term uses."""
        model = self.model
        return [name for name in self.columns if not (name in model.means or name in model.shares)]

    def lines(self, top: int) -> Iterator[str]:
        """For the terminal, with the `top` strongest features, or all for 0."""
        for name, text in self.facts.items():
            yield f"{name + ':':10} {text}"
        if self.scores:
            yield from ("", f"{self.held_out_title}:", *_aligned(self.scores))
            yield from [f"  {self.verdict}"] * bool(self.verdict)
        if detail := self.confusion or self.by_target:
            yield from ("", *_aligned(detail))
        model, ratio = self.model, self.kind.ratio_name
        shown = model.terms[: top or None]
        rows = [
            ["feature", "coefficient", "effect of 1 SD", ratio],
            *([name, number(value, 6), "", ""] for name, value in self.intercepts.items()),
            *([str(t), number(t.coef, 6), number(t.effect), self.ratio(t)] for t in shown),
        ]
        yield from ("", f"{self.selected}:", *_aligned([row[: 3 + bool(ratio)] for row in rows]))
        if rest := len(model.terms) - len(shown):
            yield f"  and {rest:,} weaker (--top 0 lists all)"
        yield from [f"  {self.odds}"] * bool(self.odds)
        remarks = [
            f"Baseline of {name}: {listed(levels) or 'none, so compare its categories'}"
            for name, levels in self._baselines(shown).items()
        ][: _MOST_BASELINES if top else None]
        if left_out := self.left_out:
            remarks.append(f"Left out: {listed(left_out, 12 if top else len(left_out))}")
        yield from [""] * bool(remarks) + remarks


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    """A table whose first column is to the left, and the others to the right."""
    first, *widths = (min(max(map(len, column)), 60) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        figures = (cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
        yield "   ".join([f"  {name:{first}}", *figures]).rstrip()
