"""Folders, ZIPs and their limits, and files that are not what they should be."""

import io
import struct
import zipfile

import pandas as pd
import pytest

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing import archives, import_data, recognise, sources
from tests.cryptoas_gym.importing import downloads as d

HEADER = b"Delivery Date,Hour Ending,Repeated Hour Flag,REGDN,REGUP\n"
ROW = b"07/20/2023,01:00,N,1.5,2.5\n"
REPORT = b"DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n"
PARQUET = pd.DataFrame({"a": range(99)}).to_parquet()


def test_a_folder_with_a_zip_of_zips_of_single_intervals(tmp_path):
    table = d.market(d.AUTUMN)
    (folder := tmp_path / "downloads" / "2023").mkdir(parents=True)
    real_time, day_ahead, *_ = d.full_set(folder, table)
    header, *lines = real_time.read_text().splitlines(keepends=True)
    reports = {
        f"{n}.zip": d.zipped({"report.csv": header + "".join(lines[n : n + 3])})
        for n in range(0, len(lines), 3)
    }
    clutter = {"__MACOSX/._0.zip": b"\0\5", "xml.zip": d.zipped({"report.xml": "<?xml?><a/>"})}
    real_time.write_bytes(d.zipped(reports | clutter))
    header, *rows = d.day_ahead_archive(table)
    book = d.save_workbook(
        day_ahead, A=[header, *rows[:9]], B=[header, *rows[9:]], C=[header], D=[]
    )
    book.write_bytes(d.zipped({"year.xlsx": book.read_bytes()}))
    (folder / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")
    (folder / "README.md").write_text("My downloads")
    shares = []
    imported = import_data(tmp_path / "downloads", progress=shares.append)
    d.assert_same(imported, table)
    assert (
        f"196 files in {tmp_path / 'downloads'}: ERCOT real-time prices" in imported.attrs["files"]
    )
    assert any("README.md" in note and "Left out" in note for note in imported.attrs["notes"])
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)


BAD_FILES = {
    "is empty": b"",
    "is empty. Download": b"\xef\xbb\xbf\r\n \r\n",
    "has a header but no rows": HEADER,
    "is an HTML web page": b"\n<!DOCTYPE html>\n<html><body>429, Too Many Requests</body></html>",
    "is JSON": b'{"error": "no key"}',
    "unknown kind of file.*'name, age'": b"name,age\nx,3\n",
    "day-ahead prices, without the 'settlementpointprice'": REPORT.replace(b"Price", b"X"),
    "holds binary data": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "not as a ZIP": b"\x1f\x8b\x08\0",
    "unusual method": d.zipped({"a.csv": HEADER + ROW}, zipfile.ZIP_BZIP2),
    "is an empty ZIP": d.zipped({}),
    "is cut off or damaged .File": d.zipped({"a.csv": HEADER + ROW})[:-30],
    "is cut off or damaged .Parquet": PARQUET[:-30],
    "not whole UTF-16": (HEADER + ROW).decode().encode("utf-16")[:-1],
    "/inner.csv is empty": d.zipped({"inner.csv": b""}),
    "row 3: the file is cut off": HEADER + ROW + ROW[:15],
    "row 3: the file is cut off in": HEADER + ROW + ROW[:-4],
    "row 3: the file is cut off in this": HEADER + ROW + ROW[:-2],
    "row 103: the file is cut off": HEADER + ROW * 101 + ROW[:-3],
    "row 4: the file is cut off": REPORT + b"07/20/2023,1,LZ_WEST,5,N\n\n07/20/2023,1,HB",
    "row 3: the row has 4 cells": HEADER + ROW + ROW.replace(b"1.5,", b"") + ROW,
    "row 3: the row has 6 cells": HEADER + ROW + ROW.replace(b"1.5", b"1,234.5"),
    "row 2 .*a cell never ends": HEADER + ROW.replace(b"2.5", b'"2.5') + ROW,
    "row 2: 'about 5' under 'SettlementPointPrice'": REPORT + b"07/20/2023,1,LZ_WEST,about 5,N\n",
    "row 2: '9e9' under 'REGUP' is not within": HEADER + ROW.replace(b"2.5", b"9e9"),
    "row 2: '1,234'.*thousands separator": HEADER.replace(b",", b";") + b"07/20/2023;1;N;1,234;7\n",
    "two columns named 'REGUP'": HEADER.replace(b"REGDN", b"REGUP") + ROW,
    "is ETH, not Bitcoin.*BTC-USD": b"Price,Close\nTicker,ETH-USD\nDate,\n2023-01-01,1200\n",
    "row 2: .*is ETH, not Bitcoin": b"asset,time,PriceUSD\neth,2023-01-01,1200\n",
    "not in dollars": b"Date,Close (EUR)\n2023-01-01,15000\n",
    "row 3: .*second time on the same day": b"Date,Close\n2023-01-01 00:00,1\n2023-01-01 01:00,2\n",
    "row 2: '35.4'.*another unit.*trillions": b"date,difficulty\n2023-01-01,35.4\n",
    "in another unit": b"date,hashprice\n2023-01-01,0.06\n",
    "no 'Market' column": b"Interval Start,Location,SPP\n2023-01-01T00:00Z,LZ_WEST,5\n",
    "row 2: .*not the start of an hour": b"time,rrs_price\n2023-01-01T00:15Z,5\n",
    "row 2: '25' .*from 0 to 1": b"time,rrs_deployment\n2023-01-01T00:00Z,25\n",
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_named_with_its_cause(cause, tmp_path):
    (tmp_path / "bad.csv").write_bytes(BAD_FILES[cause])
    with pytest.raises(InputError, match=f"bad.csv.*{cause}"):
        import_data(tmp_path)


def test_paths_that_hold_nothing(tmp_path):
    for paths, cause in [([], "No files"), (tmp_path, "is empty"), (tmp_path / "x", "No file or")]:
        with pytest.raises(InputError, match=cause):
            import_data(paths)


def test_rows_may_stop_short_where_their_last_cells_are_empty(tmp_path):
    table = d.market()
    table.loc[:"2023-07-20", "ecrs_price"] = float("nan")
    path = d.save(tmp_path / "a.csv", d.ancillary_archive(table))
    path.write_text(path.read_text().replace(",\n", "\n", 16))
    d.assert_same(d.import_with_rest([path], table, d.ancillary_archive), table)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_row_numbers_hold_across_blocks(line_end, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_BLOCK_CHARACTERS", 101)
    rows = list(d.day_ahead_archive(d.market()))
    rows[70] = (*rows[70][:-1], "oops")
    with pytest.raises(InputError, match="row 71: 'oops'"):
        import_data(d.save(tmp_path / "a.csv", rows, lineterminator=line_end))


def test_zips_nested_past_the_limit_are_refused(tmp_path):
    content = HEADER + ROW
    for _ in range(archives.MAX_ZIP_DEPTH + 1):
        content = d.zipped({"z": content})
    (tmp_path / "deep.zip").write_bytes(content)
    with pytest.raises(InputError, match=r"deep\.zip.*limit of 5 ZIPs deep"):
        import_data(tmp_path)


def test_a_zip_that_packs_too_well_is_refused(tmp_path):
    (tmp_path / "bomb.zip").write_bytes(d.zipped({"a.csv": HEADER + b"\n" * (33 << 20)}))
    with pytest.raises(InputError, match=r"bomb\.zip is too large.*200 times"):
        import_data(tmp_path)


@pytest.mark.parametrize(
    ("module", "limit", "value", "words"),
    [
        (archives, "MAX_FILE_BYTES", 100, "for one file"),
        (archives, "MAX_TOTAL_BYTES", 200, "GiB in all"),
        (archives, "MAX_FILES", 1, "files in all"),
        (recognise, "MAX_ROWS", 2, "the limit is 2 rows"),
    ],
)
def test_limits_on_size(module, limit, value, words, tmp_path, monkeypatch):
    monkeypatch.setattr(module, limit, value)
    (tmp_path / "a.zip").write_bytes(d.zipped(dict.fromkeys("ab", HEADER + ROW * 3)))
    with pytest.raises(InputError, match=f"a.zip.* is too large.*{words}"):
        import_data(tmp_path)


def test_a_worksheet_with_a_cell_in_the_far_corner_is_refused(tmp_path):
    sheet = '<worksheet><dimension ref="A1:XFD1048576"/></worksheet>'
    parts = {"xl/workbook.xml": "", "xl/worksheets/sheet1.xml": sheet}
    (tmp_path / "a.xlsx").write_bytes(d.zipped(parts))
    with pytest.raises(InputError, match="reaches to cell XFD1048576"):
        import_data(tmp_path)


def test_a_member_that_fails_its_checksum_is_refused(tmp_path):
    content = d.zipped({"a.csv": HEADER + ROW}, zipfile.ZIP_STORED)
    assert zipfile.ZipFile(io.BytesIO(content)).testzip() is None
    (tmp_path / "a.zip").write_bytes(content.replace(b"2.5", b"7.5"))
    with pytest.raises(InputError, match=r"a\.zip/a\.csv is cut off or damaged"):
        import_data(tmp_path)


@pytest.mark.parametrize("change", [-7, 900])
def test_a_zip_whose_central_directory_is_wrong_is_read_by_its_local_header(change, tmp_path):
    """ERCOT published Native_Load_2026.zip like this."""
    table = d.market()
    book = d.save_workbook(tmp_path / "book", July=d.ancillary_archive(table))
    packed = bytearray(d.zipped({"prices.xlsx": book.read_bytes()}))
    at = packed.rindex(b"PK\x01\x02") + 16  # the checksum and the two sizes
    struct.pack_into(
        "<3L", packed, at, *(n + change for n in struct.unpack_from("<3L", packed, at))
    )
    (path := tmp_path / "prices.zip").write_bytes(packed)
    d.assert_same(d.import_with_rest([path], table, d.ancillary_archive), table)
    packed[14] ^= 1  # now the local checksum is wrong too
    path.write_bytes(packed)
    with pytest.raises(InputError, match="damaged"):
        import_data(path)
