"""The pipeline's stages for one dataset. Each reads its settings from params.yaml and writes under `data`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any

import typer

from stochzoo.cli.code_links import follow_code
from stochzoo.cli.fingerprints import code_hash
from stochzoo.cli.output import AsJson, note, note_unchecked_labels, print_result, solvers_muted

Dataset = Annotated[
    str | None, typer.Argument(metavar="[DATASET]", help="A dataset in params.yaml. By default, all of them.")
]
WorkerCount = Annotated[int | None, typer.Option(min=1, help="Local processes. By default, `workers` in params.yaml.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler. By default, `scheduler` in params.yaml.")
]

# A stage's function. It takes the store, a dataset's name, its settings and perhaps workers, and returns a summary.
Work = Callable[..., Mapping[str, Any]]


def generate(dataset: Dataset = None, workers: WorkerCount = None, as_json: AsJson = False) -> None:
    """Generate seeded instances, split into train, validation and test."""
    from stochzoo.cli.params import Params
    from stochzoo.datasets.stages import generation

    with Params().local_workers(workers) as pool:
        _run("generate", generation.GenerateSettings, dataset, as_json, partial(generation.generate, workers=pool))


def import_(dataset: Dataset = None, as_json: AsJson = False) -> None:
    """Make a dataset of your own JSON problem files."""
    from stochzoo.datasets.stages import instances

    _run("import", instances.ImportSettings, dataset, as_json, instances.import_files)


def vary(dataset: Dataset = None, as_json: AsJson = False) -> None:
    """Make a dataset of one problem of your own, by resampling and perturbing its scenarios."""
    from stochzoo.datasets.stages.own import stages

    _run("vary", stages.VarySettings, dataset, as_json, stages.vary)


def collect(dataset: Dataset = None, as_json: AsJson = False) -> None:
    """Make a dataset of a folder of your own problems, or of scenario tables for one."""
    from stochzoo.datasets.stages.own import stages

    _run("collect", stages.CollectSettings, dataset, as_json, stages.collect)


def history(dataset: Dataset = None, as_json: AsJson = False) -> None:
    """Make a dataset of the days of a history, each with the scenarios that it could have had."""
    from stochzoo.datasets.stages.own import history as days

    _run("history", days.HistorySettings, dataset, as_json, days.collect_days)


def label(
    dataset: Dataset = None, workers: WorkerCount = None, scheduler: Scheduler = None, as_json: AsJson = False
) -> None:
    """Solve the instances that are not in the cache, and write the labels."""
    from stochzoo.datasets.stages.labelling import settings, stage

    _run_on_workers("label", settings.LabelSettings, dataset, as_json, stage.label, workers, scheduler)


def probing(
    dataset: Dataset = None, workers: WorkerCount = None, scheduler: Scheduler = None, as_json: AsJson = False
) -> None:
    """Find each instance's best probes, and store the value of every set that was tried."""
    from stochzoo.datasets.stages.labelling.probing import ProbingSettings, probe_all

    _run_on_workers("probing", ProbingSettings, dataset, as_json, probe_all, workers, scheduler)


def featurize(
    dataset: Dataset = None, workers: WorkerCount = None, scheduler: Scheduler = None, as_json: AsJson = False
) -> None:
    """Compute the feature views."""
    from stochzoo.features import stage

    _run_on_workers("featurize", stage.FeaturizeSettings, dataset, as_json, stage.featurize, workers, scheduler)


def train(dataset: Dataset = None, workers: WorkerCount = None, as_json: AsJson = False) -> None:
    """Train the predictors, choosing their settings by decision cost on validation data."""
    from stochzoo.zoo.training.stage import TrainSettings

    _run("train", TrainSettings, dataset, as_json, partial(_train, workers))


def generalize(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="An entry in params.yaml. By default, all.")
    ] = None,
    workers: WorkerCount = None,
    as_json: AsJson = False,
) -> None:
    """Train predictors on several datasets at once, for models that take any problem."""
    from stochzoo.zoo.training.stage import GeneralizeSettings

    _run("generalize", GeneralizeSettings, name, as_json, partial(_train, workers))


def _train(workers: int | None, store: Any, name: str, settings: Any) -> dict[str, Any]:
    from stochzoo.cli.params import Params
    from stochzoo.zoo.training import stage as training

    params = Params()
    pipeline = params.provenance(name)
    if isinstance(settings, training.GeneralizeSettings):
        if pipeline:
            from stochzoo.solvers import InputError

            raise InputError(f"params.yaml: generalize.{name} needs a name that no dataset has")
        pipeline = {"datasets": {source: params.provenance(source) for source in settings.datasets}}
    with params.local_workers(workers) as pool:
        cards = training.train(store, name, settings, pipeline, pool, code_hash("train"))
    gaps = [card.held_out.validation.mean_gap_pct for card in cards]
    return {"validation_gap_pct": dict(zip(settings.predictors, gaps, strict=True))}


def benchmark(
    dataset: Dataset = None, workers: WorkerCount = None, scheduler: Scheduler = None, as_json: AsJson = False
) -> None:
    """Run the models and the baselines on the test instances."""
    from stochzoo.zoo.benchmark.entries import BenchmarkSettings
    from stochzoo.zoo.benchmark.stage import benchmark

    _run_on_workers("benchmark", BenchmarkSettings, dataset, as_json, benchmark, workers, scheduler)


def transfer(
    dataset: Dataset = None, workers: WorkerCount = None, scheduler: Scheduler = None, as_json: AsJson = False
) -> None:
    """Run one dataset's models on another's test instances, such as larger ones."""
    from stochzoo.zoo.benchmark.entries import TransferSettings
    from stochzoo.zoo.benchmark.stage import benchmark

    _run_on_workers("transfer", TransferSettings, dataset, as_json, benchmark, workers, scheduler)


def backtest(dataset: str | None, workers: int | None, as_json: bool) -> None:
    """Run the backtest stage, which is what the command `backtest` does for a dataset."""
    from stochzoo.cli.params import Params
    from stochzoo.datasets.stages.own.history import HistorySettings
    from stochzoo.zoo.benchmark.backtest import BacktestSettings, backtest_stage

    def stage(store: Any, name: str, settings: BacktestSettings, pool: Any) -> dict[str, int]:
        return backtest_stage(store, name, settings, Params().settings("history", HistorySettings, name)[name], pool)

    _run_on_workers("backtest", BacktestSettings, dataset, as_json, stage, workers, None)


def _run_on_workers(
    stage: str,
    settings_class: Any,
    dataset: str | None,
    as_json: bool,
    work: Work,
    count: int | None,
    scheduler: str | None,
) -> None:
    """Run a stage as `_run` does, and give its function the workers as a last argument."""
    from stochzoo.cli.params import Params

    with Params().workers(count, scheduler) as workers:
        _run(stage, settings_class, dataset, as_json, lambda *given: work(*given, workers))


def _run(stage: str, settings_class: Any, dataset: str | None, as_json: bool, work: Work) -> None:
    """Run a stage on one dataset or on all of its own, and print a summary of each.

    Each dataset is locked while the stage works on it. Caches that a DVC command has deleted are restored first.
    """
    from stochzoo.cli import partial_pipeline
    from stochzoo.cli.params import Params
    from stochzoo.datasets.store import backup
    from stochzoo.datasets.store.lock import locked
    from stochzoo.datasets.store.tables import Store

    store, params = Store(), Params()
    summaries = {}
    follow_code(store.workspace)
    backup.back_up_all(store)
    for name, settings in params.settings(stage, settings_class, dataset).items():
        if stage not in backup.CACHES:  # The stages with a cache are those that check old labels.
            note_unchecked_labels(name)
        with locked(store, name, stage), solvers_muted(), _advising_on_scenarios(name):
            backup.restore(store, stage, name)
            partial_pipeline.prepare_models_folder(
                store, name, is_trained=params.lists("train", name) or stage == "generalize"
            )
            summaries[name] = work(store, name, settings)
            partial_pipeline.write_placeholders(store, stage, name)
        if summaries[name].get("failed"):
            note(f'{name}: `stochzoo sql "FROM failures"` says what failed, and `stochzoo {stage} {name}` tries again')
    print_result(summaries, "\n".join(f"{name}: {_in_words(summary)}" for name, summary in summaries.items()), as_json)


@contextmanager
def _advising_on_scenarios(dataset: str) -> Iterator[None]:
    """Replace an error's advice to give `--sample`, which no stage takes, by what helps in a pipeline."""
    from stochzoo.solvers import UnsupportedError
    from stochzoo.solvers.model.size_limits import USE_A_SAMPLE

    try:
        yield
    except UnsupportedError as error:
        if USE_A_SAMPLE not in str(error):
            raise
        advice = f"give the instances of {dataset!r} a list of fewer scenarios, such as a sample"
        raise UnsupportedError(str(error).replace(USE_A_SAMPLE, advice)) from error


def _in_words(value: Any) -> str:
    """Return a stage's summary as a line for people."""
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_in_words(entry)}" for name, entry in value.items())
    if value is None:
        return "(no decision)"
    return f"{value:.2f}" if isinstance(value, float) else str(value)
