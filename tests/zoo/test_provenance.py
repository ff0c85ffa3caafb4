"""All that the package publishes is what `make zoo` made of the committed settings, as `pretrain/dvc.lock` records.

The lock ties each stage's outputs to its settings and inputs. These tests check that chain, and hang the files on it.
"""

import hashlib
import json

import pytest
from ruamel.yaml import YAML
from samples import REPOSITORY

from stochzoo import zoo
from stochzoo.datasets.stages.released_names import with_released_names
from stochzoo.zoo.benchmark.test_sets import PUBLISHED
from stochzoo.zoo.learning.stored_settings import stored_fields
from stochzoo.zoo.model.card import CARD, README, Scores
from stochzoo.zoo.model.registry import PRETRAINED
from stochzoo.zoo.training.grids import Grid

PRETRAIN = REPOSITORY / "pretrain"
PARAMS = YAML(typ="safe").load(PRETRAIN / "params.yaml")
STAGES = YAML(typ="safe").load(PRETRAIN / "dvc.lock")["stages"]
OUTPUTS = {output["path"]: output["md5"] for stage in STAGES.values() for output in stage["outs"]}
TRAINED = json.loads((PRETRAIN / "models.json").read_text(encoding="utf-8"))

every_card = pytest.mark.parametrize("card", zoo.models(), ids=lambda card: card.name)


def md5(content):
    return hashlib.md5(content, usedforsecurity=False).hexdigest()


def folder_hash(files):
    """Return what DVC records for a folder, from the MD5 of each of its files by path."""
    return md5(json.dumps([{"md5": files[path], "relpath": path} for path in sorted(files)]).encode()) + ".dir"


def section_of(card):
    return "train" if card.training.dataset in PARAMS["train"] else "generalize"


def test_the_lock_has_a_stage_for_each_entry_of_the_settings_with_those_very_settings():
    sections = {section: entries for section, entries in PARAMS.items() if isinstance(entries, dict)}
    expected = {
        f"{section}@{name}": {"params.yaml": {f"{section}.{name}": entry}}
        for section, entries in sections.items()
        for name, entry in entries.items()
    }
    assert {name: stage["params"] for name, stage in STAGES.items() if "@" in name} == expected


def test_each_stage_read_what_the_stages_before_it_wrote_and_all_ran_one_version_of_the_code():
    inputs = {(each["path"], each["md5"]) for stage in STAGES.values() for each in stage.get("deps", [])}
    assert {pair for pair in inputs if pair[0] in OUTPUTS} <= set(OUTPUTS.items())
    assert {f"data/labels/{name}" for name in PARAMS["train"]} <= {path for path, _ in inputs} & OUTPUTS.keys()
    code = [path for path, _ in inputs if path.startswith("data/code/")]
    assert len(code) == len(set(code)) > 4


@pytest.mark.parametrize("dataset", [*PARAMS["train"], *PARAMS["generalize"]])
def test_the_list_of_trained_files_is_the_one_in_the_lock(dataset):
    assert folder_hash(TRAINED[dataset]) == OUTPUTS[f"data/models/{dataset}"]


@every_card
def test_a_model_is_what_training_wrote_but_for_its_test_scores(card):
    dataset, name = card.name.split("/")
    files = {path.name: path.read_bytes() for path in (PRETRAINED / card.name).iterdir() if path.name != README}
    assert files.keys() == {CARD, *card.sha256} and sum(map(len, files.values())) < 2_000_000
    untested = json.loads(files[CARD])
    untested["held_out"] = dict.fromkeys(untested["held_out"]) | {"validation": untested["held_out"]["validation"]}
    files[CARD] = f"{json.dumps(untested, indent=2)}\n".encode()
    for file, content in files.items():
        assert md5(content) == TRAINED[dataset][f"{name}/{file}"], file


@every_card
def test_a_card_has_the_committed_settings_and_the_locks_code(card):
    section, (dataset, name) = section_of(card), card.name.split("/")
    settings = PARAMS[section][dataset]
    pipelines = {
        source: with_released_names({stage: PARAMS[stage][source] for stage in ("generate", "label")})
        for source in settings.get("datasets", [dataset])
    }
    recorded = card.training.pipeline.get("datasets", {dataset: card.training.pipeline})
    assert {source: with_released_names(pipeline) for source, pipeline in recorded.items()} == pipelines

    grid, listed = Grid.of(section, name, settings["predictors"][name], settings["view"]), []
    grid.search(lambda candidate: listed.append(json.loads(json.dumps(stored_fields(candidate)))), widens=False)
    tried = card.training.candidates  # of which the last ones may lie beyond an edge of the grid
    assert (card.predictor, [each.settings for each in tried[: len(listed)]]) == (grid.predictor, listed)
    assert card.settings == min(tried, key=lambda each: each.validation.rank()).settings

    inputs = {each["path"]: each["md5"] for each in STAGES[f"{section}@{dataset}"]["deps"]}
    assert md5(f"{card.training.inputs['code']}\n".encode()) == inputs["data/code/train"]


@every_card
def test_a_card_counts_no_more_instances_than_were_generated(card):
    sources = PARAMS[section_of(card)][card.training.dataset].get("datasets", [card.training.dataset])
    generated = sum(PARAMS["generate"][source]["instances"]["train"] for source in sources)
    assert card.training.instances <= generated and (card.training.instances or not card.training.copies)


@every_card
def test_a_cards_test_scores_are_those_of_its_published_results(card):
    dataset, name = card.name.split("/")
    elsewhere = [each for each, entry in PARAMS["transfer"].items() if entry["source"] == dataset]
    rows = [
        row
        for each in ([dataset] if section_of(card) == "train" else elsewhere)
        for row in PUBLISHED.read("results", each).to_pylist()
        if row["method"] == name
    ]
    assert {row["model_id"] for row in rows} == {card.identity()}
    assert card.held_out.test == Scores.of([row["gap_pct"] for row in rows])
    readme = (PRETRAINED / card.name / README).read_text(encoding="utf-8")
    assert card.identity() in readme and f"| {card.held_out.test.mean_gap_pct:z.2f} |" in readme


def test_the_published_results_are_the_files_in_the_lock():
    names = sorted([*PARAMS["benchmark"], *PARAMS["transfer"]])
    assert PUBLISHED.datasets("results") == PUBLISHED.datasets("test_sets") == names
    for name in names:
        files = {path.name: md5(path.read_bytes()) for path in PUBLISHED.folder("results", name).iterdir()}
        assert folder_hash(files) == OUTPUTS[f"data/results/{name}"]
        assert len(PUBLISHED.read("test_sets", name)) == PARAMS["generate"][name]["instances"]["test"]
