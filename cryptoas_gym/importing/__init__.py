"""Users' own downloads, turned into a market table. `docs/data.md` is the manual.

`archives`, `sources` and `replies` open the files, and `recognise` finds each header among the
`schemas`. The `reader` turns the rows into readings, with a `clock` for their times and with
`wording` for their units. `merge` makes hourly series of them, and `importer` makes the table.
The kinds of file are in `schemas.toml`, and the words that we know in `vocabulary.toml`.
"""

from cryptoas_gym.importing.importer import import_data

__all__ = ["import_data"]
