"""Options that are repeated, and numbers as people type them, in every command."""

import json
from pathlib import Path

import numpy as np
import pytest
import typer

import distsig
from distsig import InputError
from distsig.cli.app import app

COMMANDS = typer.main.get_command(app).commands


def parsed(name, *arguments):
    """What a command would be given. Whatever else it requires gets a value."""
    command, required = COMMANDS[name], []
    for each in command.params:
        if each.required and each.opts[0] not in arguments:
            required += [each.opts[0], "1"] if each.param_type_name == "option" else ["x"]
    return command.make_context(name, [*required, *arguments]).params


@pytest.mark.parametrize("name", COMMANDS)
def test_every_repeated_option_is_honoured_or_refused(name):
    for option in COMMANDS[name].params:
        if option.param_type_name != "option" or (option.is_flag and not option.secondary_opts):
            continue
        flag = option.opts[0]
        twice = [flag, "long-run", f"{flag}=history"]
        if option.multiple or flag in ("--sheet", "--history-sheet"):
            assert tuple(parsed(name, *twice)[option.name]) == ("long-run", "history")
        else:
            with pytest.raises(InputError, match=flag):
                parsed(name, *([flag, *option.secondary_opts] if option.is_flag else twice))


def test_repeated_sheets_reach_the_reader_as_a_tuple(distsig_cli, monkeypatch):
    def stop(sources, reading, *others, **options):
        raise InputError(repr(reading.sheet))

    monkeypatch.setattr("distsig.cli.risk_commands.load_scenarios", stop)
    assert distsig_cli("risk", "x", "--sheet", "a", "--sheet", "b").err == "Error: ('a', 'b')\n"
    assert distsig_cli("risk", "x", "--sheet", "a").err == "Error: 'a'\n"


@pytest.fixture
def cli(distsig_cli):
    """With scenarios s.zarr of two assets with numeric names."""
    values = np.exp(np.random.default_rng(0).normal(0, 0.1, (400, 3, 2)).cumsum(axis=1))
    cube = distsig.as_scenarios(values, step="1y", assets=["7203", "007"])
    distsig.save_scenarios(cube, "s.zarr")
    return lambda command: distsig_cli(*command.split())


def test_percentages_give_the_result_of_fractions(cli):
    typed = cli("risk s.zarr --json --json --level 90% --weight 7203=60% --weight 007=40%")
    plain = cli("risk s.zarr --json --level 0.9 --weight 7203=0.6 --weight 007=0.4")
    assert (typed.code, typed.out, "Warning" in typed.err) == (0, plain.out, False)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("risk s.zarr --confidence 0.9 --confidence 0.8", "repeated, with '0.9', '0.8'"),
        ("risk s.zarr --weight 007=0.5 --weight 007=0.5", "names '007' twice"),
        ("risk s.zarr --level 0,99", "Write 0.99"),
        ("risk s.zarr –level 0.9", "two plain hyphens"),
        ("portfolio s.zarr --weight 007=1 --wealth 5%", "--wealth: Expected a sum of money"),
        ("simulate fbm --set hurst=0,1 --paths 9 --horizon 1y --out t", "Write 0.1"),
        ("simulate fbm --set hurst=10% --paths 1,000 --horizon 1y --out t", "Write 1000 or 1,"),
    ],
)
def test_a_slip_exits_with_2_and_names_the_cause(cli, command, words):
    done = cli(command)
    assert (done.code, done.out) == (2, "")
    assert words in done.err


@pytest.mark.parametrize(
    "command",
    [
        "portfolio s.zarr --weight 007=1 --wealth 400.000",
        "portfolio s.zarr --strategy plan.yaml",
        "delta-gamma book.yaml",
    ],
)
def test_an_ambiguous_number_is_a_caution_of_the_result(cli, command):
    Path("plan.yaml").write_text("{weights: {007: 1}, initial: 400.000}")
    Path("book.yaml").write_text("{delta: 400.000, gamma: 0, volatility: 1}")
    done = cli(f"{command} --level 0.9 --json")
    (caution,) = json.loads(done.out)["cautions"]
    assert "was read as 400." in caution
    assert done.err.count(caution) == 1


def test_a_count_that_may_be_in_thousands(cli):
    done = cli("simulate fbm --set hurst=10% --paths 100.000 --horizon 1y --out t.zarr")
    assert "--paths 100.000 was read as 100." in done.err
    assert "100 paths" in done.out


def test_a_caution_about_a_job_reaches_its_results_and_its_report(cli):
    Path("job.yaml").write_text("""
        simulation: {paths: 200.000, horizon: 1y}
        models: {a: {model: gbm, assets: x, drift: 2, volatility: 0.1}}
        risk: {levels: 0.9}
        cluster: {type: threads}
    """)
    assert cli("run job.yaml").code == 0
    said = " ".join(json.loads(Path("runs/job/results.json").read_text())["cautions"])
    page = Path("runs/job/report.html").read_text(encoding="utf-8")
    for words in ("was read as 200.", "was read as 200%"):
        assert (words in said, words in page) == (True, True)


def test_a_caution_about_a_model_stays_with_its_store(cli):
    model = "gbm --set assets=x --set drift=2 --set volatility=10%"
    assert cli(f"simulate {model} --paths 200 --horizon 1y --out t.zarr").code == 0
    (caution,) = json.loads(cli("risk t.zarr --level 0.9 --json").out)["cautions"]
    assert "was read as 200%" in caution


def test_the_initial_value_of_a_file(cli):
    np.savetxt("r.csv", np.full((5, 3), 0.01), delimiter=",")
    command = "inspect r.csv --step 1y --values returns --initial"
    assert "--initial 4.500 was read as 4.5." in cli(f"{command} 4.500").err
    assert "Write 4.5," in cli(f"{command} 4,5").err
