"""Assets that separate simulations drew with one seed are not combined in silence."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import distsig
from distsig import DistsigWarning
from distsig.models import GBM, LMARCH, OU
from tests.helpers import gbm, monthly_history

SIZE = {"paths": 2000, "horizon": "1y"}
ONE_SEED = "separate simulations with one seed"
HALVES = {"stocks": 0.5, "metal": 0.5}
STOCKS = GBM(assets="stocks", drift=0.07, volatility=0.16)
METAL = LMARCH(assets="metal", drift=0.03, volatility=0.12)
THREE = gbm()


def draw(model, seed=1, **changes):
    return distsig.simulate(model, seed=seed, **{**SIZE, **changes})


def join(*cubes, **options):
    return xr.concat(cubes, "asset", **options)


def doubted(cube, weights=HALVES):
    """Whether the risk of a portfolio is warned of, in which case the result must say so too."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DistsigWarning)
        risk = distsig.measure_risk(cube, weights=weights, levels=0.5)
    said = [str(each.message) for each in caught if ONE_SEED in str(each.message)]
    assert [text for text in risk.attrs.get("cautions", ()) if ONE_SEED in text] == said
    return len(said) == 1


FORMS = {"lazy": lambda cube: cube, "computed": lambda cube: cube.compute()}
EITHER = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@EITHER
@pytest.mark.parametrize(("seed", "shared"), [(1, True), (2, False)])
def test_joined_cubes_are_doubted_only_if_they_share_a_seed(form, seed, shared):
    assert doubted(join(form(draw(STOCKS)), form(draw(METAL, seed)))) == shared


@EITHER
def test_models_of_different_sizes_share_numbers_at_different_steps(form):
    cube = form(join(draw(THREE), draw(METAL)))
    assert doubted(cube, {"bond": 0.5, "metal": 0.5})
    assert not doubted(cube, {"bond": 0.5, "gold": 0.5})
    part = form(join(draw(THREE).sel(asset=["gold"]), draw(METAL)))
    assert doubted(part, {"gold": 0.5, "metal": 0.5})


@EITHER
def test_the_later_two_of_three_cubes(form):
    twin = GBM(assets="metal", drift=0.03, volatility=0.12)
    cube = form(join(draw(OU(mean=0, reversion=1, volatility=1), 5), draw(STOCKS), draw(twin)))
    assert doubted(cube)


@EITHER
def test_a_variant_is_compared_side_by_side_but_not_held(form):
    variants = (draw(STOCKS.replace(volatility=each)) for each in (0.16, 0.3))
    cube = form(join(*variants).assign_coords(asset=["base", "stressed"]))
    assert not doubted(cube, None)
    assert not doubted(cube, {"base": 1, "stressed": 0})
    distsig.validate(cube, monthly_history(), assets=dict.fromkeys(["base", "stressed"], "equity"))
    assert doubted(cube, {"base": 0.5, "stressed": 0.5})


@EITHER
@given(order=st.permutations(range(3)), renamed=st.sets(st.integers(0, 2)))
def test_one_simulation_may_be_renamed_or_taken_apart_and_rejoined(form, order, renamed):
    cube = form(draw(THREE, paths=300, horizon="2mo"))
    names = [f"new {i}" if i in renamed else name for i, name in enumerate(THREE.assets)]
    assert not doubted(cube.assign_coords(asset=names)[:, :, list(order)], [0.2, 0.3, 0.5])
    assert not doubted(join(*(cube[:, :, [i]] for i in order)), [0.2, 0.3, 0.5])


def test_a_lazy_join_is_known_without_attributes_and_on_few_paths():
    assert doubted(join(draw(STOCKS, paths=4), draw(METAL, paths=4), combine_attrs="drop"))


def test_an_asset_derived_from_a_lazy_cube_is_no_second_simulation():
    cube = draw(STOCKS)
    assert not doubted(join(cube, (cube**2).assign_coords(asset=["metal"])))


def test_a_dependence_that_is_meant_can_be_accepted():
    cube = join(draw(STOCKS), draw(METAL)).compute()
    del cube.attrs["seed"]
    assert not doubted(cube)


def test_a_joined_cube_is_still_doubted_once_stored(tmp_path, distsig_cli):
    stored = distsig.save_scenarios(join(draw(STOCKS), draw(METAL)), tmp_path / "both.zarr")
    assert doubted(stored)
    weights = ["--weight", "stocks=0.5", "--weight", "metal=0.5"]
    done = distsig_cli("risk", "both.zarr", *weights, "--report", "risk.html")
    assert ONE_SEED in " ".join(done.out.split())
    assert ONE_SEED in (tmp_path / "risk.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("analysis", [distsig.validate, distsig.run_checks])
def test_assets_that_are_tested_together(analysis):
    cube, history = join(draw(STOCKS), draw(METAL)), monthly_history(assets=HALVES)
    with pytest.warns(DistsigWarning, match=f"'stocks', 'metal' come from {ONE_SEED}"):
        assert ONE_SEED in analysis(cube, history).cautions[0]
    assert not any(ONE_SEED in text for text in analysis(cube, history, assets="metal").cautions)


@pytest.mark.parametrize("value", [None, 3, "{", '{"assets": 3}', '[{"assets": 1}]', [1, 2]])
def test_attributes_that_a_user_has_replaced_do_no_harm(value):
    cube = draw(THREE).compute().assign_attrs(parameters=value, draws=value)
    assert not doubted(cube, [0.2, 0.3, 0.5])


def test_two_unrelated_models_with_the_default_seed():
    equity = GBM(assets="equity", drift=0.07, volatility=0.16)
    gold = GBM(assets="gold", drift=0.03, volatility=0.12)
    with pytest.warns(DistsigWarning, match="'gold' are drawn with the default seed.*'equity'"):
        cubes = [distsig.simulate(model, **SIZE) for model in (equity, gold)]
    assert type(cubes[1].attrs["seed"]) is int
    np.testing.assert_array_equal(cubes[1], distsig.simulate(gold, seed=0, **SIZE))


def test_the_default_seed_is_quiet_for_variants_other_sizes_and_chosen_seeds():
    base = GBM(assets="equity", drift=0.07, volatility=0.16)
    other = GBM(assets="gold", drift=0.03, volatility=0.12)
    variants = [base.replace(drift=0, volatility=0.3), base.replace(assets="calm", volatility=0.1)]
    with warnings.catch_warnings(record=True, action="always") as caught:
        distsig.simulate(base, **SIZE)
        distsig.simulate(variants[0], **SIZE)
        distsig.simulate(variants[1], **SIZE)
        distsig.simulate(other, paths=7, horizon="1y")
        distsig.simulate(other, seed=0, **SIZE)
    assert not caught


def test_the_default_seed_is_quiet_for_a_model_that_the_caller_does_not_hold():
    with warnings.catch_warnings(record=True, action="always") as caught:
        distsig.simulate(STOCKS, **SIZE)
        distsig.simulate(METAL, **SIZE)
    assert not caught


def test_a_strategy_that_holds_both():
    cube, strategy = join(draw(STOCKS), draw(METAL)), {"weights": HALVES}
    with pytest.warns(DistsigWarning, match=ONE_SEED):
        assert ONE_SEED in distsig.measure_portfolio(cube.compute(), strategy).cautions[0]
    with pytest.warns(DistsigWarning, match=ONE_SEED):
        assert ONE_SEED in distsig.portfolio_wealth(cube, strategy).attrs["cautions"][0]
    assert distsig.measure_portfolio(cube, {"weights": {"metal": 1}}).cautions == []


@pytest.mark.parametrize("suffix", ["zarr", "parquet", "csv", "nc"])
def test_files_that_are_opened_together(suffix, tmp_path):
    def opened(**cubes):
        write = distsig.save_scenarios if suffix == "zarr" else distsig.export_scenarios
        for name, cube in cubes.items():
            write(cube[:20], tmp_path / f"{name}.{suffix}")
        return distsig.open_scenarios([tmp_path / f"{name}.{suffix}" for name in cubes])

    assert doubted(opened(stocks=draw(STOCKS), metal=draw(STOCKS.replace(drift=0))))
    assert doubted(opened(a=draw(THREE, 2), b=draw(STOCKS), c=draw(METAL)))
    gold = GBM(assets="gold", drift=0, volatility=0.1)
    assert doubted(opened(h=draw(THREE)[:, :, :2], i=draw(gold)), [0.2, 0.3, 0.5])
    assert not doubted(opened(d=draw(STOCKS), e=draw(METAL, 2)))
    assert not doubted(opened(f=draw(THREE)[:, :, :1], g=draw(THREE)[:, :, 1:]), [0.2, 0.3, 0.5])
