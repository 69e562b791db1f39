"""Imitations of ERCOT's, the EIA's and Coin Metrics' sites, with invented figures."""

import io
import json
import zipfile
from urllib.parse import parse_qsl, urlencode, urlsplit

import numpy as np
import pandas as pd

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
REPORTS = {"13061": "RTMLZHBSPP", "13060": "DAMLZHBSPP", "13091": "DAMASMCPC"}
PROGRAMS = {"REGDN": "reg_down", "REGUP ": "reg_up", "RRS": "rrs", "NSPIN": "non_spin"}


def invent(start, end):
    """The table that a fetch of LZ_WEST must give."""
    hours = pd.date_range(start, end, freq="h", tz="America/Chicago", inclusive="left", name="time")
    random = np.random.default_rng(0)
    names = [f"{name}_price" for name in ("real_time", "day_ahead", *PROGRAMS.values(), "ecrs")]
    table = pd.DataFrame(random.uniform(1, 150, (len(hours), 7)).round(2), hours, names)
    table[["system_load", "load_forecast"]] = random.uniform(4e4, 8e4, (len(hours), 2)).round()
    table["btc_price"] = price_on(hours.tz_convert("UTC").floor("D") - DAY)
    return table.assign(hashprice=(450 + 10) * table["btc_price"] / 5e8 * 1000)


def price_on(days):
    return 50_000.0 + 10 * days.day_of_year


class Sites:
    def __init__(self, table, url):
        # The same server under another scheme: it answers only if --server is applied again.
        self.own_url = url.replace("http:", "https:")
        self.table = table
        self.page_size = 10_000
        self.published = {year: f"{year + 1}-01-01T08:00:17-06:00" for year in table.index.year}

    def __call__(self, address):
        path, query = urlsplit(address).path, dict(parse_qsl(urlsplit(address).query))
        if path == "/misapp/servlets/IceDocListJsonWS":
            return self.listing(query["reportTypeId"])
        if path == "/misdownload/servlets/mirDownload":
            report, year, edition = query["doclookupId"].split("-")
            return self.archive(report, int(year)) if edition == "new" else None
        if path.startswith("/electricity/gridmonitor/sixMonthFiles/EIA930_BALANCE_"):
            return self.balance(int(path[-16:-12]), path.endswith("_Jul_Dec.csv"))
        if path == "/v4/timeseries/asset-metrics":
            return self.metrics(query)
        return None

    def listing(self, report):
        """Each year's newest file lies between two older ones."""
        documents = [
            {
                "DocID": f"{report}-{year}-{edition}",
                "ConstructedName": f"rpt.000{report}.20250101.{REPORTS[report]}_{year}.zip",
                "PublishDate": published if edition == "new" else f"{year}-01-01T00:00:00-06:00",
            }
            for year, published in self.published.items()
            for edition in ("old", "new", "stale")
        ]
        entries = [{"Document": document} for document in documents]
        return json.dumps({"ListDocsByRptTypeRes": {"DocumentList": entries}}).encode()

    def archive(self, report, year):
        table = self.table[self.table.index.year == year]
        hour = table.index.hour + 1
        rows = pd.DataFrame({"Delivery Date": table.index.strftime("%m/%d/%Y")}, table.index)
        rows["Hour Ending"] = [f"{each:02}:00" for each in hour]
        rows["Repeated Hour Flag"] = ["Y" if time.fold else "N" for time in table.index]
        if report == "13091":
            columns = PROGRAMS | {"ECRS": "ecrs"}
            parts = [rows.assign(**{k: table[f"{name}_price"] for k, name in columns.items()})]
        elif report == "13060":
            parts = [
                rows.assign(**{"Settlement Point": point, "Settlement Point Price": price})
                for point, step in (("HB_WEST", 7), ("LZ_WEST", 0))
                for price in [(table["day_ahead_price"] + step).round(2)]
            ]
        else:
            rows = rows.drop(columns="Hour Ending").assign(**{"Delivery Hour": hour})
            points = (("HB_WEST", "HU", 7), ("LZ_WEST", "LZ", 1), ("LZ_WEST", "LZEW", 0))
            parts = [
                rows.assign(
                    **{"Delivery Interval": interval, "Settlement Point Name": point},
                    **{"Settlement Point Type": kind, "Settlement Point Price": price},
                )
                for point, kind, step in points
                for interval in (1, 2, 3, 4)
                for price in [(table["real_time_price"] + step + interval - 2.5).round(2)]
            ]
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            text = pd.concat(parts).sort_index(kind="stable").to_csv(index=False)
            archive.writestr(f"{REPORTS[report]}_{year}.csv", text)
        return packed.getvalue()

    def balance(self, year, second_half):
        hours = self.table.index
        table = self.table[(hours.year == year) & ((hours.month > 6) == second_half)]
        if table.empty:
            return None
        ends = (table.index + HOUR).tz_convert("UTC").strftime("%m/%d/%Y %I:%M:%S %p")
        shown = table[["system_load", "load_forecast"]].map("{:,.0f}".format).replace("nan", "")
        rows = pd.DataFrame(
            {
                "Balancing Authority": "ERCO",
                "UTC Time at End of Hour": ends,
                "Demand Forecast (MW)": shown["load_forecast"],
                "Demand (MW)": shown["system_load"].where(shown["system_load"] == "", "999,999"),
                "Demand (MW) (Adjusted)": shown["system_load"],
            }
        )
        other = rows.assign(**{"Balancing Authority": "PJM", "Demand Forecast (MW)": "1"})
        return pd.concat([rows, other]).to_csv(index=False).encode()

    def metrics(self, query):
        assert (query["assets"], query["frequency"]) == ("btc", "1d")
        days = pd.date_range(query["start_time"], query["end_time"])
        first = int(query.get("next_page_token", 0))
        end = first + min(int(query["page_size"]), self.page_size)
        fixed = {"asset": "btc", "IssTotNtv": "450", "FeeTotNtv": "10", "HashRate": "500000000"}
        rows = [
            fixed | {"time": f"{day:%Y-%m-%d}T00:00:00.000000000Z", "PriceUSD": str(price_on(day))}
            for day in days[first:end]
        ]
        reply = {"data": rows}
        if end < len(days):
            following = urlencode(query | {"next_page_token": end})
            reply["next_page_url"] = f"{self.own_url}/v4/timeseries/asset-metrics?{following}"
        return json.dumps(reply).encode()
