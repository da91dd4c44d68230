"""Numbers as people type them. Warnings are errors here, so whatever passes was read quietly."""

import warnings
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from distsig import DistsigWarning, InputError, Strategy
from distsig.core.numerals import COUNT, MONEY, read_number, respellings
from distsig.core.settings import load_yaml, parse, read_yaml
from distsig.cube.grid import parse_span
from distsig.models import GBM, load_model
from distsig.risk.delta_gamma import Book

PLAN = "weights: {equity: 0.6, bonds: 0.4}\n"
MODEL = "model: gbm\nassets: [equity, bonds]\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "typed.yaml").write_text(text, encoding="utf-8")
        return tmp_path / "typed.yaml"

    return write


def strategy(text):
    return parse(Strategy, load_yaml(text, "plan"), "plan")


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("60%", 0.6),
        ("99.9\u00a0%", 0.999),
        ("−2.5", -2.5),
        ("–2500", -2500),
        ("400 000", 400_000),
        ("400\u202f000.5", 400_000.5),
        ("1’250’000", 1_250_000),
        ("１２．５％", 0.125),
        ("\u200e7\t", 7),
        ("0.975", 0.975),
        ("1.125", 1.125),
    ],
)
def test_a_number_is_read_alike_in_a_file_and_in_an_option(text, number):
    assert read_number("--x", text) == load_yaml(f"x: {text}", "job")["x"] == number


@given(st.decimals(-1000, 1000, places=3))
def test_a_percentage_is_the_same_float_as_its_fraction(percent):
    assert read_number("--x", f"{percent}%") == float(f"{percent / 100:f}")


@given(
    st.integers(-(10**9), 10**9),
    st.sampled_from([0, 1, 2]),
    st.sampled_from(["", ",", ".", " ", "\u00a0", "'", "_"]),
    st.sampled_from(".,"),
    st.sampled_from(["amount: {}\nat: 1y", "{{amount: {}, at: 1y}}", "{{at: 1y, amount: '{}'}}"]),
)
def test_no_locale_gives_another_sum_quietly(digits, places, group, mark, layout):
    meant = Decimal(digits).scaleb(-places)
    text = f"{meant:,}".translate({ord(","): group * (group != mark), ord("."): mark})
    if "'{}'" in layout:
        text = text.replace("'", "''")
    flow = layout.format(text).replace("\n", "\n    ")
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            amount = strategy(f"{PLAN}initial: 5\nflows:\n  - {flow}").flows[0].amount
        except InputError as error:
            offered = str(error).split("rite ")[1].split(", with")[0].split(";")[0]
            assert meant in map(Decimal, offered.split(" or "))
            return
    assert amount == float(meant) or f"write {meant}." in str(said[0].message)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("0,6", ["0.6"]),
        ("2,5 %", ["2.5%"]),
        ("100,000", ["100000", "100"]),
        ("1.234,50", ["1234.5"]),
        ("12,34,567.5", ["1234567.5"]),
        ("a,b", []),
    ],
)
def test_what_commas_may_mean(text, meant):
    assert respellings(text) == meant


def test_ambiguous_sums_share_one_caution_whose_remedies_work(file):
    text = PLAN + "initial: 400.000\nflows: [{amount: -2.500, every: 1mo}]\ngoal: 900.000"
    with pytest.warns(DistsigWarning) as said:
        plan = parse(Strategy, read_yaml(file(text)), "plan")
    (caution,) = (str(each.message) for each in said)
    assert (plan.initial, plan.flows[0].amount, plan.goal) == (400, -2.5, 900)
    assert "initial 400.000 (typed.yaml, line 2) was read as 400;" in caution
    assert "amount -2.500 (typed.yaml, line 3) was read as -2.5" in caution
    assert "For thousands write 400000. If the decimal is meant, write 400." in caution
    with pytest.warns(DistsigWarning, match="write 2512. If the decimal is meant, write 2.5120"):
        read_number("--wealth", "2.512", MONEY)
    assert read_number("--wealth", "2.5120", MONEY) == 2.512


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("initial: 1,000", "initial: 1,000 is not read.*Write 1000 or 1,"),
        ("initial: 1.000.000", "Write 1000000,"),
        ("initial: 400k", "a sum of money such as 2500 or 2.5, not '400k'"),
        ("initial: 9\nflows: {amount: -4%, every: 1y}", "a sum of money, not the percentage -4%"),
        ("initial: 9\nflows: {amount: 1, every: 1y, growth: 2}", "For 2% write 0.02"),
        ("goal: 150%", "not the percentage"),
        ("rebalance: 1y\nglide: {5y: {equity: 0,6, bonds: 0,4}}", "line 3.*splits 0,6.*write 0.6"),
        ("rebalance: 1y\nglide: {5y: {equity: 60, bonds: 40}}", "look like percentages"),
        ("rebalance: 1.000d", "For thousands write 1000d"),
    ],
)
def test_a_strategy_that_cannot_be_read_is_refused_by_cause(text, words):
    with pytest.raises(InputError, match=words):
        strategy(PLAN + text)


def test_counts():
    assert read_number("--seed", str(2**63 + 1), COUNT) == 2**63 + 1
    with pytest.warns(DistsigWarning, match="--paths 100.000 was read as 100. "):
        assert read_number("--paths", "100.000", COUNT) == 100
    with pytest.raises(InputError, match=r"not 2\.500.*write 2500"):
        read_number("--paths", "2.500", COUNT)
    with pytest.raises(InputError, match="a text of 5,000 characters"):
        read_number("--paths", "9" * 5000, COUNT)
    assert parse_span("1.125\u00a0y") == parse_span("9/8y")


def test_percentages_in_a_model(file):
    typed = "drift: [7%, '3.5 %']\nvolatility: {bonds: 5.5%, equity: 160%}\ncorrelation: '−10%'"
    assert load_model(file(MODEL + typed)) == GBM(
        assets=["equity", "bonds"], drift=[0.07, 0.035], volatility=[1.6, 0.055], correlation=-0.1
    )


def test_rates_that_look_like_percentages_share_one_caution(file):
    with pytest.warns(DistsigWarning) as said:
        model = load_model(file(MODEL + "drift: [2, 2.5]\nvolatility: [0.1, 3]\ncorrelation: 0"))
    (caution,) = (str(each.message) for each in said)
    for words in ("drift 2 (typed.yaml, line 3) was read as 200%", "250%", "300%", "write 0.02"):
        assert words in caution
    assert model.replace(correlation=0.5).drift == (2, 2.5)
    assert load_model(file(model.to_yaml())) == model
    with pytest.warns(DistsigWarning, match="read as 200%.*write '200%'"):
        GBM(assets=["a", "b"], drift=[2, 2.5], volatility=0.1, correlation=0)
    assert GBM(assets="a", drift="200%", volatility=0.1).drift == (2,)


@pytest.mark.parametrize(
    ("drift", "words"),
    [
        ("[0,6, 0,4]", "line 3.*splits 0,6"),
        ("[0,5%]", "splits 0,5%"),
        ("[0,07,0,03]", "splits 0,07"),
        ("[0,6,0,4]", "2 assets but 4 values.*write 0.6, not 0,6"),
        ("[2,5%, 3%]", "write 2.5%"),
        ("0,07", "drift: 0,07 is not read.*Write 0.07"),
        ("[7, 3]", "for 7% write 0.07"),
    ],
)
def test_a_drift_that_cannot_be_read_is_refused_by_cause(file, drift, words):
    with pytest.raises(InputError, match=words):
        load_model(file(f"{MODEL}drift: {drift}\nvolatility: 0.1\ncorrelation: 0"))


@pytest.mark.parametrize(
    "text",
    [
        MODEL + "drift: [0.07,0.03]\nvolatility: 1.125\ncorrelation: [[1,0], [0,1]]",
        MODEL + "drift: 0\nvolatility: 0.1\ncorrelation: [[1.000, 0.250], [0.250, 1.000]]",
        "model: gjr-garch\nassets: eurusd\ndrift: 0\nvolatility: 0.1\nperiod: 1d\nalpha: 0\n"
        "beta: 0.1\ngamma: 1.125\ndegrees_of_freedom: 8.000\ninitial: 1.125",
        "model: ou\nmean: 3\nreversion: 1.500\nvolatility: 2\ninitial: 3%",
        "model: pdv\nassets: a\nbeta0: 0.04\nbeta1: -0.1\nbeta2: 0.6\nmax_volatility: 2",
    ],
)
def test_sound_models_are_quiet_and_read_back(file, text):
    model = load_model(file(text))
    assert load_model(file(model.to_yaml())) == model


@given(st.floats(-4, 4), st.floats(0, 4), st.integers(1, 10**6), st.integers(0, 17))
def test_a_saved_model_is_never_doubted(file, drift, volatility, initial, digits):
    with warnings.catch_warnings(action="ignore"):
        rates = {"drift": round(drift, digits), "volatility": round(volatility, digits)}
        model = GBM(assets="a", initial=initial / 1000, **rates)
    assert load_model(file(model.to_yaml())) == model


def test_the_greeks_of_a_book():
    def book(delta):
        rest = "factors: [1.50, 007]\ngamma: [0, 0]\ncovariance: [[1.000, 0], [0, 1.000]]"
        return parse(Book, load_yaml(f"delta: {delta}\n{rest}", "book"), "book")

    assert book("[1.125, 0.25]").factors == ("1.50", "007")
    with pytest.warns(DistsigWarning, match=r"delta 18\.345 .*delta -25\.121 "):
        book("[18.345, -25.121]")
    with pytest.raises(InputError, match="write 18000 or 18;"):
        book("[18,000, -25,000]")


def test_a_list_without_spaces_may_run_over_lines():
    assert load_yaml("[100,100,\n 100,100]", "m.yaml") == [100] * 4
