import pytest

from phye2e.cases.sources import choose_source, only, required_files
from phye2e.errors import InputError


@pytest.fixture(autouse=True)
def no_data_variable(monkeypatch):
    monkeypatch.delenv("PHYE2E_DATA", raising=False)


def test_auto_is_embedded_until_a_folder_is_named(monkeypatch, tmp_path):
    assert choose_source("auto", None) == ("embedded", None)
    monkeypatch.setenv("PHYE2E_DATA", str(tmp_path))
    assert choose_source("auto", None) == ("folder", str(tmp_path))


def test_the_config_outranks_the_variable(monkeypatch, tmp_path):
    monkeypatch.setenv("PHYE2E_DATA", "elsewhere")
    assert choose_source("auto", str(tmp_path)) == ("folder", str(tmp_path))
    assert choose_source("download", None) == ("download", None)


@pytest.mark.parametrize(
    ("source", "folder", "message"),
    [
        ("auto", "no/such/folder", "does not exist"),
        ("folder", None, "neither data_dir nor PHYE2E_DATA"),
        ("embedded", ".", "data_dir is set"),
    ],
)
def test_a_source_that_cannot_be_used_is_an_error(source, folder, message):
    with pytest.raises(InputError, match=message):
        choose_source(source, folder)


def test_a_folder_without_a_study_does_not_fall_back_to_a_stand_in(tmp_path):
    with pytest.raises(InputError, match="holds neither themis_geotail"):
        required_files("plasma", tmp_path)


def test_two_candidate_files_are_ambiguous(tmp_path):
    for name in ("snodgrass1983_a.csv", "snodgrass1983_b.csv"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match="could be meant"):
        only(required_files("rotation", tmp_path))
