import hashlib
import json
import sys
import tarfile
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import blbench
import blbench_datasets
from blbench.data.marks import marks_of

FILES = {
    "sites.csv": b"site,timezone,station,holidays\na,UTC,,US\n",
    "meters/a.csv": b"site,start,load_kw\na,2024-07-01T00:00Z,1.5\na,2024-07-01T01:00Z,2.5\n",
}
PLUGIN = """
from pathlib import Path
import pandas as pd
import blbench

def build(raw):
    load = pd.read_csv(raw / "meters/a.csv", parse_dates=["start"])
    return blbench.Dataset.from_frames(load, pd.read_csv(raw / "sites.csv"), name="tiny")

@blbench.hookimpl
def blbench_datasets():
    files = Path("files.csv")
    return {"tiny": blbench.DatasetRecipe(title="Tiny", files=files, build=build, fingerprint=None)}
"""


class Handler(BaseHTTPRequestHandler):
    """Serves FILES under any first folder, and spoils the meter file as `faults` lists."""

    def do_GET(self):
        base, _, name = self.path[1:].partition("/")
        self.server.asked[base, name] += 1
        faults = self.server.faults
        fault = faults.pop(0) if faults and name == "meters/a.csv" else None
        if isinstance(fault, int):
            self.send_error(fault)
            return
        body = FILES[name]
        self.send_response(200)
        if fault not in ("ends early", "too long"):
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        spoilt = {
            "corrupt": body.replace(b"2.5", b"9.5"),
            "cut off": body[:-9],
            "ends early": body[:-9],
            "too long": body * 2,
        }
        self.wfile.write(spoilt.get(fault, body))

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.setenv("BLBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("BLBENCH_MIRROR", raising=False)
    monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=lambda seconds: None))


@pytest.fixture
def server(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults = Counter(), []
        server.url = f"http://127.0.0.1:{server.server_port}"
        rows = [
            f"{name},{server.url}/origin/{name},{len(body)},{hashlib.sha256(body).hexdigest()}"
            for name, body in FILES.items()
        ]
        (tmp_path / "files.csv").write_text("\n".join(["file,url,bytes,sha256", *rows]))
        (tmp_path / "tiny.py").write_text(PLUGIN)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(cli, server):
    return lambda *options: cli("datasets", "fetch", "tiny", "--plugin", "tiny.py", *options)


def kept(tmp_path):
    return sorted(file.name for file in (tmp_path / "cache").rglob("[!.]*") if file.is_file())


def test_a_fetched_dataset_opens_by_name_and_is_downloaded_once(fetch, server):
    outcome = fetch()
    assert outcome.status == 0
    assert "Fetching files: 2 of 2" in outcome.err
    dataset = blbench.open_dataset("tiny", plugins=["tiny.py"])
    assert (dataset.origin, list(dataset.load()["load_kw"])) == ("tiny", [1.5, 2.5])
    assert json.loads(fetch("--json").out)["fingerprint"] == dataset.fingerprint
    assert sum(server.asked.values()) == 2


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("corrupt", "does not match its pinned checksum"),
        ("ends early", "does not match its pinned checksum"),
        ("too long", "does not match its pinned checksum"),
        ("cut off", "cut off"),
        (404, "answered 404"),
    ],
)
def test_a_bad_download_is_refused_and_leaves_no_dataset(fetch, server, tmp_path, fault, message):
    server.faults += [fault] * 3
    outcome = fetch()
    assert outcome.status == 2
    assert message in outcome.err
    assert "meters/a.csv" in outcome.err
    assert kept(tmp_path) == ["sites.csv"]
    with pytest.raises(blbench.InputError, match="has not been fetched"):
        blbench.open_dataset("tiny", plugins=["tiny.py"])

    assert fetch().status == 0
    assert server.asked["origin", "sites.csv"] == 1


def test_passing_faults_are_retried(fetch, server):
    server.faults += [503, "cut off"]
    assert fetch().status == 0
    assert server.asked["origin", "meters/a.csv"] == 3


def test_a_download_that_spoils_in_the_cache_is_fetched_again(fetch, tmp_path):
    spoilt = tmp_path / "cache/downloads/tiny/meters/a.csv"
    spoilt.parent.mkdir(parents=True)
    spoilt.write_bytes(FILES["meters/a.csv"].replace(b"2.5", b"9.5"))
    assert fetch().status == 0
    assert blbench.open_dataset("tiny", plugins=["tiny.py"]).load()["load_kw"].max() == 2.5


def test_a_mirror_address_replaces_the_origin(fetch, server, monkeypatch):
    monkeypatch.setenv("BLBENCH_MIRROR", f"{server.url}/mirror/")
    assert fetch().status == 0
    assert {base for base, _ in server.asked} == {"mirror"}


def test_a_mirrors_password_is_not_printed(fetch, server):
    server.faults += [403] * 3
    outcome = fetch("--mirror", server.url.replace("//", "//ann:sesame@") + "/mirror")
    assert "answered 403" in outcome.err
    assert "sesame" not in outcome.err


def test_a_mirror_folder_is_checked_like_a_download(fetch, server, tmp_path):
    assert "neither a folder nor" in fetch("--mirror", "copy").err
    (tmp_path / "copy/meters").mkdir(parents=True)
    (tmp_path / "copy/sites.csv").write_bytes(FILES["sites.csv"])
    assert "could not be copied" in fetch("--mirror", "copy").err
    (tmp_path / "copy/meters/a.csv").write_bytes(FILES["meters/a.csv"][:-1])
    assert "pinned checksum" in fetch("--mirror", "copy").err
    (tmp_path / "copy/meters/a.csv").write_bytes(FILES["meters/a.csv"])
    assert fetch("--mirror", "copy").status == 0
    assert not server.asked


def test_a_build_with_another_fingerprint_is_not_kept(fetch, tmp_path):
    (tmp_path / "tiny.py").write_text(PLUGIN.replace("None", "'0123'"))
    assert "not the published one" in fetch().err
    assert "dataset.toml" not in kept(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("\nsites.csv", "\n../sites.csv", "inside its folder"), ("bytes", "size", "bytes")],
)
def test_a_bad_list_of_files_is_refused(fetch, server, tmp_path, old, new, message):
    files = tmp_path / "files.csv"
    files.write_text(files.read_text().replace(old, new))
    assert message in fetch().err
    assert not server.asked


def test_fetching_shows_the_terms_and_keeps_them_with_the_data(cli, tmp_path):
    rows = ["file,url,bytes,sha256"]
    for name, content in FILES.items():
        (tmp_path / "copy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "copy" / name).write_bytes(content)
        rows.append(f"{name},,{len(content)},{hashlib.sha256(content).hexdigest()}")
    (tmp_path / "list.csv").write_text("\n".join(rows))
    source = PLUGIN.replace("fingerprint=None", "terms='Not for sale.'")
    plugin = tmp_path / "restricted.py"
    plugin.write_text(source.replace('"files.csv"', repr(str(tmp_path / "list.csv"))))
    assert "Not for sale." in cli("datasets", "show", "tiny", "--plugin", plugin).out
    fetched = cli("datasets", "fetch", "tiny", "--mirror", tmp_path / "copy", "--plugin", plugin)
    assert "Not for sale." in fetched.err
    [notice] = tmp_path.glob("cache/datasets/tiny-*/NOTICE.txt")
    assert notice.read_text() == "Not for sale.\n"


def test_a_missing_reader_names_the_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(blbench.InputError, match=r"blbench\[datasets\]"):
        blbench_datasets.blbench_datasets()["swiss-homes"].build(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bdg1", "cambridge", "hq-lcpr", "swiss-homes"])
def test_the_raw_files_give_the_published_dataset(name, cli, test_data, tmp_path):
    raw, recipe = test_data / f"data/{name}-raw", blbench_datasets.blbench_datasets()[name]
    assert recipe.files.read_text().split() == (raw / "files.csv").read_text().split()
    with tarfile.open(raw / "files.tar.xz") as archive:
        archive.extractall(tmp_path / "mirror", filter="data")
    fetched = cli("datasets", "fetch", name, "--mirror", tmp_path / "mirror")
    assert ("commercial" in fetched.err) == (name in ("hq-lcpr", "swiss-homes"))
    built, published = blbench.open_dataset(name), blbench.open_dataset(test_data / "data" / name)
    assert (built.fingerprint, built.info) == (published.fingerprint, published.info)
    assert marks_of(built) == recipe.marks.read_bytes()
    assert set(built.covariates) == ({"ghi_w_m2", "humidity_pct"} if name == "hq-lcpr" else set())
