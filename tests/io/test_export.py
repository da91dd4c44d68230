import stat

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import distsig
from distsig import DistsigWarning, InputError, export_scenarios, open_scenarios
from tests.helpers import gbm

FORMS = [(f"s.{s}", layout) for s in ("csv", "csv.gz", "parquet") for layout in ("long", "wide")]
FORMS.append(("s.nc", "long"))


def cube(**options):
    return distsig.simulate(gbm(), **{"paths": 50, "horizon": "2y", "chunk_paths": 16, **options})


@pytest.mark.parametrize(("name", "layout"), FORMS)
def test_a_simulation_comes_back_identical(tmp_path, name, layout, client):
    export_scenarios(cube(), tmp_path / name, layout=layout)
    back = open_scenarios(tmp_path / name)
    xr.testing.assert_identical(back.compute(), cube().compute())
    assert back.dtype == np.float32
    assert {entry.name for entry in tmp_path.iterdir()} <= {name, f"{name}.json"}


NAMES = st.text(st.characters(min_codepoint=1, codec="utf-8"), min_size=1, max_size=6).filter(
    str.strip
)
NAMES |= st.sampled_from(
    ["path", "month", "year", "=A1", "'=A1", "1", "Mean", "NaN", 'a,"b"', "x\ny"]
)


@settings(max_examples=120)
@given(
    form=st.sampled_from(FORMS),
    assets=st.lists(NAMES, min_size=1, max_size=3, unique=True),
    size=st.tuples(st.integers(1, 4), st.integers(2, 5)),
    step=st.sampled_from(["1d", "5d", "1w", "1mo", "1q", "2y", "1/365y"]),
    kind=st.sampled_from(["price", "level"]),
    dtype=st.sampled_from(["float32", "float64"]),
)
def test_any_cube_comes_back_identical(tmp_path, form, assets, size, step, kind, dtype):
    values = np.random.default_rng(0).normal(0, 9, (*size, len(assets)))
    values = (np.exp(values) if kind == "price" else values).astype(dtype)
    original = distsig.as_scenarios(values, step=step, assets=assets, kind=kind)
    export_scenarios(original, tmp_path / form[0], layout=form[1], overwrite=True)
    back = open_scenarios(tmp_path / form[0]).compute()
    xr.testing.assert_identical(back, original)
    assert back.dtype == dtype


@pytest.mark.parametrize("step", ["1d", "1mo", "1y"])
@pytest.mark.parametrize("layout", ["long", "wide"])
def test_a_csv_reads_without_its_companion(tmp_path, layout, step):
    export_scenarios(cube(step=step), tmp_path / "s.csv", layout=layout)
    (tmp_path / "s.csv.json").unlink()
    xr.testing.assert_allclose(open_scenarios(tmp_path / "s.csv"), cube(step=step), rtol=1e-7)


def test_other_programs_read_an_export(tmp_path):
    named = cube().assign_coords(asset=["=cmd()", "bond", "@x"]).compute()
    for name, layout in (("l.csv", "long"), ("w.csv", "wide"), ("s.nc", "long")):
        export_scenarios(named, tmp_path / name, layout=layout)
    long, wide = pd.read_csv(tmp_path / "l.csv"), pd.read_csv(tmp_path / "w.csv")
    assert list(long) == ["path", "month", "'=cmd()", "bond", "'@x"]
    assert wide["asset"][:3].tolist() == list(long)[2:]
    assert np.float32(long.set_index(["path", "month"])["bond"][18, 5]) == named[17, 5, 1]
    assert np.float32(wide.set_index(["path", "asset"])["month_5"][18, "bond"]) == named[17, 5, 1]
    with xr.open_dataarray(tmp_path / "s.nc") as array:
        np.testing.assert_array_equal(array, named)


def test_an_edited_export_is_read_as_it_stands(tmp_path):
    export_scenarios(cube(), tmp_path / "s.csv")
    pd.read_csv(tmp_path / "s.csv").drop(columns="bond").to_csv(tmp_path / "s.csv", index=False)
    with pytest.warns(DistsigWarning, match="changed since"):
        assert open_scenarios(tmp_path / "s.csv").asset.values.tolist() == ["equity", "gold"]


def test_a_failed_export_leaves_the_old_file(tmp_path):
    (tmp_path / "s.csv").write_text("old")
    with pytest.raises(InputError, match="already exists"):
        export_scenarios(cube(), tmp_path / "s.csv")
    with pytest.raises(InputError, match="not positive"):
        export_scenarios(cube() - 1, tmp_path / "s.csv", overwrite=True)
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["old"]


def test_an_export_larger_than_the_disk_is_refused_at_once(tmp_path, no_compute):
    huge = cube(paths=10**8, horizon="100y", step="1d", chunk_paths=10**5)
    with pytest.raises(InputError, match="GB free"):
        export_scenarios(huge, tmp_path / "s.csv")


def watched(look):
    """A cube that calls a function while it is being computed."""
    plain = cube()
    data = plain.data.map_blocks(lambda block: (look(), block)[1], meta=plain.data._meta)
    return plain.copy(data=data)


@pytest.mark.parametrize("mode", [0o2775, 0o1777])
def test_whoever_may_write_beside_an_export_may_write_its_parts(tmp_path, mode):
    def look():
        seen.update(stat.S_IMODE(each.stat().st_mode) for each in tmp_path.iterdir())

    seen = set()
    tmp_path.chmod(mode)
    export_scenarios(watched(look), tmp_path / "s.nc")
    assert [each & mode for each in seen] == [mode]


def test_a_file_that_appears_during_an_export_is_kept(tmp_path):
    file = tmp_path / "s.nc"
    with pytest.raises(InputError, match="already exists"):
        export_scenarios(watched(lambda: file.write_text("mine")), file)
    assert (file.read_text(), list(tmp_path.iterdir())) == ("mine", [file])
