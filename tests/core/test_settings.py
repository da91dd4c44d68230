import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from distsig.core.files import write_text
from distsig.core.settings import dump_yaml, load_yaml, read_yaml
from distsig.errors import DistsigWarning, InputError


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


SAMPLE = """\
# Größe
title: Café
weights: {equity: 0.6, bonds: 0.4}
flows:
  - amount: -2500
    index: "cpi"
"""
EDITS = {
    "trailing tabs": lambda text: text.replace("\n", "\t\n") + "\t\n\t# end\n",
    "tabs after colons": lambda text: text.replace(": ", ":\t"),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").replace("\n", "\u00a0\n"),
    "curly quotes": lambda text: text.replace('"cpi"', "“cpi”").replace("equity", "‘equity’"),
    "German quotes": lambda text: text.replace('"cpi"', "„cpi“  # prices"),
    "dashes": lambda text: text.replace("-", "–"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "code fence": lambda text: f"```yaml\n{text}```\n",
}


@given(
    st.lists(st.sampled_from(list(EDITS)), unique=True, max_size=3),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
)
def test_a_file_means_the_same_however_it_was_typed_and_saved(tmp_path, edits, encoding):
    text = SAMPLE
    for edit in (EDITS[name] for name in EDITS if name in edits):
        text = edit(text)
    (tmp_path / "a.yaml").write_bytes(text.encode(encoding))
    assert read_yaml(tmp_path / "a.yaml") == yaml.safe_load(SAMPLE)


def test_a_code_page_gets_a_caution_only_if_it_bears_on_a_name(tmp_path):
    file = tmp_path / "a.yaml"
    file.write_bytes("# Доход\nseed: 1".encode("cp1251"))
    assert read_yaml(file) == {"seed": 1}
    file.write_bytes(SAMPLE.encode("cp1252"))
    with pytest.warns(DistsigWarning, match="read as Windows-1252"):
        assert read_yaml(file) == yaml.safe_load(SAMPLE)


def test_a_name_keeps_its_own_signs():
    names = ["US\u00a0equity", "a – b", "Moody’s", "“big” caps", "5%", "−1", "– x", "“x”", "1 000"]
    assert load_yaml(f"[{', '.join(names[:4])}]", "job") == names[:4]
    assert load_yaml(dump_yaml({"names": names}), "job") == {"names": names}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a:\n\tb: 1", "line 2.*indented with a tab"),
        ("a: {7203: 1, '7203': 2}", "'7203' appears twice"),
        ("“a”: 1\na\u00a0: 2", "'a' appears twice"),
        ('a: "C:\\data"', "backslash.*single quotes"),
        ("a: 'b\nc: 1\n", "line 1.*not closed"),
        ("a: 1\nb: \x1a", "line 2.*U\\+001A"),
    ],
)
def test_a_slip_of_typing_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        load_yaml(text, "job")
