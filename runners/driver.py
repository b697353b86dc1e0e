"""A sweep from start to end: plan -> executor -> journal -> MLflow and the report."""

import os
import re
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from tqdm import tqdm

from admmbda.methods import warm_up
from runners import modules, provenance
from runners.config import Options
from runners.errors import Stopped, SweepError
from runners.executor.inline import run_here
from runners.executor.session import session
from runners.feeder import Feeder
from runners.journal import Journal, open_journal, writing
from runners.output import tell_output
from runners.plan import Plan
from runners.records import FAILED, Detail, Provenance, Result, SweepRecord, Trial
from runners.table import write_csv, write_histories
from runners.trial import Job

_MLFLOW_PATIENCE_S = 10.0
_MOST_CAUSES = 5
Trials = list[tuple[Job, int]]


def say(message: str) -> None:
    """Tell the user, above the progress bar."""
    tqdm.write(message, file=sys.stderr)


def run_sweep(plan: Plan, command: str) -> int:
    """Run what the journal lacks, and report on it all. Returns the number of failed trials."""
    out = Path(plan.out)
    for note in plan.notes:
        say(note)
    if "runtime_resources" in out.resolve().parts:
        say(f"Ray deletes a job's working folder, and {out} with it: give out an absolute path.")
    with open_journal(out, say) as journal:
        if plan.options.fresh:
            journal.start_afresh(plan.jobs)
        elif outdated := _outdated(plan, journal):
            journal.start_afresh(outdated)
        sweep = _describe(plan, journal, command)
        feeder = Feeder(plan.options.mlflow, sweep, plan.seeds, journal, say)
        try:
            _run_missing(plan, journal, feeder)
            sweep, talkative = _gather(sweep, plan, journal)
            page = _publish(sweep, out)
            tell_output(talkative, journal, out, say)
            failed = _tell_failures(sweep.trials)
            _catch_up(feeder, len(plan))
        except BaseException:
            with suppress(SweepError):
                if feeder.stop():
                    feeder.opened()[1].close("KILLED")
            raise
        _finish_in_mlflow(feeder, sweep, page.parent, failed)
    _, run = feeder.opened()
    start, url = run.ui_command(), plan.options.mlflow.ui_url
    print(f"MLflow:  run `{start}`, then open" if start else "MLflow:")
    print(f"  the trials  {run.link(url)}\n  the report  {run.report_link(url)}")
    return failed


def _outdated(plan: Plan, journal: Journal) -> list[Job]:
    """The jobs with a result that came from a module which has been edited since."""

    def changed(job: Job) -> bool:
        results = filter(None, (journal.read(job, seed) for seed in plan.seeds[job.key]))
        return any(modules.edited(result.imports) for result in results)

    return [job for job in plan.jobs if job.hashed and changed(job)]


def _describe(plan: Plan, journal: Journal, command: str) -> SweepRecord:
    """The id leaves `repeats` out, so that raising it extends the sweep. Lowering it must not
    shrink what MLflow has, and makes another sweep."""
    jobs = {job.key: job for job in plan.jobs}
    shelves = sorted((journal.shelf(job), plan.seeds[job.key][0]) for job in plan.jobs)

    def detail(trial: Trial) -> Detail | None:
        result = journal.read(jobs[trial.job], trial.seed)
        return result.detail if result else None

    origin = Provenance(
        command=command,
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        git_commit=provenance.git_commit(),
        code_hash=plan.code.hash,
        data_hash=plan.data_hash,
        packages=provenance.packages(),
    )
    per = [] if plan.options.mlflow.per == "trial" else [plan.options.mlflow.per]
    sweep_id = provenance.digest(journal.id, plan.name, shelves, *per)[:12]
    if not journal.extends(sweep_id, plan.seeds):
        say(f"Sweep {sweep_id} has other seeds too. It stays whole in MLflow, beside this one.")
        sweep_id = provenance.digest(sweep_id, plan.seeds)[:12]
    configs = {key: job.config for key, job in jobs.items()}
    return SweepRecord(sweep_id, plan.name, configs, origin, plan.experiment, [], detail)


def _run_missing(plan: Plan, journal: Journal, feeder: Feeder) -> None:
    missing, reused = Trials(), Trials()
    for job, seed in plan:
        stored = journal.read(job, seed)
        (missing if stored is None or stored.trial.status == FAILED else reused).append((job, seed))
    counts = f"{len(plan)} trials, {len(reused)} reused, {len(missing)} to run"
    print(f"{plan.name}: {counts}.", flush=True)
    _open_early(feeder, plan.options)
    # Seed by seed, so that a change in the machine's load falls on every method alike.
    missing.sort(key=lambda trial: trial[1])
    if missing:
        warm_up()
        if not plan.options.debug:
            _run_on_ray(plan, missing, reused, journal, feeder)
            return
        with _bar("Trials", len(plan), len(reused)) as bar:
            for job, result in run_here(missing, plan.tables):
                journal.write(job, result)
                bar.update()
    for job, seed in plan:  # only now, or MLflow's thread would slow the trials in this process
        feeder.add(job, seed)


def _open_early(feeder: Feeder, options: Options) -> None:
    """So a store that cannot be used is told of at once, and its paths are resolved before Ray's
    start changes HOME. A new default store has neither risk, and takes seconds to make."""
    mlflow = options.mlflow
    if mlflow.tracking_uri or mlflow.artifact_location or os.environ.get("MLFLOW_TRACKING_URI"):
        feeder.opened()
    elif not options.debug:
        feeder.start()
        if os.path.lexists("mlflow.db"):
            feeder.opened()


def _run_on_ray(
    plan: Plan, missing: Trials, reused: Trials, journal: Journal, feeder: Feeder
) -> None:
    """A module that a trial names only as it runs is sent to a cluster once it is missed."""
    options, sent = plan.options, set[str]()
    while missing:
        again, more = Trials(), set[str]()
        with session(options.ray, plan.code, say, sent) as pool:
            feeder.opened()
            for job, seed in reused:
                feeder.add(job, seed)
            with _bar("Trials", len(plan), len(plan) - len(missing)) as bar:
                for job, result in pool.run(missing, plan.tables, options.time_limit):
                    name = _missed_module(result) if options.ray.cluster() else None
                    if name and name not in sent:
                        again.append((job, result.trial.seed))
                        more.add(name)
                        continue
                    journal.write(job, result)
                    feeder.add(job, result.trial.seed)
                    bar.update()
        missing, reused, sent = again, [], sent | more


def _missed_module(result: Result) -> str | None:
    found = re.match(r"ModuleNotFoundError: No module named '(\w+)'", result.trial.error)
    return found[1] if found and modules.own_source(found[1]) else None


def _gather(sweep: SweepRecord, plan: Plan, journal: Journal) -> tuple[SweepRecord, Trials]:
    """The sweep with its trials, and those of them that printed something."""
    trials, hardware, talkative = [], {}, []
    for job, seed in plan:
        result = journal.read(job, seed)
        if result is None:
            raise Stopped(f"a result was removed from {plan.out} while the sweep ran")
        trials.append(result.trial)
        talkative += [(job, seed)] * bool(result.output)
        if result.hardware:
            hardware[result.trial.host] = result.hardware
    origin = replace(sweep.provenance, hardware=hardware)
    return replace(sweep, trials=trials, provenance=origin), talkative


def _publish(sweep: SweepRecord, out: Path) -> Path:
    from runners.report import terminal_table, write_report  # Matplotlib is slow to import

    with writing(out / "results.csv"):
        write_csv(sweep.trials, out / "results.csv")
    with writing(out / "histories.csv"):
        write_histories(sweep, out / "histories.csv")
    print(f"\n{terminal_table([sweep])}\n\nResults: {out / 'results.csv'}", flush=True)
    with writing(out / "report"):
        page = write_report([sweep], out)
    print(f"Report:  {page}", flush=True)
    return page


def _tell_failures(trials: list[Trial]) -> int:
    failed = [trial for trial in trials if trial.status == FAILED]
    if failed:
        say(f"{len(failed)} of {len(trials)} trials failed; the same command tries them again:")
    for cause, count in Counter(trial.error for trial in failed).most_common(_MOST_CAUSES):
        first = next(trial for trial in failed if trial.error == cause)
        others = f" and {count - 1} more" if count > 1 else ""
        say(f"  {first.method}, seed {first.seed} ({first.case}){others}: {cause}")
    return len(failed)


def _catch_up(feeder: Feeder, total: int) -> None:
    feeder.opened()
    with _bar("MLflow", total, total - len(feeder), delay=2.0) as bar:
        feeder.drain(_MLFLOW_PATIENCE_S, lambda: bar.update(total - len(feeder) - bar.n))


def _finish_in_mlflow(feeder: Feeder, sweep: SweepRecord, report: Path, failed: int) -> None:
    store, run = feeder.opened()
    try:
        if not feeder.stop() or len(feeder):
            raise SweepError(f"{len(feeder)} trials have not reached MLflow")
        store.attach_report(sweep.id, report)
        run.close("FAILED" if failed else "FINISHED", sweep)
    except SweepError as error:
        raise Stopped(str(error)) from error


def _bar(name: str, total: int, done: int, delay: float = 0.0) -> tqdm:
    """In a log, the bar is drawn rarely."""
    interval = 0.1 if sys.stderr.isatty() else 5.0
    return tqdm(
        desc=name, total=total, initial=done, unit="trial", delay=delay, mininterval=interval
    )
