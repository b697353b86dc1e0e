"""`shard=I/N`: one of N shares of a sweep's trials, as for the tasks of a Slurm job array."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Self

from runners.errors import SweepError
from runners.trial.job import JobAndSeed


@dataclass(frozen=True)
class Shard:
    """Share `index` of `count`, counted from 0."""

    index: int
    count: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text, re.ASCII)
        if match is None or int(match[1]) >= int(match[2]):
            raise SweepError(f"shard must be I/N with I from 0 to N - 1, such as 0/4, not {text}")
        return cls(int(match[1]), int(match[2]))

    @property
    def name(self) -> str:
        return f"{self.index}-of-{self.count}"

    def share_of(self, trials: Iterable[JobAndSeed]) -> list[JobAndSeed]:
        """This shard's trials. The shares do not overlap, and together they are all the trials.

        The methods on one seed of one case stay together if there are enough such groups, so that
        the times that the report pairs come from one machine.
        """
        by_seed_and_case: dict[tuple[int, str], list[JobAndSeed]] = {}
        for job, seed in sorted(trials, key=lambda trial: trial[1]):
            by_seed_and_case.setdefault((seed, job.labels["case_id"]), []).append((job, seed))
        groups = list(by_seed_and_case.values())
        if len(groups) < self.count:
            groups = [[trial] for trial in chain.from_iterable(groups)]
        start = len(groups) * self.index // self.count
        stop = len(groups) * (self.index + 1) // self.count
        return list(chain.from_iterable(groups[start:stop]))
