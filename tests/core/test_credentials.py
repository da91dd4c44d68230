"""No credential is repeated. Each URL here is refused before anything is contacted."""

import json
import socket
import sys
import traceback
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import distsig
from distsig import DistsigWarning, InputError, RunError
from distsig.core.credentials import cause, check_url, conceal
from distsig.jobs.clusters.connect import connect
from distsig.jobs.clusters.settings import ClusterSection
from distsig.jobs.config import load_job

TOKEN = "Zq7madeUp4Tests"
URLS = [
    f"http://{TOKEN}@127.0.0.1:1/x.zarr",
    f"s3://{TOKEN}@bucket/x.zarr",
    f"az://{TOKEN}@bucket/x.zarr",
    f"https://ann:{TOKEN}/+@127.0.0.1:1/x",
    f"abfs://box/x.zarr?sv=2024&sig={TOKEN}",
    f"https://127.0.0.1:1/x#access={TOKEN}",
]
JOB = "history: example:sp500\nvar: {methods: historical}\n"


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    def refuse(*args, **kwargs):
        pytest.fail("a connection was tried")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)


def all_of(error):
    return "".join(traceback.format_exception(error)) + repr(error)


@pytest.mark.parametrize(
    "text",
    [
        *URLS,
        f"There is no file /jobs/https:/{TOKEN}@host/x.",
        f"There is no file ann:{TOKEN}@host/x.",
        f"AccountName=bank;AccountKey={TOKEN}==;EndpointSuffix=x",
        f"refused {{'password': 'two {TOKEN}'}}",
        f'--api-key="{TOKEN}"',
        f"Authorization: Bearer {TOKEN}",
    ],
)
@pytest.mark.parametrize("kind", [InputError, RunError, DistsigWarning])
def test_no_message_holds_what_looks_like_a_credential(kind, text):
    assert TOKEN not in repr(kind(text))
    assert "***" in str(kind(text))


@given(st.text("abcXYZ019+/=_-.~%:@", min_size=1), st.sampled_from(["s3", "https", "tls"]))
def test_a_token_of_any_letters_is_hidden(token, scheme):
    assert str(InputError(f"At {scheme}://{token}@host/x.")) == f"At {scheme}://***@host/x."


@pytest.mark.parametrize(
    "text",
    [
        "There is no file C:/Users/ann@bank/h.csv or file:///home/ann@bank/h.csv.",
        "weights.token: Expected a number, as in S&P500=70%. Is it example:sp500?",
        "The folder is held by ann@host since 10:15:00.",
        "The dashboard is at http://127.0.0.1:8787/status",
    ],
)
def test_an_innocent_message_is_left_whole(text):
    assert str(InputError(text)) == text


def test_only_a_url_with_a_credential_is_refused():
    for name in ("abfs://box@bank.dfs.core.windows.net/x", "s3://b/ann@bank/x", "a@b.csv?"):
        check_url(name)
    for url in URLS:
        with pytest.raises(InputError, match="no password, token"):
            check_url(url)


@pytest.mark.parametrize("url", URLS)
@pytest.mark.parametrize(
    "command",
    ["risk {}", "run job.yaml --dry-run --out={}", "run job.yaml {}", "{}", "risk x --level {}"],
)
def test_on_the_command_line(distsig_cli, command, url):
    Path("job.yaml").write_text(JOB)
    done = distsig_cli(*command.format(url).split())
    assert (done.code, done.out, TOKEN in done.err) == (2, "", False)
    assert "in the environment" in done.err


@pytest.mark.parametrize(
    "text",
    [
        *(f"models: {{a: {{scenarios: '{url}'}}}}" for url in URLS[:2]),
        f"portfolios: {{a: {{file: '{URLS[1]}'}}}}",
        f"seed: [{TOKEN}]",
        f"seed: {URLS[0]}",
        f"gates: {{backtest: 'https://{TOKEN}{'x' * 60}@host'}}",
        f"cluster:\n  - type: slurm\n  - options: {{login: {TOKEN}}}",
        f"cluster: [{TOKEN}]",
        f"cluster: slurm {TOKEN}",
        f"cluster: {{{TOKEN}}}",
        f"cluster: {{login:{TOKEN}}}",
        f"cluster:\n  login={TOKEN}: 1",
        f"cluster: {{type: slurm {TOKEN}}}",
        f"cluster: {{type: slurm, options: [{TOKEN}]}}",
        f"cluster: {{type: slurm, options: {{login:{TOKEN}}}}}",
        f"cluster: {{scheduler: [{TOKEN}]}}",
        f"cluster: {{scheduler: '{TOKEN}@127.0.0.1:1'}}",
        f"cluster: {{scheduler_file: '{URLS[1]}'}}",
        f"cluster: {{tls: {TOKEN}}}",
        f"cluster: {{timeout: {TOKEN}, memory_limit: {TOKEN}}}",
        *(f"cluster:\n  login: {start}{TOKEN}" for start in "*!@`%|'\"[{"),
        *(f"cluster:\n  login: !!{tag} {TOKEN}" for tag in ("int", "bool", "timestamp", "x")),
        f"cluster:\n  login: {TOKEN}: x",
        f"cluster: [&{TOKEN} a, &{TOKEN} b]",
    ],
)
def test_in_a_job(distsig_cli, text):
    Path("job.yaml").write_text(JOB + text)
    done = distsig_cli("run", "job.yaml", "--dry-run")
    assert (done.code, done.out, TOKEN in done.err) == (2, "", False)
    if "scenarios" not in text:
        with pytest.raises(InputError) as caught:
            load_job("job.yaml")
        assert TOKEN not in all_of(caught.value)


@pytest.mark.parametrize("read", [distsig.read_history, distsig.models.load_model])
@pytest.mark.parametrize("url", [URLS[0], Path(URLS[0])])
def test_from_python(read, url):
    with pytest.raises(InputError) as caught:
        read(url)
    assert TOKEN not in str(caught.value)


def test_in_the_files_of_a_cluster(tmp_path):
    file = tmp_path / "scheduler.json"
    file.write_text(json.dumps({"address": f"tcp://{TOKEN}@127.0.0.1:1"}))
    tls = {"ca_file": __file__, "cert": __file__, "key": TOKEN * 99}
    for keys in ({"scheduler_file": str(file)}, {"tls": tls}):
        with pytest.raises(InputError) as caught, connect(ClusterSection(**keys)):
            pass
        assert TOKEN not in all_of(caught.value)


def test_in_the_record_of_a_job(tmp_path):
    (tmp_path / "job.yaml").write_text(
        f"{JOB}title: From {URLS[0]}\ncluster: {{tls: {{ca_file: a, cert: b, key: {TOKEN}}}}}"
    )
    job = load_job(tmp_path / "job.yaml")
    assert TOKEN not in json.dumps([job.as_written(), job.cluster.for_the_record()])


def test_another_library_cannot_repeat_a_known_secret():
    conceal({"auth": "made\\up-login", "pin_password": 73914628, "args": ["--token made-up-too"]})
    said = cause(ValueError(["made\\up-login", 73914628, "made-up-too"]))
    assert said == "['***', ***, '***']"


class Talkative:
    """A cluster class that starts nothing, and repeats its options."""

    scale = close = None

    def __init__(self, **options):
        raise RuntimeError(f"refused {options}")


def test_a_cluster_class_cannot_repeat_an_option_of_any_name():
    section = ClusterSection(
        type="tests.core.test_credentials.Talkative", options={"login": [TOKEN], "cores": 4}
    )
    with pytest.raises(RunError, match="'cores': 4") as caught, connect(section):
        pass
    assert TOKEN not in all_of(caught.value)


def test_the_traceback_of_a_crash(distsig_cli, monkeypatch, capsys):
    def crash(*args, **kwargs):
        raise KeyError(URLS[0])

    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    monkeypatch.setattr("distsig.core.settings.read_yaml", crash)
    with pytest.raises(KeyError) as caught:
        distsig_cli("delta-gamma", "book.yaml")
    sys.excepthook(caught.type, caught.value, caught.tb)
    assert "KeyError: 'http://***@127.0.0.1" in capsys.readouterr().err


@pytest.mark.parametrize("url", URLS)
def test_as_the_place_of_a_store(url):
    with pytest.raises(InputError, match="no password, token") as caught:
        distsig.open_scenarios(url)
    assert TOKEN not in all_of(caught.value)
