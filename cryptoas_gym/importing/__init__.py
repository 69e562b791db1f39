"""Users' own downloads, turned into a market table. `docs/data.md` is the manual.

`archives` and `grids` open the files, `sheet` finds each header, a reader in `layouts` turns the
rows into readings, `merge` makes hourly series of them, and `span` makes the table.
"""

from cryptoas_gym.importing.importer import import_data

__all__ = ["import_data"]
