"""Keep a Markdown page's generated blocks up to date."""

import re
from pathlib import Path

from cryptoas_gym.files import write_text


def fill_blocks(page: Path, blocks: dict[str, str]) -> None:
    """Replace what lies between each `<!-- begin NAME -->` and its `<!-- end -->`.

    Blocks of other names are left alone: they may be another script's.
    """
    text = re.sub(
        rf"<!-- begin ({'|'.join(map(re.escape, blocks))}) -->.*?<!-- end -->",
        lambda found: f"<!-- begin {found[1]} -->\n\n{blocks[found[1]]}\n\n<!-- end -->",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    write_text(page, text)
