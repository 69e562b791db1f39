"""What the layouts of electricity prices share: products' names, and a zone's two prices."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from cryptoas_gym.data.table import MAX_PRICE
from cryptoas_gym.importing.header import Names
from cryptoas_gym.importing.readings import HOUR_SECONDS, Rank, Reading
from cryptoas_gym.importing.sheet import Sheet

PRODUCTS: dict[str, Names] = {
    "reg_up_price": ("regup", "regulationup"),
    "reg_down_price": ("regdn", "regdown", "regulationdown"),
    "rrs_price": ("rrs", "responsivereserves", "responsivereserve", "responsivereserveservice"),
    "non_spin_price": ("nspin", "nonspin", "nonspinningreserves", "nonspinningreserve"),
    "ecrs_price": ("ecrs", "ercotcontingencyreserveservice"),
}
_SERIES = {name: series for series, names in PRODUCTS.items() for name in names}
ANY_PRODUCT = tuple(_SERIES)
PRODUCT = ("ancillarytype", "astype")
MCPC = ("mcpc",)


def prices(sheet: Sheet, names: Names) -> list[float]:
    return sheet.numbers(sheet.column(names), MAX_PRICE)


def hourly(sheet: Sheet, series: str, starts: Sequence[int], names: Names) -> Iterator[Reading]:
    for start, price, row in zip(starts, prices(sheet, names), sheet.row_numbers(), strict=True):
        yield Reading(series, HOUR_SECONDS, start, price, row)


def product_columns(sheet: Sheet, starts: Sequence[int]) -> Iterator[Reading]:
    """Ancillary prices with a column for each product."""
    for series, names in PRODUCTS.items():
        if sheet.header.has(names):
            yield from hourly(sheet, series, starts, names)


def product_rows(sheet: Sheet, starts: Sequence[int]) -> Iterator[Reading]:
    """Ancillary prices with a row for each product."""
    readings = hourly(sheet, "", starts, MCPC)
    for series, reading in zip(products(sheet), readings, strict=True):
        if series:
            yield Reading(series, *reading[1:])


def products(sheet: Sheet) -> list[str | None]:
    """Each row's series, or None for a product that we do not model."""
    words = sheet.words(PRODUCT)
    if "" in words:
        raise sheet.bad_cell(
            words.index(""), sheet.column(PRODUCT), "names no product. Fill it in."
        )
    for word in sorted(set(words) - set(_SERIES))[:10]:
        sheet.note(f"Left out: the unknown ancillary product {word.upper()!r}.")
    return [_SERIES.get(word) for word in words]


def one_price_each(
    sheet: Sheet, readings: Sequence[Reading], weighted: Sequence[bool | None]
) -> Iterator[Reading]:
    """A load zone has a time- and an energy-weighted price. `weighted` is None if unlabelled."""
    is_load_zone = sheet.context.zone.startswith(("LZ_", "DC_"))
    kinds: dict[bool | None, dict[int, list[Reading]]] = defaultdict(lambda: defaultdict(list))
    for reading, kind in zip(readings, weighted, strict=True):
        kinds[kind if is_load_zone else False][reading.start].append(reading)
    if True in kinds:
        sheet.note("real_time_price is the energy-weighted price (LZEW), which load pays.")
        others = kinds[False] | kinds[None]
        for start, own in kinds[True].items():
            twin = others[start][0].value if start in others else math.inf
            for reading in own:
                yield Reading(*reading[:5], Rank.ENERGY_WEIGHTED, abs(reading.value - twin))
        return
    for own in kinds[False].values():
        yield from own
    for own in kinds[None].values():
        values = {reading.value for reading in own}
        if len(own) == 1 or len(values) > 2:  # a third price is a disagreement, reported later
            yield from own
            continue
        sheet.note(
            "real_time_price is the mean of the two unlabelled rows that the zone has for an "
            "interval (its time- and energy-weighted prices)."
        )
        mean, spread = sum(values) / len(values), (max(values) - min(values)) / 2
        yield Reading(*own[0][:3], mean, own[0].row, Rank.PAIR_MEAN, spread)
