import csv
import errno
import json
import re
from html.parser import HTMLParser

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from baselines import compare
from baselines.report import scores
from baselines.report.tables import Table, pieces, shortened
from cryptoas_gym import InputError, Program
from tests.markets import flat_table, make, small_table

NAME = r"=1+1 <b>_a|&$\frac{x$"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A report in which an agent and a program have an awkward name."""
    program = Program(NAME, price_column="rrs_price", deployment=lambda table: 0)
    env = make(programs=["reg_up", program], period="test")
    found = compare({NAME: "even", "oracle": "oracle"}, env, reference=NAME, by="month")
    found.save(folder := tmp_path_factory.mktemp("report"))
    return folder


def test_csv_adds_up_to_the_json_and_runs_no_formula(folder):
    summary = json.loads((folder / "results.json").read_text())
    with (folder / "hourly.csv").open(encoding="utf-8") as lines:
        rows = [row for row in csv.DictReader(lines) if row["agent"] == f"'{NAME}"]
    assert (len(rows), rows[0]["time"]) == (96, "2028-07-17T00:00:00-05:00")
    assert rows[0][f"'{NAME}_mw"] == "125.0"
    mean = sum(float(row["profit"]) for row in rows) / 96
    assert mean == pytest.approx(summary["agents"][NAME]["profit_per_hour"], abs=1e-3)


def test_the_page_stands_alone_and_names_stay_text(folder):
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    assert not {"b", "script", "link"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert [source[:15] for source in sources] == ["data:image/png;"] * 4
    assert {NAME, "oracle (bound)"} <= set(page.texts)
    digest = json.loads((folder / "results.json").read_text())["data_hash"]
    assert all(fact in " ".join(page.texts) for fact in (digest, "simulated data", "worst days"))


def test_each_figure_is_also_a_pdf(folder):
    pictures = {path.stem for path in folder.glob("*.png")}
    assert {path.stem for path in folder.glob("*.pdf")} == pictures != set()


def test_names_stay_text_in_latex_and_markdown(folder):
    latex = r"=1+1 \textless{}b\textgreater{}\_a\textbar{}\&\$\textbackslash{}frac\{x\$ & "
    assert latex in (folder / "table.tex").read_text(encoding="utf-8")
    assert r"| =1+1 \<b\>\_a\|\&\$\\frac{x\$ | " in (folder / "table.md").read_text(
        encoding="utf-8"
    )


def test_a_wide_table_is_cut_into_pieces_that_fit_and_lose_nothing():
    table = Table(["agent", *map(str, range(100, 113))], [["a", *map(str, range(200, 213))]])
    cut = pieces(table, 7 + 6 * 5)
    assert [len(piece.header) - 1 for piece in cut] == [6, 4, 3]
    assert {piece.rows[0][0] for piece in cut} == {"a"}
    assert [cell for piece in cut for cell in piece.rows[0][1:]] == table.rows[0][1:]


def test_a_full_disk_leaves_the_old_report_whole(folder, monkeypatch):
    def full(*arguments, **keywords):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    monkeypatch.setattr(Figure, "savefig", full)
    with pytest.raises(InputError, match=f"{re.escape(str(folder))}: No space left"):
        compare(["none"], make(data=small_table(1))).save(folder)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


@given(st.lists(st.text("ab/", min_size=1, max_size=50), min_size=2, max_size=6, unique=True))
def test_labels_stay_distinct_when_they_are_shortened(names):
    assert len({shortened(name, 12, names) for name in names}) == len(names)


def test_tables_are_sorted_and_long_labels_differ_in_latex():
    end = "/with/a/long/ending/that/both/of/them/share"
    agents = {f"runs/low{end}": "none", f"runs/high{end}": lambda _: [1, 0, 0]}
    latex = scores.page(compare(agents, make(data=flat_table(1))).summary).render("tex")
    assert latex.index("h/with") < latex.index("w/with")
