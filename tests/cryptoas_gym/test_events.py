import pandas as pd
import pytest

from cryptoas_gym.events import deployment_rates, read_events, with_listed_events

HOURS = pd.date_range("2020", "2026", freq="h", tz="America/Chicago", inclusive="left")


@pytest.mark.parametrize(
    ("spans", "first", "rates"),
    [
        ([("06-01T10:15-05", "06-01T10:30-05")], "06-01T10:00-05", [0.25]),
        ([("06-01T23:30-05", "06-02T01:15-05")], "06-01T23:00-05", [0.5, 1, 0.25]),
        ([("03-12T01:30-06", "03-12T03:30-05")], "03-12T01:00-06", [0.5, 0.5]),
        ([("11-05T01:30-05", "11-05T02:15-06")], "11-05T01:00-05", [0.5, 1, 0.25]),
        (
            [("06-01T10:30-05", "06-01T11:15-05"), ("06-01T10:00-05", "06-01T10:45-05")],
            "06-01T10:00-05",
            [1, 0.25],
        ),
    ],
    ids=["inside an hour", "midnight", "spring", "autumn", "overlap"],
)
def test_events_are_split_over_hours(spans, first, rates):
    events = pd.DataFrame(spans, columns=["start", "end"])
    events = events.apply(lambda times: pd.to_datetime("2023-" + times, utc=True, format="ISO8601"))
    found = deployment_rates(events.assign(product="rrs"), HOURS)["rrs_deployment"]
    assert found[found > 0].tolist() == rates
    assert found[found > 0].index[0] == pd.Timestamp(f"2023-{first}")


def test_the_real_events_match_a_count_of_seconds():
    events = read_events()
    assert len(events) == 271
    rates = deployment_rates(events, HOURS)
    for product, own in events.groupby("product"):
        seconds = set()
        for start, end in zip(own["start"], own["end"], strict=True):
            seconds.update(range(int(start.timestamp()), int(end.timestamp())))
        assert rates[f"{product}_deployment"].sum() * 3600 == pytest.approx(len(seconds))


def test_listed_events_join_a_table_where_the_lists_reach():
    hours = pd.date_range("2018-09-30", "2020-01-12", freq="h", tz="America/Chicago")
    table = pd.DataFrame({"rrs_price": 1, "non_spin_price": 1, "non_spin_deployment": 0.5}, hours)
    found = with_listed_events(table)
    assert list(found) == [*table, "rrs_deployment", "coincident_peak"]
    assert found["rrs_deployment"].sum() == pytest.approx(4 / 60)  # 10 January, four minutes
    assert found["non_spin_deployment"].eq(0.5).all()
    assert str(found["coincident_peak"].idxmax()) == "2019-06-19 16:00:00-05:00"
    assert found["coincident_peak"].sum() == 4
    notes = " ".join(found.attrs["notes"])
    assert "from 2018-09-30 to 2019-12-31 count as never deployed (rrs_deployment)" in notes
    assert "from 2018-09-30 to 2018-12-31 have no marked peak" in notes
    assert list(with_listed_events(table.loc["2018"])) == list(table)
