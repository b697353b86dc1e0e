"""The plan of a sweep: its jobs, each tried out, labelled and given a cache key."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from threadpoolctl import threadpool_limits

from runners.config.combination import Combination
from runners.config.compose import SweepConfig
from runners.config.job import JobConfig
from runners.config.options import SweepOptions
from runners.errors import SweepError
from runners.plan.cases import CaseBuilder, CheckedCase
from runners.plan.data_files import FileData
from runners.plan.description import describe_experiment
from runners.plan.methods import methods_to_run
from runners.plan.naming import case_labels, sweep_name, variant_label
from runners.plan.notes import notes_on_keys
from runners.plan.shards import Shard
from runners.store.provenance import CodeVersion, code_version, digest
from runners.store.records import Experiment
from runners.store.user_modules import modules_needed_by
from runners.trial.job import Job, JobAndSeed

_MAX_REPEATS = 1_000_000
_MAX_FOLDER_NAME_LENGTH = 60


@dataclass(frozen=True)
class Plan:
    """A sweep that has been checked and can run. Iterating over it gives each job and seed."""

    name: str
    out: Path
    options: SweepOptions
    shard: Shard | None
    experiment: Experiment
    jobs: list[Job]
    seeds: dict[str, list[int]]
    """The seeds of each job, under its key."""
    file_data: dict[str, FileData]
    """The rows of each file, under the `file_digest` of its jobs."""
    code: CodeVersion
    data_hash: str
    notes: list[str]
    """What to tell the user before the trials start."""

    def __len__(self) -> int:
        return sum(map(len, self.seeds.values()))

    def __iter__(self) -> Iterator[JobAndSeed]:
        return ((job, seed) for job in self.jobs for seed in self.seeds[job.key])


@dataclass
class _DraftJob:
    """A job before it has labels. Several combinations may add seeds to the same one."""

    case: CheckedCase
    config: JobConfig
    seeds: set[int] = field(default_factory=set)


def make_plan(config: SweepConfig) -> Plan:
    """Plan the sweep. Raises SweepError for whatever would make every trial of a job fail."""
    options = config.options
    shard = _shard(options)
    if sum(len(combination.seeds) for combination in config.combinations) > _MAX_REPEATS:
        raise SweepError(f"a sweep takes at most {_MAX_REPEATS:,} repeats over all its jobs")
    builder = CaseBuilder()
    notes = list(config.notes)
    drafts = _draft_jobs(config, builder, notes)

    cases = list({draft.case.id: draft.case for draft in drafts}.values())
    labels = {fields["case_id"]: fields for fields in case_labels(cases)}
    code = _code_version_of([draft.config for draft in drafts])
    methods = [draft.config.method for draft in drafts]
    jobs = []
    seeds = {}
    for draft in drafts:
        variant = variant_label(draft.config.method, methods)
        job = _job(draft, labels[draft.case.id] | {"variant": variant}, code)
        jobs.append(job)
        seeds[job.key] = sorted(draft.seeds)

    experiment = describe_experiment(config, jobs)
    name = options.name or experiment.name or sweep_name(jobs)
    cases_by_label = {labels[case.id]["case"]: case for case in cases}
    notes += builder.files.notes
    notes += notes_on_keys(config, cases_by_label, jobs, experiment)
    return Plan(
        name=name,
        out=Path(os.path.expanduser(options.out)) if options.out else _default_out(name, jobs),
        options=options,
        shard=shard,
        experiment=experiment,
        jobs=jobs,
        seeds=seeds,
        file_data=builder.files.by_digest(),
        code=code,
        data_hash=digest(sorted({case.data_hash for case in cases})),
        notes=list(dict.fromkeys(notes)),
    )


def _shard(options: SweepOptions) -> Shard | None:
    if options.shard is None:
        return None
    if options.fresh:
        raise SweepError(
            "with fresh=true each shard would discard the results of the others; give the shards "
            "a new out instead"
        )
    return Shard.parse(options.shard)


def _draft_jobs(config: SweepConfig, builder: CaseBuilder, notes: list[str]) -> list[_DraftJob]:
    """The distinct jobs, case by case. Remarks for the user are added to `notes`."""
    with threadpool_limits(1):  # as in a trial, so that the data is rounded alike
        cases = [_case_of(combination, builder, notes) for combination in config.combinations]
    by_case: dict[str, dict[str, _DraftJob]] = {}
    for combination, case in zip(config.combinations, cases, strict=True):
        if case is None:
            continue
        drafts = by_case.setdefault(case.id, {})
        for method in methods_to_run(combination, case, notes):
            job_config = JobConfig(case.config, method, combination.metrics, config.options.debug)
            identity = digest(method.as_dict(), combination.metrics)
            draft = drafts.setdefault(identity, _DraftJob(case, job_config))
            draft.seeds.update(combination.seeds)
    jobs = [draft for drafts in by_case.values() for draft in drafts.values()]
    if not jobs:  # nothing that a glob matched can run, and the last note says why
        raise SweepError(notes[-1])
    return jobs


def _case_of(
    combination: Combination, builder: CaseBuilder, notes: list[str]
) -> CheckedCase | None:
    """The combination's case; None, with a note, if a glob chose it and it cannot be built."""
    try:
        return builder.case_of(combination)
    except SweepError as error:
        chosen = [
            f"{group}={name}" for group, name in combination.globbed.items() if group != "method"
        ]
        if not chosen:
            raise
        notes.append(f"{' with '.join(chosen)} is left out of the glob ({error}).")
        return None


def _job(draft: _DraftJob, labels: dict[str, str], sweep_code: CodeVersion) -> Job:
    config = draft.config
    # Only this job's own modules count, so editing one's method does not run the others again.
    job_code = _code_version_of([config])
    # A debugger or a profiler slows a trial, so only other debugging sweeps reuse its results.
    key = digest(
        draft.case.id, config.method.as_dict(), config.metrics, job_code.hash, config.debug
    )
    return Job(
        key=key,
        config=config,
        labels=labels | {"method": config.method.name},
        file_digest=draft.case.file_digest,
        hashed_modules=sweep_code.modules if job_code.modules else (),
    )


def _code_version_of(configs: list[JobConfig]) -> CodeVersion:
    import_paths = {path for config in configs for path in config.import_paths()}
    return code_version(modules_needed_by(import_paths))


def _default_out(name: str, jobs: list[Job]) -> Path:
    """The same configs give the same folder, so that repeating a command resumes it."""
    readable = re.sub(r"[^\w.]+", "-", name).strip("-.")[:_MAX_FOLDER_NAME_LENGTH]
    configs_hash = digest(sorted(digest(job.config.as_dict()) for job in jobs))
    return Path("outputs", f"{readable}-{configs_hash[:6]}")
