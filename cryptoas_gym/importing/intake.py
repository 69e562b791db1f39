"""Read each file with its layout's reader, and keep account of what it was taken for."""

from collections import defaultdict
from difflib import get_close_matches
from typing import Any

from cryptoas_gym.data.table import DEFAULT_ZONE, ENERGY_COLUMNS, is_program_price
from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.archives import File
from cryptoas_gym.importing.context import Context, Round, UnsettledError
from cryptoas_gym.importing.grids import UnknownFileError
from cryptoas_gym.importing.layouts import LAYOUTS
from cryptoas_gym.importing.merge import Ledger
from cryptoas_gym.importing.recognise import Layout, sheets_of
from cryptoas_gym.importing.sheet import Sheet
from cryptoas_gym.importing.wording import some

_WANTED = (
    "Leave it out, or download it again. The import reads ERCOT's price reports, gridstatus "
    "frames, daily Bitcoin figures and market tables."
)
# What comes along in a folder or a ZIP. A broken data file there is still an error.
_DOCUMENTS = (".pdf", ".md", ".txt", ".xml", ".png", ".jpg", ".py", ".ipynb", "readme")
_MAX_LISTED_PATHS = 60


class Intake:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.ledger = Ledger()
        self.other_points: set[str] = set()
        self._waiting: list[tuple[Layout, Sheet]] = []
        self._files: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._tables: dict[str, set[str]] = {}  # the series that each market table gave
        self._reported: set[str] = set()  # and those from all other files

    def read(self, file: File) -> None:
        try:
            for layout, sheet in sheets_of(file, LAYOUTS, self.context, _WANTED):
                self._files[file.given][layout.title].add(file.name)
                if not layout.point or self._keep_zone(layout, sheet):
                    self._read_sheet(layout, sheet)
        except UnknownFileError:
            if file.name == file.given or not file.name.lower().endswith(_DOCUMENTS):
                raise
            self.context.notes["Left out: not a data file."][file.name] = None

    def finish(self) -> None:
        """Read the sheets that were ambiguous alone."""
        for self.context.round in (Round.DATES, Round.HOURS):
            waiting, self._waiting = self._waiting, []
            for layout, sheet in waiting:
                self._read_sheet(layout, sheet)

    def _read_sheet(self, layout: Layout, sheet: Sheet) -> None:
        try:
            series = self.ledger.add(sheet.name, list(layout.read(sheet)))
        except UnsettledError:
            self._waiting.append((layout, sheet))
            return
        if sheet.name in self.context.table_attrs:
            self._tables[sheet.name] = series
        else:
            self._reported |= series
        if not series:
            sheet.note("Left out: it holds no value for the table.")

    def _keep_zone(self, layout: Layout, sheet: Sheet) -> bool:
        zone = self.context.zone
        points = [str(cell).strip().upper() for cell in sheet.cells(sheet.column(layout.point))]
        wanted = (zone, f"{zone}_EW")  # gridstatus's name for the energy-weighted price
        sheet.rows = [row for row, point in zip(sheet.rows, points, strict=True) if point in wanted]
        if not sheet.rows:
            sheet.note(f"Left out: it has no row for {zone}.")
            self.other_points.update(points, self.context.points[layout.title])
        return bool(sheet.rows)

    def zone_not_found(self) -> str:
        zone, points = self.context.zone, sorted(self.other_points)
        files = self.context.notes[f"Left out: it has no row for {zone}."]
        close = get_close_matches(zone, points, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        points.sort(key=lambda point: not point.startswith(("LZ_", "HB_")))
        return (
            f"No row for the zone {zone!r} is in {some(files)}.{hint} Choose --zone from its "
            f"settlement points, such as {', '.join(points[:16])}."
        )

    @property
    def has_whole_table(self) -> bool:
        return any(series >= set(ENERGY_COLUMNS) for series in self._tables.values())

    def attrs(self) -> dict[Any, Any]:
        """What a market table says about itself: see `cryptoas_gym.data.table`."""
        tables = self.context.table_attrs
        notes = [str(note) for attrs in tables.values() for note in _kept_notes(attrs)]
        notes += [f"{some(files)}: {text}" for text, files in self.context.notes.items()]
        attrs: dict[Any, Any] = {"notes": list(dict.fromkeys(notes)), "files": self._listing()}
        origins = {
            tables[name].get("origin")
            for name, series in self._tables.items()
            if any(column in ENERGY_COLUMNS or is_program_price(column) for column in series)
        }
        if "simulated" in origins or origins <= {"real"}:
            attrs["origin"] = "simulated" if "simulated" in origins else "real"
        if zone := self._zone():
            attrs["zone"] = zone
        return attrs

    def _zone(self) -> str | None:
        """A market table has its own zone, which no other file may contradict."""
        zones = {
            str(zone): name
            for name, series in self._tables.items()
            if series & set(ENERGY_COLUMNS) and (zone := self.context.table_attrs[name].get("zone"))
        }
        if self._reported & set(ENERGY_COLUMNS) or self.context.zone != DEFAULT_ZONE:
            zones.setdefault(self.context.zone, "--zone")
        if len(zones) > 1:
            found = " and ".join(f"{name} is {zone}" for zone, name in zones.items())
            raise InputError(f"A table holds one zone, but {found}. Make them the same.")
        return next(iter(zones), None)

    def _listing(self) -> list[str]:
        """A line for each path that the user gave; for very many, a line for each layout."""
        if len(self._files) <= _MAX_LISTED_PATHS:
            return [
                f"{name}: {title}"
                for given, layouts in self._files.items()
                for title, names in layouts.items()
                for name in _name_files(given, names)
            ]
        by_layout: dict[str, list[str]] = defaultdict(list)
        for layouts in self._files.values():
            for title, names in layouts.items():
                by_layout[title] += sorted(names)
        return [f"{some(names, 5)}: {title}" for title, names in by_layout.items()]


def _name_files(given: str, names: set[str]) -> list[str]:
    return sorted(names) if len(names) <= 12 else [f"{len(names):,} files in {given}"]


def _kept_notes(attrs: dict[Any, Any]) -> list[Any]:
    """What was filled or averaged stays true of a table's values. Its old span does not."""
    stale = ("Left out", "The table's", "No hashprice", "not on offer", "lacks some")
    return [note for note in attrs.get("notes", []) if not any(s in str(note) for s in stale)]
