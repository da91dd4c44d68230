"""Whatever a file holds, a reader returns sound data or raises a DistsigError."""

import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distsig import DistsigError, open_scenarios, read_history
from distsig.io.recognise import holds_scenarios
from distsig.io.tables.sheet import Spelling
from tests.io.test_history_files import DAILY, SEVERAL
from tests.io.test_scenario_files import CUBE, LONG, LONGS, NEED_A_STEP, STATE_THE_STEP

pytestmark = pytest.mark.filterwarnings("ignore::distsig.DistsigWarning")


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


TEXTS = [*DAILY.values(), *SEVERAL.values(), *NEED_A_STEP.values(), *STATE_THE_STEP.values()]
TEXTS += [table[:100].to_csv(index=False) for table in LONGS.values()]
SAMPLES = [text if isinstance(text, bytes) else text.encode() for text in TEXTS]
SAMPLES += [written(LONG[:50].to_parquet), written(LONG[:50].to_excel)]
SAMPLES += [written(lambda file: np.save(file, CUBE[:3]))]

WORDS = "Date Close Open Trial Time Year Month Asset Ticker Jan Q1 Mean x sim_1 NaN inf 1e999 5%"
CELLS = st.one_of(
    st.sampled_from(["", " ", '"', "0", "1", "2", "-1", "1,5", "1.000", "2020", "202001", "9:30"]),
    st.sampled_from(WORDS.split()),
    st.dates().map(str),
    st.sampled_from(pd.date_range("2020-01-01", periods=5).strftime("%d/%m/%Y").tolist()),
    st.floats().map(repr),
    st.text(max_size=4),
)
TABLES = st.builds(
    lambda rows, separator: "\n".join(map(separator.join, rows)).encode(errors="ignore"),
    st.lists(st.lists(CELLS, max_size=5), max_size=8),
    st.sampled_from(",;\t "),
)


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, 200) | st.integers(0, len(data)))
        patch = draw(st.binary(max_size=3) | CELLS.map(lambda c: c.encode(errors="ignore")))
        data = data[:at] + patch + data[at + draw(st.sampled_from([0, 1, 5, 40, 10**6])) :]
    return data


def assert_sound(array):
    values = array.values
    assert np.isfinite(values).all()
    assert (values[..., array["kind"].values == "price"] > 0).all()


@settings(max_examples=400)
@given(
    data=TABLES | damaged() | st.binary(max_size=100),
    values=st.sampled_from([None, "returns", "levels", "factors"]),
)
def test_any_file(tmp_path, data, values):
    file = tmp_path / "file.csv"
    file.write_bytes(data)
    with suppress(DistsigError):
        holds_scenarios(str(file), Spelling())
    with suppress(DistsigError):
        history = read_history(file, values=values)
        assert_sound(history)
        assert history.indexes["date"].is_monotonic_increasing
    with suppress(DistsigError):
        assert_sound(open_scenarios(file, step="1mo", values=values))
