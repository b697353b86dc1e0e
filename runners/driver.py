"""A sweep from start to end: plan -> executor -> journal -> MLflow and the report."""

import os
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from tqdm import tqdm

from admmbda.methods import warm_up
from runners import provenance
from runners.errors import Stopped, SweepError
from runners.executor.session import session
from runners.feeder import Feeder
from runners.journal import Journal, open_journal, writing
from runners.output import tell_output
from runners.plan import Plan
from runners.records import FAILED, Detail, Provenance, SweepRecord, Trial
from runners.table import write_csv
from runners.trial import Job

_MLFLOW_PATIENCE_S = 10.0
_MOST_CAUSES = 5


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


def _describe(plan: Plan, journal: Journal, command: str) -> SweepRecord:
    """The id leaves `repeats` out, so that raising it extends the sweep."""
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
    configs = {key: job.config for key, job in jobs.items()}
    return SweepRecord(sweep_id, plan.name, configs, origin, plan.experiment, [], detail)


def _run_missing(plan: Plan, journal: Journal, feeder: Feeder) -> None:
    missing: list[tuple[Job, int]] = []
    for job, seed in plan:
        stored = journal.read(job, seed)
        if stored is None or stored.trial.status == FAILED:
            missing.append((job, seed))
        else:
            feeder.add(job, seed)
    reused = len(plan) - len(missing)
    print(f"{plan.name}: {len(plan)} trials, {reused} reused, {len(missing)} to run.", flush=True)
    options = plan.options
    # Only the default store is opened while Ray starts: a server that is down is told of at once.
    if not missing or options.mlflow.tracking_uri or os.environ.get("MLFLOW_TRACKING_URI"):
        feeder.opened()
    if not missing:
        return
    # Seed by seed, so that a change in the machine's load falls on every method alike.
    missing.sort(key=lambda trial: trial[1])
    warm_up()
    with session(options.ray, plan.code, say) as pool:
        feeder.opened()
        with _bar("Trials", len(plan), reused) as bar:
            for job, result in pool.run(missing, plan.tables, options.time_limit):
                journal.write(job, result)
                feeder.add(job, result.trial.seed)
                bar.update()


def _gather(
    sweep: SweepRecord, plan: Plan, journal: Journal
) -> tuple[SweepRecord, list[tuple[Job, int]]]:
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
