"""Carrying out a plan: run what the journal lacks, and then write the results and the report."""

import os
from collections import Counter
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from runners.console import progress_bar, say
from runners.errors import Stopped
from runners.executor.runtime_env import is_in_ray_working_dir
from runners.executor.trials import run_trials
from runners.passwords import hide_passwords_in_config
from runners.plan.plan import Plan
from runners.plan.shards import Shard
from runners.report import terminal_table, write_report
from runners.report.escaping import plain
from runners.store import provenance
from runners.store.atomic import stopping_if_unwritable
from runners.store.csv_files import write_histories, write_results
from runners.store.journal import Journal, open_journal
from runners.store.output_log import write_output_log
from runners.store.records import FAILED, Detail, Provenance, Result, SweepRecord, Trial
from runners.store.user_modules import any_edited
from runners.tracking import address
from runners.tracking.tracker import Tracker
from runners.trial.job import Job, JobAndSeed

_MAX_CAUSES_SHOWN = 5
_MAX_OUTPUT_LINE_LENGTH = 200
_SWEEP_ID_LENGTH = 12


def run_plan(plan: Plan, command_line: str) -> int:
    """Run the sweep, or one shard of it. Returns the number of failed trials."""
    for note in plan.notes:
        say(note)
    _warn_of_temporary_places(plan)
    with open_journal(plan.out, say, plan.shard.name if plan.shard else None) as journal:
        journal.start_afresh(plan.jobs, lambda job: _must_start_afresh(job, plan, journal))
        if plan.shard:
            return _run_shard(plan, plan.shard, journal)
        return _run_whole_sweep(plan, journal, command_line)


def _warn_of_temporary_places(plan: Plan) -> None:
    """`ray job submit` runs the command in a folder that Ray deletes after the job."""
    if not is_in_ray_working_dir(Path.cwd()):
        return
    mlflow = plan.options.mlflow
    artifacts = address.artifact_uri(mlflow.artifact_location)
    places = {
        "out": plan.out,
        "mlflow.tracking_uri": address.sqlite_file(address.tracking_uri(mlflow.tracking_uri)),
        "mlflow.artifact_location": address.local_path(artifacts) if artifacts else None,
    }
    for key, path in places.items():
        if path is not None and is_in_ray_working_dir(path):
            say(
                f"Ray deletes a job's working folder, and {os.path.relpath(path)} with it: give "
                f"{key} a place outside that folder."
            )


def _run_shard(plan: Plan, shard: Shard, journal: Journal) -> int:
    """A shard writes only the journal, so any number of them can work in one folder."""
    share = shard.share_of(plan)
    missing, reused = _split_by_journal(share, journal)
    print(
        f"{plan.name}, shard {shard.index}/{shard.count}: {_counts(missing, reused)}.", flush=True
    )
    _run_into_journal(plan, missing, reused, journal)
    n_failed = _show_failures([_stored(job, seed, journal).trial for job, seed in share])
    print("When all shards have ended, the same command without shard writes the report.")
    return n_failed


def _run_whole_sweep(plan: Plan, journal: Journal, command_line: str) -> int:
    sweep = _describe_sweep(plan, journal, command_line)
    missing, reused = _split_by_journal(list(plan), journal)
    print(f"{plan.name}: {_counts(missing, reused)}.", flush=True)
    with Tracker(plan, sweep, journal, say) as tracker:
        if missing and not plan.options.debug:
            _run_into_journal(plan, missing, reused, journal, tracker)
        else:  # MLflow's thread would slow trials in this process, so it is fed afterwards
            _run_into_journal(plan, missing, reused, journal)
            tracker.add(plan)
        sweep, trials_with_output = _collect_results(sweep, plan, journal)
        report_folder = _write_results_and_report(sweep, plan.out)
        _show_output(trials_with_output, journal, plan.out / "output.log")
        n_failed = _show_failures(sweep.trials)
        tracker.finish(sweep, report_folder)
    print(tracker.directions())
    return n_failed


def _must_start_afresh(job: Job, plan: Plan, journal: Journal) -> bool:
    """Whether to set its results aside: under `fresh`, or if a run-time import has changed."""
    if plan.options.fresh:
        return True
    if not job.hashed_modules:  # it runs no code of the user's
        return False
    return any(any_edited(result.imports) for result in journal.read_all(job, plan.seeds[job.key]))


def _describe_sweep(plan: Plan, journal: Journal, command_line: str) -> SweepRecord:
    """The sweep's record, as yet without its trials."""
    jobs = {job.key: job for job in plan.jobs}

    def read_detail(trial: Trial) -> Detail | None:
        result = journal.read(jobs[trial.job], trial.seed)
        return result.detail if result else None

    return SweepRecord(
        id=_sweep_id(plan, journal),
        name=plan.name,
        configs={key: hide_passwords_in_config(job.config.as_dict()) for key, job in jobs.items()},
        provenance=Provenance(
            command=command_line,
            started=datetime.now(UTC).isoformat(timespec="seconds"),
            git_commit=provenance.git_commit(),
            code_hash=plan.code.hash,
            data_hash=plan.data_hash,
            packages=provenance.package_versions(),
        ),
        experiment=plan.experiment,
        trials=[],
        detail=read_detail,
    )


def _sweep_id(plan: Plan, journal: Journal) -> str:
    """The sweep's id in MLflow. Adding seeds keeps the id, and removing seeds gives a new one."""
    jobs = sorted((journal.folder_name(job), plan.seeds[job.key][0]) for job in plan.jobs)
    sweep_id = provenance.digest(journal.id, plan.name, jobs, plan.options.mlflow.per)
    sweep_id = sweep_id[:_SWEEP_ID_LENGTH]
    if journal.record_seeds(sweep_id, plan.seeds):
        return sweep_id
    say(f"Sweep {sweep_id} has more seeds and stays whole in MLflow, so this is a new sweep.")
    return provenance.digest(sweep_id, plan.seeds)[:_SWEEP_ID_LENGTH]


def _split_by_journal(
    trials: list[JobAndSeed], journal: Journal
) -> tuple[list[JobAndSeed], list[JobAndSeed]]:
    """The trials that have to run, failed ones included, and those whose results are reused."""
    missing = []
    reused = []
    for job, seed in trials:
        stored = journal.read(job, seed)
        if stored is None or stored.trial.status == FAILED:
            missing.append((job, seed))
        else:
            reused.append((job, seed))
    return missing, reused


def _counts(missing: list[JobAndSeed], reused: list[JobAndSeed]) -> str:
    return f"{len(missing) + len(reused)} trials, {len(reused)} reused, {len(missing)} to run"


def _run_into_journal(
    plan: Plan,
    missing: list[JobAndSeed],
    reused: list[JobAndSeed],
    journal: Journal,
    tracker: Tracker | None = None,
) -> None:
    """Run the missing trials, and store each result as it arrives.

    With a `tracker`, MLflow is sent the reused trials and the new ones while the others run.
    """
    if not missing:
        return

    def begin_tracking() -> None:
        if tracker is not None:
            tracker.wait_until_open()
            tracker.add(reused)

    with (
        closing(run_trials(plan, missing, say, begin_tracking)) as results,
        progress_bar("Trials", len(missing) + len(reused), len(reused)) as bar,
    ):
        for job, result in results:
            journal.write(job, result)
            if tracker is not None:
                tracker.add([(job, result.trial.seed)])
            bar.update()


def _stored(job: Job, seed: int, journal: Journal) -> Result:
    result = journal.read(job, seed)
    if result is None:
        raise Stopped("a result was removed from the journal while the sweep ran")
    return result


def _collect_results(
    sweep: SweepRecord, plan: Plan, journal: Journal
) -> tuple[SweepRecord, list[JobAndSeed]]:
    """The sweep with its trials, and those of them that printed something."""
    trials = []
    hardware = {}
    trials_with_output = []
    for job, seed in plan:
        result = _stored(job, seed, journal)
        trials.append(result.trial)
        if result.output:
            trials_with_output.append((job, seed))
        if result.hardware:
            hardware[result.trial.host] = result.hardware
    origin = replace(sweep.provenance, hardware=hardware)
    return replace(sweep, trials=trials, provenance=origin), trials_with_output


def _write_results_and_report(sweep: SweepRecord, out: Path) -> Path:
    """Write the CSV files, print the table, write the report, and return the report's folder."""
    write_results(sweep.trials, out / "results.csv")
    write_histories(sweep, out / "histories.csv")
    print(f"\n{terminal_table([sweep])}\n\nResults: {out / 'results.csv'}", flush=True)
    with stopping_if_unwritable(out / "report"):
        page = write_report([sweep], out)
    print(f"Report:  {page}", flush=True)
    return page.parent


def _show_output(trials: list[JobAndSeed], journal: Journal, log: Path) -> None:
    if not trials:
        log.unlink(missing_ok=True)
        return
    samples = write_output_log((_stored(job, seed, journal) for job, seed in trials), log)
    say(f"{len(trials)} trials printed or warned; {log} has all of it:")
    for line in samples:
        say(f"  {plain(line)[-_MAX_OUTPUT_LINE_LENGTH:]}")


def _show_failures(trials: list[Trial]) -> int:
    """Print the commonest causes of failure, and return the number of failed trials."""
    failed = [trial for trial in trials if trial.status == FAILED]
    if failed:
        say(f"{len(failed)} of {len(trials)} trials failed; the same command tries them again:")
    for cause, count in Counter(trial.error for trial in failed).most_common(_MAX_CAUSES_SHOWN):
        first = next(trial for trial in failed if trial.error == cause)
        others = f" and {count - 1} more" if count > 1 else ""
        say(f"  {first.method}, seed {first.seed} ({first.case}){others}: {cause}")
    return len(failed)
