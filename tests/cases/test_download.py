import hashlib
import io
import json
import tarfile
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from phye2e.cases.download import fetch_figshare, fetch_omni, fetch_silso
from phye2e.cases.rows import data_source
from phye2e.cases.run import prepare_rows
from phye2e.cases.sources import PLASMA_MAPS, omni_files, required_files
from phye2e.cases.studies import emission
from phye2e.errors import InputError

STUDY_FILES = [
    *PLASMA_MAPS,
    "Fe X     174.531 table.csv",
    "solarDifferentialRotation.csv",
    "Fe X     175.263 table.csv",
    "To_QH_Data_0.npy",
]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        body = self.server.pages.get(self.path)
        self.send_response(404 if body is None else 200)
        self.end_headers()
        self.wfile.write(body or b"")

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.pages, httpd.requests = {}, []
        httpd.url = f"http://127.0.0.1:{httpd.server_port}"
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()


def publish(server, files):
    entries = []
    for number, (name, body) in enumerate(files.items()):
        server.pages[f"/files/{number}"] = body
        entries.append(
            {
                "name": name,
                "size": len(body),
                "download_url": f"{server.url}/files/{number}",
                "computed_md5": hashlib.md5(body).hexdigest(),
            }
        )
    server.pages["/article"] = json.dumps({"files": entries[:10]}).encode()
    for page in range(1, len(entries) + 2):  # with fewer on a page than were asked for
        listed = json.dumps(entries[7 * page - 7 : 7 * page]).encode()
        server.pages[f"/article/files?page={page}&page_size=100"] = listed
    return f"{server.url}/article"


def zipped(names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in names:
            archive.writestr(f"physics_data/{name}", name)
    return buffer.getvalue()


def tarred(names):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name in names:
            info = tarfile.TarInfo(f"physics_data/{name}")
            info.size = len(name)
            archive.addfile(info, io.BytesIO(name.encode()))
    return buffer.getvalue()


def test_silso_is_downloaded_once_and_again_if_the_cache_is_damaged(server, tmp_path):
    server.pages["/sn.csv"] = b"1749;01;1749.042;96.7"
    url, cache = f"{server.url}/sn.csv", tmp_path / "cache"
    fetch_silso(url, None, cache, tmp_path / "first")
    fetch_silso(url, None, cache, tmp_path / "second")
    assert server.requests == ["/sn.csv"]
    next(cache.glob("*sn.csv")).write_text("damaged")
    fetch_silso(url, None, cache, tmp_path / "third")
    assert (tmp_path / "third" / "SN_m_tot_V2.0.csv").read_bytes() == server.pages["/sn.csv"]


def test_silso_must_match_a_pinned_checksum(server, tmp_path):
    server.pages["/sn.csv"] = b"revised"
    with pytest.raises(InputError, match="does not have the checksum"):
        fetch_silso(f"{server.url}/sn.csv", "0" * 64, tmp_path / "cache", tmp_path / "data")
    assert not (tmp_path / "data").exists()


def test_omni_is_downloaded_under_the_name_that_its_study_reads(server, tmp_path):
    server.pages["/year"] = b"2000   1  0"
    fetch_omni(f"{server.url}/year", tmp_path / "cache", tmp_path / "data")
    assert [path.read_bytes() for path in omni_files(tmp_path / "data")] == [b"2000   1  0"]


def test_a_failed_download_says_what_to_do(server, tmp_path):
    with pytest.raises(InputError, match=r"could not download .*404.*data_dir"):
        fetch_silso(f"{server.url}/gone", None, tmp_path / "cache", tmp_path / "data")


@pytest.mark.parametrize(("name", "pack"), [("data.zip", zipped), ("data.tar.gz", tarred)])
def test_only_the_studies_files_are_taken_from_the_article(server, tmp_path, name, pack):
    files = {
        "model.pt": b"weights",
        "training.zip": bytes(100_000),
        name: pack([*STUDY_FILES[1:], "notes.txt"]),
        STUDY_FILES[0]: STUDY_FILES[0].encode(),
    }
    fetch_figshare(publish(server, files), tmp_path / "cache", tmp_path / "data")
    kept = {path.name: path.read_text() for path in (tmp_path / "data").iterdir()}
    assert kept == {name: name for name in STUDY_FILES}
    assert sorted(server.requests) == ["/article", "/files/2", "/files/3"]


def test_a_corrupt_figshare_file_is_refused(server, tmp_path):
    url = publish(server, {"data.zip": zipped(STUDY_FILES)})
    server.pages["/files/0"] = b"cut short"
    with pytest.raises(InputError, match="does not have the checksum md5"):
        fetch_figshare(url, tmp_path / "cache", tmp_path / "data")


def test_an_absent_file_stops_only_the_study_that_reads_it(server, tmp_path, capsys):
    url = publish(server, {"data.zip": zipped(STUDY_FILES[:-1])})
    fetch_figshare(url, tmp_path / "cache", tmp_path / "data")
    assert "no file named To_QH_Data_0" in capsys.readouterr().out
    assert len(required_files("plasma", tmp_path / "data")) == 12
    with pytest.raises(InputError, match="To_QH_Data_0"):
        required_files("lunar_tide", tmp_path / "data")


def test_without_the_guessed_file_the_packaged_emission_table_serves(server, tmp_path):
    others = [name for name in STUDY_FILES if "174" not in name]
    url = publish(server, {"data.zip": zipped(others), "training.zip": bytes(100_000)})
    fetch_figshare(url, tmp_path / "cache", tmp_path / "data")
    assert "/files/1" not in server.requests
    assert all(required_files(s, tmp_path / "data") for s in ("plasma", "rotation", "lunar_tide"))
    assert "(embedded)" in data_source(prepare_rows(emission.STUDY, tmp_path / "data"))


def test_an_article_with_none_of_the_files_is_refused(server, tmp_path):
    url = publish(server, {"data.zip": zipped(["notes.txt"])})
    with pytest.raises(InputError, match="none of the studies' files"):
        fetch_figshare(url, tmp_path / "cache", tmp_path / "data")


def test_an_error_page_is_not_cached(server, tmp_path):
    server.pages["/article"] = b"<html>Down for maintenance</html>"
    with pytest.raises(InputError, match="did not answer with a figshare article"):
        fetch_figshare(f"{server.url}/article", tmp_path / "cache", tmp_path / "data")
    url = publish(server, {"data.zip": zipped(STUDY_FILES)})
    fetch_figshare(url, tmp_path / "cache", tmp_path / "data")
    assert len(list((tmp_path / "data").iterdir())) == len(STUDY_FILES)


@pytest.mark.parametrize("version", ["", "/versions/1"])
def test_files_beyond_the_ten_in_the_record_are_found(server, tmp_path, version):
    url = publish(server, {name: name.encode() for name in STUDY_FILES})
    server.pages[f"/article{version}"] = server.pages["/article"]
    fetch_figshare(url + version, tmp_path / "cache", tmp_path / "data")
    assert {path.name for path in (tmp_path / "data").iterdir()} == set(STUDY_FILES)


def test_an_incomplete_set_of_plasma_maps_is_refused(server, tmp_path):
    url = publish(server, {"data.zip": zipped(STUDY_FILES[1:])})
    fetch_figshare(url, tmp_path / "cache", tmp_path / "data")
    with pytest.raises(InputError, match=r"lacks the plasma maps \S+Kp=0_Pd=1.5"):
        required_files("plasma", tmp_path / "data")
