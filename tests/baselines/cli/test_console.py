"""Commands on consoles and in locales that are not UTF-8."""

import ast
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from baselines.cli import console
from baselines.cli.main import run

ROOT = Path(__file__).resolve().parents[3]


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "λε ≥ −1, c₁ ± café 矿".encode()),
        ("cp1252", b"lambdaepsilon >= -1, c1 \xb1 caf\xe9 \\u77ff"),
        ("ascii", b"lambdaepsilon >= -1, c1 +/- cafe \\u77ff"),
    ],
)
def test_what_a_console_cannot_show_is_spelt_out(monkeypatch, encoding, expected):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding, newline="\n"))
    prints = print, console.out.print, console.err.print
    run(lambda: [show("λε ≥ −1, c₁ ± café 矿") for show in prints])
    sys.stdout.flush()
    assert sys.stdout.buffer.getvalue().splitlines() == [expected] * 2
    assert sys.stderr.buffer.getvalue().splitlines() == [expected]


@pytest.mark.skipif(os.name == "nt", reason="LC_ALL does not set the locale on Windows")
def test_commands_in_an_ascii_locale(tmp_path):
    """One process runs them all, to save start-ups."""
    times = pd.date_range("2020-04-28", "2020-05-08", freq="h", tz="America/Chicago", name="time")
    prices = ["real_time", "day_ahead", "non_spin", "reg_up", "reg_down"]
    table = pd.DataFrame({f"{name}_price": 20.0 for name in prices}, times[:-1])
    table.assign(btc_price=9000.0, hashprice=80.0).to_csv(tmp_path / "marché.csv")
    commands = [
        ["paper", "--help"],
        ["paper", "regulation", "--data", "marché.csv", "--out", "é"],
        ["benchmark", "--data", "marché.csv", "--agents", "even", "--out", "é"],
        ["benchmark", "--agents", "λ"],
    ]
    script = (
        "import json, sys\nfrom baselines.cli.main import main\n"
        "for sys.argv[1:] in json.loads(sys.argv[1]):\n"
        "    try: main()\n"
        "    except SystemExit as stop: print('exit', stop.code or 0)"
    )
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-c", script, json.dumps(commands, ensure_ascii=False)],
        cwd=tmp_path,
        env=os.environ | ascii_only | {"PYTHONPATH": str(ROOT), "PYTHONIOENCODING": ""},
        capture_output=True,
    )
    exits = [line for line in done.stdout.splitlines() if line.startswith(b"exit")]
    assert exits == [b"exit 0"] * 3 + [b"exit 1"], done.stderr
    assert (tmp_path / "é" / "regulation.pdf").is_file()
    assert "marché.csv" in (tmp_path / "é" / "report.html").read_text(encoding="utf-8")


def opens_text_with_no_encoding(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    keywords = {keyword.arg for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    texts = [a.value for a in call.args if isinstance(a, ast.Constant) and isinstance(a.value, str)]
    if name == "open":  # an archive's `open` takes a member, and gives bytes
        of_archive = isinstance(call.func, ast.Attribute) and call.args and not texts
        return not of_archive and not {"rb", "wb", "ab", "xb", "rb+", "r+b"} & set(texts)
    if isinstance(call.func, ast.Attribute) and name in ("read_text", "write_text"):
        return len(call.args) == (name == "write_text")
    return name in ("run", "Popen", "check_output") and "text" in keywords


def test_every_text_file_names_its_encoding():
    def faults(source):
        calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
        return [call.lineno for call in calls if opens_text_with_no_encoding(call)]

    assert faults("open(p)\np.open('w')\np.read_text()\np.write_text(t)") == [1, 2, 3, 4]
    folders = ("cryptoas_gym", "baselines", "scripts", "labs")
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    assert [(p, line) for p in files for line in faults(p.read_text(encoding="utf-8"))] == []
