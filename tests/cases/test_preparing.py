"""Each study's rows, from the embedded data and from both layouts of a folder."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from phye2e.cases.rows import data_source, is_stand_in, part
from phye2e.cases.run import prepare_independent, prepare_rows
from phye2e.cases.sources import PLASMA_MAPS
from phye2e.cases.studies import STUDIES, lunar_tide
from phye2e.errors import InputError


def rows_of(name, folder=None):
    return prepare_rows(STUDIES[name], folder)


@pytest.mark.parametrize("name", STUDIES)
def test_generated_data_and_only_those_are_labelled_stand_ins(name):
    assert is_stand_in(rows_of(name)) == (name in ("plasma", "rotation", "lunar_tide"))


def test_sunspots_are_trained_on_1450_months_and_tested_on_later_cycles():
    rows = rows_of("sunspot")
    train, test = part(rows, "train"), part(rows, "test")
    assert len(train) == 1450
    assert train["t"].max() < 1976.5 < test["t"].min()
    assert test["cycle"].unique().tolist() == [21, 22, 23, 24]
    starts = rows.groupby("cycle")["t"].min()
    assert starts[[1, 10, 21, 24]].tolist() == pytest.approx([1755.1, 1856, 1976.2, 2009], abs=0.1)


@pytest.mark.parametrize(("suffix", "separator"), [("csv", ";"), ("txt", "  ")])
def test_both_of_silsos_formats_are_read_without_missing_months(tmp_path, suffix, separator):
    embedded = rows_of("sunspot")
    numbers = embedded["SN"].mask(embedded.index == 5, -1)
    lines = [
        separator.join(map(str, [int(t), 1, t, number, -1.0, -1]))
        for t, number in zip(embedded["t"], numbers, strict=True)
    ]
    lines[-1] += separator + "*"
    (tmp_path / f"SN_m_tot_V2.0.{suffix}").write_text("\n".join(lines))
    rows = rows_of("sunspot", tmp_path)
    assert rows["SN"].tolist() == embedded["SN"].drop(5).tolist()
    assert "version 2" in data_source(rows)


def test_plasma_cells_read_from_plots_say_so_and_lose_the_clipped_ones(tmp_path):
    (tmp_path / "themis_geotail_FROM_FIGURE.csv").write_text(
        "Kp,Psw_nPa,X_RE,Y_RE,P_nPa,clipped\n0,1.5,-3,4,2,0\n0,1.5,-30,0,0.1,0\n0,1.5,-2,0,9,1\n"
    )
    rows = rows_of("plasma", tmp_path)
    assert rows[["r", "split"]].to_numpy().tolist() == [[5, "train"], [30, "test"]]
    assert "read from the authors' plots" in data_source(rows)


def test_the_authors_plasma_maps_lose_the_day_side_and_missing_cells(tmp_path):
    cells = "a header\n-3 4 0 0 0 0 2.5\n-29 0 0 0 0 0 0.1\n5 0 0 0 0 0 1\n-9 0 0 0 0 0 -1e31\n"
    for name in PLASMA_MAPS:
        (tmp_path / name).write_text(cells)
    rows = rows_of("plasma", tmp_path)
    assert rows["P"].tolist() == [2.5, 0.1] * 12
    assert rows["group"].unique().tolist()[:3] == ["Kp 0, 1.5 nPa", "Kp 0, 3 nPa", "Kp 1, 1.5 nPa"]
    (tmp_path / PLASMA_MAPS[-1]).unlink()
    with pytest.raises(InputError, match=r"lacks the plasma maps \S+Kp=5_Pd=3.0"):
        rows_of("plasma", tmp_path)


def test_the_authors_latitudes_become_radians(tmp_path):
    (tmp_path / "solarDifferentialRotation.csv").write_text("Latitude,Two-day_Lag_mean\n30,2.7\n")
    assert rows_of("rotation", tmp_path)["lat"].tolist() == pytest.approx([np.pi / 6])


def test_a_file_with_other_columns_is_named_in_the_error(tmp_path):
    (tmp_path / "solarDifferentialRotation.csv").write_text("lat,rate\n30,2.7\n")
    with pytest.raises(InputError, match=r"Latitude.*solarDifferentialRotation"):
        rows_of("rotation", tmp_path)


def test_the_authors_emission_files_must_cover_both_lines(tmp_path):
    table = "temperature,eDensity,gofnt\n1e6,1e9,2e-25\n3e6,1e9,1e-29\n"
    (tmp_path / "Fe X     175.263 table.csv").write_text(table)
    with pytest.raises(InputError, match="no file for the line Fe X 174"):
        rows_of("emission", tmp_path)
    (tmp_path / "Fe X     174.531 table.csv").write_text(table)
    assert rows_of("emission", tmp_path)["split"].tolist() == ["train", "test"] * 2


def test_a_repeated_lunar_cell_is_kept_once(tmp_path):
    cells = pd.DataFrame({"L": [*range(2, 12)] * 2, "MLT_h": 1, "LLT_h": 2, "Er": 0.5})
    cells.to_csv(tmp_path / "rbsp_Er_planes.csv", index=False)
    assert rows_of("lunar_tide", tmp_path)["split"].value_counts().tolist() == [8, 2]


def test_raw_lunar_samples_are_averaged_in_cells(tmp_path):
    shell, magnetic, lunar = np.repeat(list(product((3, 6), (1, 23), (2, 22))), 2, axis=0).T
    field = shell + np.tile([-1, 1], 8)
    np.save(tmp_path / "To_QH_Data_0.npy", [0 * field, field, lunar, shell, magnetic])
    rows = rows_of("lunar_tide", tmp_path)
    assert len(rows) == 8
    assert rows["Er"].tolist() == rows["L"].tolist()
    assert set(rows["LLT"]) == {2, 22}


def test_samples_with_gaps_do_not_reach_the_grid():
    samples = pd.DataFrame({"L": [3, 3, 4], "MLT": 1.0, "LLT": 2.0, "Er": [1, np.inf, np.nan]})
    assert lunar_tide.grid_average(samples, 5)["Er"].tolist() == [1]


@pytest.mark.parametrize(("name", "value"), [("sunspot", 1902), ("plasma", 14)])
def test_a_variation_shrinks_the_training_set_and_keeps_the_test_rows(name, value):
    rows = rows_of(name)
    varied = STUDIES[name].vary(rows, value)
    assert set(part(varied, "train").index) < set(part(rows, "train").index)
    assert part(varied, "test").equals(part(rows, "test"))


def test_hmi_rates_are_converted_and_are_absent_without_their_file(tmp_path):
    assert prepare_independent(STUDIES["rotation"], tmp_path).empty
    (tmp_path / "hmi_rotation_long.csv").write_text("r_Rsun,latitude_deg,nu_nHz\n0.99,0,460\n")
    hmi = prepare_independent(STUDIES["rotation"], tmp_path)
    assert hmi["omega"].tolist() == pytest.approx([2 * np.pi * 460e-9 * 1e6])
