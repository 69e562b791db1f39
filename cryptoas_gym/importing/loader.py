"""Read each file with its schema's reader, and keep account of what it was taken for."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing import archives, bitcoin, clock, merge, naming, own_table, reader
from cryptoas_gym.importing.recognise import sheets_of
from cryptoas_gym.importing.schemas import TEXAN_POINTS, Schema
from cryptoas_gym.importing.sheet import Context, DeferredError, Sheet, Stage
from cryptoas_gym.importing.sources import UnclearError, UnknownFileError, some
from cryptoas_gym.importing.vocabulary import PATTERNS, Names
from cryptoas_gym.table import DEFAULT_ZONE, ENERGY_COLUMNS, LOAD_COLUMNS, is_program_price

_WANTED = "Leave it out, or say what it holds."
# A stored table keeps its notes on its values, and drops those on its span, which may change.
_SPAN_NOTES = ("Left out", "The table's", "No hashprice", "not on offer", "lacks some", " list of ")
_MAX_LISTED_PATHS = 60
# After a file that needs options we read on a little, so that one command can serve them all.
_MAX_FILES_AFTER_UNCLEAR = 20


class Loader:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.merger = merge.Merger(context.fill)
        self.other_points: set[str] = set()
        self._waiting: list[tuple[Schema, Sheet]] = []
        self._files: dict[tuple[str, str], set[str]] = defaultdict(set)  # by given path and schema
        self._tables: dict[str, set[str]] = {}  # the series that each market table gave
        self._reported: set[str] = set()  # the series that known reports gave
        self._named: set[str] = set()  # the places of energy prices named by --column
        self.limiting: set[str] = set()  # the series that limit the table's span
        self.has_whole_table = False
        self.unclear: list[UnclearError] = []

    def read(self, files: Iterable[archives.File]) -> None:
        """Stop early, with `unclear` filled, if the user must say more."""
        files_left = _MAX_FILES_AFTER_UNCLEAR
        for file in files:
            try:
                self._read_file(file)
            except UnclearError as error:
                self.unclear.append(error)
            if self.unclear and not (files_left := files_left - 1):
                return
        for self.context.stage in (Stage.DATES, Stage.HOURS):  # sheets that were ambiguous alone
            waiting, self._waiting = self._waiting, []
            for schema, sheet in waiting:
                try:
                    self._read_sheet(schema, sheet)
                except UnclearError as error:
                    self.unclear.append(error)
        for (count, _), pages in self.context.pages.items():
            if missing := [str(page) for page in range(1, count + 1) if page not in pages]:
                raise InputError(
                    f"{next(iter(pages.values()))} is one of {count} pages of a reply, and page "
                    f"{some(missing, 5)} is missing. Download every page, and give them all."
                )

    def _read_file(self, file: archives.File) -> None:
        try:
            for schema, sheet in sheets_of(file, self.context, _WANTED):
                self._files[file.given, schema.title].add(file.name)
                if self._keep_rows(schema, sheet):
                    self._read_sheet(schema, sheet)
        except UnknownFileError:
            # Documents inside a folder or a ZIP are skipped. A broken data file there is not.
            if file.name == file.given or not PATTERNS.document.search(file.name):
                raise
            self.context.notes["Left out: not a data file."][file.name] = None

    def _read_sheet(self, schema: Schema, sheet: Sheet) -> None:
        try:
            is_bitcoin = isinstance(schema.clock, bitcoin.Snapshots) and not sheet.header.named
            is_table = schema is own_table.SCHEMA
            is_table |= is_bitcoin and own_table.has_hourly_bitcoin(sheet)
            readings = list(own_table.read(sheet)) if is_table else reader.read(schema, sheet)
        except DeferredError:
            self._waiting.append((schema, sheet))
            return
        series = self.merger.add(sheet.name, readings, schema.corrects)
        is_whole = is_table and series >= set(ENERGY_COLUMNS)
        self.has_whole_table |= is_whole
        self.limiting |= set() if is_whole else series
        if is_table:
            self._tables[sheet.name] = series
        elif series & set(ENERGY_COLUMNS) and (sheet.header.named or not sheet.is_from_texas):
            self._named.add(self._place(schema, sheet))
        else:
            self._reported |= series
        if not series and not schema.corrects:
            sheet.note("Left out: it holds no value for the table.")

    def _place(self, schema: Schema, sheet: Sheet) -> str:
        """The one node or zone that a file of named columns is about, if it says."""
        if schema.point or not sheet.header.has("PLACE"):
            return self.context.zone if schema.point else ""
        return min(sheet.texts(sheet.column("PLACE")), default="").upper()

    def _keep_rows(self, schema: Schema, sheet: Sheet) -> bool:
        if schema is own_table.SCHEMA:
            return True
        is_named = schema.title == naming.TITLE
        if not _keep(sheet, "IN_USE", clock.FLAGS.get):
            raise InputError(f"{sheet.name} has no row that is flagged as in use. Leave it out.")
        is_load = not schema.values.keys().isdisjoint(LOAD_COLUMNS)
        for names in ("GRID", "AREA") if is_load and not is_named else ("GRID",):
            is_chosen = is_named and (schema.point or len(set(sheet.words(names))) == 1)
            if not (is_chosen or _keep(sheet, names, PATTERNS.all_ercot.fullmatch)):
                loads = [(s, own) for s, own in schema.values.items() if s in LOAD_COLUMNS]
                raise UnclearError(
                    f"{sheet.name} has no row that is about ERCOT (ERCO) as a whole. Leave it "
                    "out, or say that its load is the one you want.",
                    [sheet.option(s, c)[0] for s, own in loads for c in sheet.header.matches(own)],
                )
        names = schema.point or ("PLACE" if is_named else "")
        if not sheet.header.has(names):
            return True
        zone = self.context.zone
        points = [str(cell).strip().upper() for cell in sheet.cells(sheet.column(names))]
        if not schema.point and len(set(points)) == 1:
            return True
        wanted = (zone, f"{zone}_EW")  # gridstatus's name for the energy-weighted price
        sheet.rows = [row for row, point in zip(sheet.rows, points, strict=True) if point in wanted]
        if not sheet.rows:
            sheet.note(f"Left out: it has no row for {zone}.")
            self.other_points.update(points, self.context.points.get(schema.title, ()))
        return bool(sheet.rows)

    def zone_not_found(self) -> str:
        zone, points = self.context.zone, sorted(self.other_points)
        files = self.context.notes[f"Left out: it has no row for {zone}."]
        close = get_close_matches(zone, points, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        points.sort(key=lambda point: not point.startswith(TEXAN_POINTS))
        return (
            f"No row for the zone {zone!r} is in {some(files)}.{hint} Choose --zone from its "
            f"settlement points, such as {', '.join(points[:16])}."
        )

    def is_ercot(self, attrs: dict[Any, Any]) -> bool:
        """Whether the energy prices are known to be ERCOT's own."""
        is_texan = all(place.startswith(TEXAN_POINTS) for place in self._named)
        if attrs.get("origin") == "simulated" or not is_texan:
            return False
        from_reports = self._named or self._reported & set(ENERGY_COLUMNS)
        return bool(from_reports or (attrs.get("origin") == "real" and attrs.get("zone")))

    def attrs(self) -> dict[Any, Any]:
        """What a market table says about itself: see `cryptoas_gym.table`."""
        tables = {name: own.attrs for name, own in self.context.own_columns.items()}
        stored = (str(note) for attrs in tables.values() for note in attrs.get("notes", []))
        notes = [note for note in stored if not any(stale in note for stale in _SPAN_NOTES)]
        notes += [f"{some(files)}: {text}" for text, files in self.context.notes.items()]
        attrs: dict[Any, Any] = {"notes": list(dict.fromkeys(notes)), "files": self._listing()}
        prices = {*ENERGY_COLUMNS, *filter(is_program_price, set().union(*self._tables.values()))}
        origins = {tables[name].get("origin") for name, own in self._tables.items() if own & prices}
        origins |= {None} if self._named else set()
        if "simulated" in origins or origins <= {"real"}:
            attrs["origin"] = "simulated" if "simulated" in origins else "real"
        if zone := self._zone(tables):
            attrs["zone"] = zone
        return attrs

    def _zone(self, tables: dict[str, Any]) -> str | None:
        """A market table has its own zone, which no other file may contradict."""
        with_energy = [name for name, own in self._tables.items() if own & set(ENERGY_COLUMNS)]
        zones = {str(zone): name for name in with_energy if (zone := tables[name].get("zone"))}
        if self._reported & set(ENERGY_COLUMNS) or self.context.zone != DEFAULT_ZONE:
            zones.setdefault(self.context.zone, "--zone")
        for place in sorted(self._named):
            if place.startswith(TEXAN_POINTS) or (place and not zones):
                zones.setdefault(place, "a file of named columns")
        if len(zones) > 1:
            found = " and ".join(f"{name} is {zone}" for zone, name in zones.items())
            raise InputError(f"A table holds one zone, but {found}. Make them the same.")
        return next(iter(zones), None)

    def _listing(self) -> list[str]:
        """A line for each path that the user gave; for very many, a line for each schema."""
        is_short = len({given for given, _ in self._files}) <= _MAX_LISTED_PATHS
        groups: dict[tuple[str, str], set[str]] = defaultdict(set)
        for (given, title), names in self._files.items():
            groups[given if is_short else "the paths given", title] |= names
        for group, names in groups.items():
            groups[group] = names if len(names) <= 12 else {f"{len(names):,} files in {group[0]}"}
        return [f"{name}: {title}" for (_, title), own in groups.items() for name in sorted(own)]


def _keep(sheet: Sheet, names: Names, is_kept: Callable[[str], object]) -> bool:
    """Keep the rows with a fitting word in this column, if any. Say whether a row is left."""
    if not sheet.header.has(names):
        return True
    rows = zip(sheet.rows, sheet.words(names), strict=True)
    sheet.rows = [row for row, word in rows if is_kept(word)]
    return bool(sheet.rows)
