"""Measure the time and peak memory of `cryptoas data import` on years of real-time prices.

The prices are made up, in the layouts and at the sizes of the real downloads. The import runs
as a command in a process of its own, so its start-up counts. Needs Linux or macOS.

    python scripts/import_speed.py [--years 1 10] [--layouts xlsx csv ...] [--nodes 1000]
"""

import argparse
import io
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from cryptoas_gym.data.ercot import ZONES
from cryptoas_gym.table import TIMEZONE

FIRST_YEAR = 2015
HUBS = ("HB_BUSAVG", "HB_HOUSTON", "HB_HUBAVG", "HB_NORTH", "HB_PAN", "HB_SOUTH", "HB_WEST")
POINTS = [(hub, "HU") for hub in HUBS] + [(zone, kind) for zone in ZONES for kind in ("LZ", "LZEW")]
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
PACKAGE = "http://schemas.openxmlformats.org/package/2006/relationships"


def intervals(year: int, step: str) -> pd.DataFrame:
    """A year's intervals, labelled as ERCOT does."""
    starts = pd.date_range(str(year), str(year + 1), freq=step, tz=TIMEZONE, inclusive="left")
    labels = {
        "Delivery Date": starts.strftime("%m/%d/%Y"),
        "Delivery Hour": starts.hour + 1,
        "Delivery Interval": starts.minute // 15 + 1,
        "Repeated Hour Flag": np.where(starts.tz_localize(None).duplicated(), "Y", "N"),
    }
    return pd.DataFrame(labels, index=starts)


def made_up_prices(seed: int, count: int) -> np.ndarray:
    return np.random.default_rng(seed).lognormal(3.3, 0.7, count).round(2)


def real_time(year: int) -> pd.DataFrame:
    """All hubs and zones: about 806,000 rows."""
    quarters = intervals(year, "15min")
    rows = quarters.iloc[np.arange(len(quarters)).repeat(len(POINTS))].copy()
    rows[["Settlement Point Name", "Settlement Point Type"]] = np.tile(POINTS, (len(quarters), 1))
    rows["Settlement Point Price"] = made_up_prices(year, len(rows))
    return rows


def write_csv(folder: Path, year: int, nodes: int) -> None:
    real_time(year).to_csv(folder / f"{year}.csv", index=False)


def write_json(folder: Path, year: int, nodes: int) -> None:
    """One reply of ERCOT's API."""
    rows = real_time(year)
    fields = json.dumps([{"name": name} for name in rows.columns])
    reply = f'{{"fields": {fields}, "data": {rows.to_json(orient="values", date_format="iso")}}}'
    (folder / f"{year}.json").write_text(reply, encoding="utf-8")


def write_parquet(folder: Path, year: int, nodes: int) -> None:
    rows = real_time(year)
    frame = {
        "Time": rows.index,
        "Interval Start": rows.index,
        "Interval End": pd.DatetimeIndex(rows.index) + pd.Timedelta(minutes=15),
        "Location": rows["Settlement Point Name"].array,
        "Location Type": np.where(
            rows["Settlement Point Type"] == "HU", "Trading Hub", "Load Zone"
        ),
        "Market": "REAL_TIME_15_MIN",
        "SPP": rows["Settlement Point Price"].array,
    }
    pd.DataFrame(frame).to_parquet(folder / f"{year}.parquet")


def write_xlsx(folder: Path, year: int, nodes: int) -> None:
    """A sheet a month. The XML is written here, as a library would take minutes for each year."""
    rows = real_time(year)
    strings: dict[str, int] = {}

    def xml_row(number: int, cells: tuple[object, ...]) -> str:
        return "".join(
            f'<c r="{column}{number}" t="s"><v>{strings.setdefault(cell, len(strings))}</v></c>'
            if isinstance(cell, str)
            else f'<c r="{column}{number}"><v>{cell}</v></c>'
            for column, cell in zip("ABCDEFG", cells, strict=True)
        )

    with packed(folder / f"{year}.xlsx") as book:
        sheets = links = ""
        for month, own in rows.groupby(pd.DatetimeIndex(rows.index).month):
            lines = enumerate([tuple(own.columns), *own.itertuples(index=False)], 1)
            body = "".join(f'<row r="{n}">{xml_row(n, cells)}</row>' for n, cells in lines)
            xml = f'<worksheet xmlns="{MAIN}"><sheetData>{body}</sheetData></worksheet>'
            book.writestr(f"xl/worksheets/sheet{month}.xml", xml)
            sheets += f'<sheet name="{month}" sheetId="{month}" r:id="s{month}"/>'
            links += link(f"s{month}", "worksheet", f"worksheets/sheet{month}.xml")
        shared = "".join(f"<si><t>{text}</t></si>" for text in strings)
        book.writestr("xl/sharedStrings.xml", f'<sst xmlns="{MAIN}">{shared}</sst>')
        xml = f'<workbook xmlns="{MAIN}" xmlns:r="{OFFICE}"><sheets>{sheets}</sheets></workbook>'
        book.writestr("xl/workbook.xml", xml)
        root = link("w", "officeDocument", "xl/workbook.xml")
        for part, own_links in (("xl/_rels/workbook.xml.rels", links), ("_rels/.rels", root)):
            book.writestr(part, f'<Relationships xmlns="{PACKAGE}">{own_links}</Relationships>')


def link(name: str, kind: str, target: str) -> str:
    return f'<Relationship Id="{name}" Type="{OFFICE}/{kind}" Target="{target}"/>'


def write_reports(folder: Path, year: int, nodes: int) -> None:
    """A ZIP of 35,040 ZIPs, each with one interval's report."""
    points = sorted(POINTS + [(f"{chr(65 + n % 26)}NODE{n}_RN", "RN") for n in range(nodes)])
    prices = made_up_prices(year, len(points))
    report = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
    report += "SettlementPointPrice,DSTFlag\r\n"
    for (name, kind), price in zip(points, prices, strict=True):
        report += f"@,{name},{kind},{price},#\r\n"
    with zipfile.ZipFile(folder / f"{year}.zip", "w") as outer:
        for n, (day, hour, quarter, flag) in enumerate(intervals(year, "15min").to_numpy()):
            text = report.replace("@", f"{day},{hour},{quarter}").replace("#", flag)
            with packed(inner := io.BytesIO()) as archive:
                archive.writestr(f"{n}.csv", text)
            outer.writestr(f"{n}.zip", inner.getvalue())


def packed(target: Path | io.BytesIO) -> zipfile.ZipFile:
    return zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1)


WRITERS: dict[str, Callable[[Path, int, int], None]] = {
    "xlsx": write_xlsx,
    "csv": write_csv,
    "json": write_json,
    "parquet": write_parquet,
    "reports": write_reports,
}


def write_year(folder: Path, layout: str, year: int, nodes: int) -> None:
    """The real-time prices, and the other series that a table needs."""
    folder.mkdir()
    WRITERS[layout](folder, year, nodes)
    hours = intervals(year, "h").drop(columns="Delivery Interval")
    hours = hours.rename(columns={"Delivery Hour": "Hour Ending"})
    prices = made_up_prices(year, len(hours))
    products = dict.fromkeys(("REGDN", "REGUP", "RRS", "NSPIN"), prices)
    hours.assign(**products).to_csv(folder / "ancillary.csv", index=False)
    hours["Settlement Point"], hours["Settlement Point Price"] = "LZ_WEST", prices
    hours.to_csv(folder / "day_ahead.csv", index=False)
    days = pd.date_range(f"{year - 1}-12-31", f"{year}-12-31", name="Date")
    pd.DataFrame({"Close": 30_000.0, "hashprice": 80.0}, days).to_csv(folder / "bitcoin.csv")


def measure(folders: list[Path], out: Path) -> tuple[float, float, float]:
    """Seconds, processor seconds (steadier on a busy machine), and peak memory in MB."""
    command = [sys.executable, "-c", "from baselines.cli.main import main; main()"]
    command += ["data", "import", *map(str, folders), "--out", str(out), "--force"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The import failed.")
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    seconds = time.perf_counter() - started
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit_bytes / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--years", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--layouts", nargs="+", choices=WRITERS, default=list(WRITERS))
    parser.add_argument("--nodes", type=int, default=0, help="resource nodes in each report")
    options = parser.parse_args()
    print("layout   years    hours  seconds    CPU s  peak MB", flush=True)
    for layout in options.layouts:
        with tempfile.TemporaryDirectory() as scratch:
            folders = [Path(scratch, str(FIRST_YEAR + n)) for n in range(max(options.years))]
            # In another process, because a command inherits its parent's record of peak memory.
            with multiprocessing.Pool(1) as pool:
                pool.starmap(write_year, [(f, layout, int(f.name), options.nodes) for f in folders])
            for years in options.years:
                out = Path(scratch, "table.parquet")
                seconds, cpu, megabytes = measure(folders[:years], out)
                hours = len(pd.read_parquet(out))
                print(
                    f"{layout:8} {years:5} {hours:8,} {seconds:8.1f} {cpu:8.1f} {megabytes:8.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
