import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
PAGE = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")


def test_every_cited_test_exists():
    cited = re.findall(r"`(test_\w+\.py)::(\w+)`", PAGE)
    missing = [
        (file, name)
        for file, name in cited
        if not any(
            f"def {name}(" in path.read_text("utf-8") for path in ROOT.glob(f"tests/**/{file}")
        )
    ]
    assert cited and not missing


def test_the_page_shows_exactly_the_stored_figures():
    shown = set(re.findall(r"\(figures/paper/(\S+)\)", PAGE))
    assert shown == {path.name for path in (ROOT / "docs" / "figures" / "paper").iterdir()}
