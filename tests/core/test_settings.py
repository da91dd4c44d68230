import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from distsig.core.files import write_text
from distsig.core.settings import dump_yaml, load_yaml
from distsig.errors import InputError


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e6", 1e6), ("1_000", 1000), ("NO", "NO"), ("010", "010"), ("1:30", "1:30"), ("~", None)],
)
def test_scalars_mean_what_people_mean(text, value):
    assert load_yaml(text, "job") == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\nb: 2\na: 3", "line 3.*'a' appears twice"),
        ("[" * 500 + "]" * 500, "nested more than 32"),
        ("a: [1", "not valid YAML"),
        ("a: !!python/name:os.getcwd", "not valid YAML"),
    ],
)
def test_bad_yaml_is_refused_by_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        load_yaml(text, "job")


@given(
    st.lists(
        st.floats(allow_nan=False, allow_infinity=False)
        | st.integers()
        | st.text()
        | st.sampled_from(["1e6", "NO", "010", "true", "2020-01-01", "null", "1_0"])
    )
)
def test_what_is_written_reads_back_here_and_elsewhere(values):
    text = dump_yaml({"values": values})
    assert load_yaml(text, "job") == yaml.safe_load(text) == {"values": values}


def test_a_file_is_replaced_only_on_request(tmp_path):
    file = write_text(tmp_path / "new" / "a.txt", "one")
    with pytest.raises(InputError, match="already exists"):
        write_text(file, "two")
    assert file.read_text() == "one"
    write_text(file, "two", overwrite=True)
    assert [(p.name, p.read_text()) for p in file.parent.iterdir()] == [("a.txt", "two")]
