import hashlib
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench_baselines import foundation
from blbench_baselines.foundation import Chronos
from tests import support

TINY = Chronos("amazon/chronos-bolt-tiny")
needs_extra = pytest.mark.skipif(not find_spec("chronos"), reason="it needs the extra `foundation`")


def test_listing_the_methods_needs_neither_torch_nor_weights():
    program = (
        "import sys, blbench; assert 'chronos-2' in set(blbench.methods()['method']);"
        "assert not {'torch', 'huggingface_hub'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_without_the_extra_the_message_names_it(monkeypatch, tmp_path):
    monkeypatch.setattr(foundation, "find_spec", lambda name: None)
    with pytest.raises(blbench.InputError, match=r"\[foundation\]"):
        blbench.run(support.dataset(), "chronos-bolt", out=tmp_path / "run", jobs=0)


@needs_extra
def test_missing_weights_name_the_fix(tmp_path):
    with pytest.raises(blbench.InputError, match=r"lacks config\.json and model\.safetensors"):
        Chronos(str(tmp_path)).facts()
    with pytest.raises(blbench.InputError, match='weights = "FOLDER"'):
        Chronos(str(tmp_path / "no" / "such")).facts()


def test_earlier_events_and_the_window_are_not_in_the_context():
    parts = support.frames()
    parts["events"] = support.events(("2023-07-10 13:00", "2023-07-10 15:00"))
    context_kw = TINY._series(support.case(parts, "2023-07-11", needs={"morning"})).context_kw
    assert len(context_kw) == 30 * 24 + 12
    assert np.flatnonzero(np.isnan(context_kw)).tolist() == [29 * 24 + 13, 29 * 24 + 14]


@needs_extra
@pytest.mark.slow
def test_a_run_from_a_folder_gives_what_the_library_gives(tmp_path):
    import torch
    from chronos import BaseChronosPipeline

    folder = shutil.copytree(foundation._weights_folder(TINY.weights), tmp_path / "weights")
    data = support.dataset()
    methods = {"tiny": replace(TINY, weights=str(folder))}
    study = {"proxy_ranking": "list", "proxy_dates": ["2023-07-11"]}
    run = blbench.run(data, methods, study=study, out=tmp_path / "run", jobs=0, report=False)

    facts = run.info["methods"]["tiny"]
    digest = hashlib.sha256((folder / "model.safetensors").read_bytes()).hexdigest()
    assert (facts["facts"]["weights_sha256"], facts["failed_checks"]) == (digest, [])
    rows = run.predictions.query("method == 'tiny' and site == 's0'")
    load_kw = data.load("s0").set_index("start")["load_kw"]
    context_kw = load_kw[: rows["start"].min() - pd.Timedelta("1h")].to_numpy()[-(30 * 24 + 12) :]
    pipeline = BaseChronosPipeline.from_pretrained(TINY.weights)
    expected_kw = pipeline.predict_quantiles(torch.tensor(context_kw).float(), 6, [0.1, 0.5, 0.9])
    np.testing.assert_allclose(rows[["q100", "baseline_kw", "q900"]], expected_kw[0][0], rtol=1e-4)


@needs_extra
@pytest.mark.slow
def test_it_keeps_the_contract():
    results = blbench.check_method(TINY)
    not_passed = results.loc[results["status"] != "passed", ["check", "detail"]]
    assert not_passed.values.tolist() == [["cut-off", "it has no fit"]]
