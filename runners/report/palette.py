"""Each method's place, colour, marker and dashes: the same in every table and figure.

The colours are Okabe and Ito's, which colour-blind readers tell apart, with a darker blue and with
wine for their yellow, which vanishes on white. Two more are chosen to stay apart from those.
Marker and dashes say the same in grey.
"""

import zlib
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Style:
    """`marker` is Matplotlib's name for it; `dashes` are lengths on and off, empty when solid."""

    colour: str
    marker: str
    dashes: tuple[float, ...]


DEFAULT_REFERENCE = "admm_bda"
# It reweights the penalty and selects again, so its model is not the other methods'.
ADAPTIVE = "admm_bda_adaptive"

STYLES = {
    DEFAULT_REFERENCE: Style("#0055AA", "o", ()),
    "admm_bda_paper": Style("#56B4E9", "D", (6, 1.5)),
    "pgm_bda": Style("#882255", "P", (6, 1.5, 1, 1.5, 1, 1.5)),
    "grid": Style("#E69F00", "s", (3, 1.5)),
    "random": Style("#009E73", "^", (1, 1.2)),
    "tpe": Style("#CC79A7", "v", (4, 1.5, 1, 1.5)),
    "optuna": Style("#D55E00", "X", (2, 2.5)),
    "nelder_mead": Style("#443300", "d", (5, 1, 2, 1, 2, 1)),
    "lbfgs": Style("#8866FF", "H", (3, 1, 1, 1)),
    ADAPTIVE: Style("#000000", "*", (9, 2)),
}
_SPARE = [
    Style("#332288", "<", (5, 3)),
    Style("#999933", ">", (1, 2.5)),
    Style("#117733", "p", (3, 1, 3, 3)),
    Style("#7A4A10", "h", (7, 1, 2, 1)),
]


def style(method: str, variant: int = 0) -> Style:
    """The method's style; one that is not listed gets a spare, by its name alone.

    Where a method has several rows, the later variants keep its colour and change the rest.
    """
    own = STYLES.get(method) or _SPARE[zlib.crc32(method.encode()) % len(_SPARE)]
    others = [other for other in [*_SPARE, *STYLES.values()] if other != own]
    variants = [own, *others]
    return replace(variants[variant % len(variants)], colour=own.colour)


def method_order(method: str) -> tuple[bool, int, str]:
    """A sort key: the listed methods, then any others, then the adaptive one."""
    order = list(STYLES)
    return method == ADAPTIVE, order.index(method) if method in order else len(order), method
