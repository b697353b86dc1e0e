"""What is said of a fitted model, on the terminal and on the page alike."""

from collections.abc import Iterator
from dataclasses import dataclass

from admmbda.cli.scores import SHARES, TITLES
from admmbda.common.display import number
from admmbda.tables.saved_model import Model

_MOST_LAMBDAS = 12
_STANDARD_ERRORS, _OFF = 3, 0.02
"""A quantile's share below is told of when it misses its level by both of these."""


@dataclass(frozen=True)
class Summary:
    """All of it comes from the model and its record of the fit."""

    model: Model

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
        words += [f"weighted by {settings['weights']}"] * bool(settings["weights"])
        words += [f"unpenalised {', '.join(settings['always'])}"] * bool(settings["always"])
        penalties = [f"{name} = {number(lam)}" for name, lam in model.fit["lambda"].items()]
        penalties[_MOST_LAMBDAS:] = ["…"] * (len(penalties) > _MOST_LAMBDAS)
        rule = ", one-standard-error rule" * (settings["rule"] == "one_se")
        folds = f"{settings['cv']}-fold cross-validation{settings['folds']}{rule}"
        return {
            "Target": f"{target} ({model.fit['rows']:,} rows, {self.features})",
            "Model": ", ".join(words),
            "Penalties": f"{', '.join(penalties)} (standardised features, {folds})",
        }

    @property
    def held_out_title(self) -> str:
        record = self.model.fit
        return (
            f"Held-out error, on {record['held_out']['rows']:,} rows each left out of scaling, "
            f"tuning and fit{record['settings']['folds']}"
        )

    @property
    def constant(self) -> str:
        loss = self.model.fit["settings"]["loss"]
        return {"quantile": "the quantile", "logistic": "the base rate"}.get(loss, "the mean")

    @property
    def scores(self) -> list[list[str]]:
        """A row of titles, then the model's figures and the constant's; none without folds."""
        if not (held := self.model.fit.get("held_out")):
            return []
        keys = [key for key in TITLES if key in held["mean"] or key in held["model"]]

        def shown(key: str, value: float | None) -> str:
            if value is None:
                return "overflows"
            return f"{round(value, 3) + 0.0:.3f}" if key in SHARES else number(value)

        rows = {"this model": held["model"], f"predicting {self.constant}": held["mean"]}
        body = [[name, *(shown(key, row.get(key)) for key in keys)] for name, row in rows.items()]
        return [["", *map(TITLES.__getitem__, keys)], *body]

    @property
    def verdict(self) -> str:
        held = self.model.fit["held_out"]
        errors = [key for key in held["mean"] if key not in SHARES]
        useless = all(
            held["model"].get(key, held["mean"][key]) >= held["mean"][key] for key in errors
        )
        if useless:
            return f"The model does no better than {self.constant}."
        level, below = self.model.fit["settings"]["quantile"], held["model"].get("below")
        if below is not None and abs(below - level) > max(
            _STANDARD_ERRORS * (level * (1 - level) / held["rows"]) ** 0.5, _OFF
        ):
            return f"{below:.0%} of new rows fall at or below its predictions, not {level:.0%}."
        return ""

    @property
    def selected(self) -> str:
        model = self.model
        scale = {
            "identity": "in their own units",
            "log": f"as changes in the log of {model.target}",
            "logit": f"as changes in the log-odds of {''.join(model.classes[1:])!r}",
        }
        return f"Selected {len(model.terms):,} of {self.features}, {scale[model.link]}"

    def lines(self, top: int) -> Iterator[str]:
        """For the terminal, with the `top` strongest features, or all for 0."""
        for name, text in self.facts.items():
            yield f"{name + ':':10} {text}"
        if self.scores:
            yield from ("", f"{self.held_out_title}:")
            width = max(len(row[0]) for row in self.scores)
            for name, *cells in self.scores:
                yield f"  {name:{width}} " + " ".join(f"{cell:>11}" for cell in cells)
            yield from [f"  {self.verdict}"] * bool(self.verdict)
        model = self.model
        shown = model.terms[: top or None]
        width = min(60, max(len(str(name)) for name in ["(intercept)", *shown]))
        yield from ("", f"{self.selected}:")
        yield f"  {'feature':{width}} {'coefficient':>13} {'effect of 1 SD':>15}"
        yield f"  {'(intercept)':{width}} {number(model.intercept, 6):>13}"
        for term in shown:
            yield f"  {term!s:{width}} {number(term.coef, 6):>13} {number(term.effect):>15}"
        if rest := len(model.terms) - len(shown):
            yield f"  and {rest:,} weaker (--top 0 lists all)"
