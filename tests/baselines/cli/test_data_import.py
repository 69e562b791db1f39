import shlex

import pytest

from cryptoas_gym import load_data
from tests.cryptoas_gym.importing import downloads as d


@pytest.mark.parametrize("name", ["table.parquet", "new folder/table.csv"])
def test_it_writes_the_table_and_says_what_it_did(name, cryptoas, tmp_path):
    table = d.market()
    paths = d.full_set(tmp_path, table)
    d.save(paths[1], d.day_ahead_archive(table[2:]))
    result = cryptoas("data", "import", *paths, "--out", tmp_path / name)
    assert result.returncode == 0
    d.assert_same(load_data(tmp_path / name), table[2:])
    assert f"{paths[0]}: ERCOT real-time prices" in result.stdout
    assert "Left out: real_time_price in 2 hours" in result.stdout
    assert "46 hours, 2023-07-20 02:00 CDT to 2023-07-21 23:00 CDT, of real data" in result.stdout
    assert "100%" in result.stderr


def test_only_force_and_success_replace_a_file(cryptoas, tmp_path):
    paths = d.full_set(tmp_path, d.market())
    (out := tmp_path / "out.csv").write_text("old")
    refused = cryptoas("data", "import", *paths, "--out", out)
    failed = cryptoas("data", "import", *paths[1:], "--out", out, "--force")
    assert (refused.returncode, failed.returncode, out.read_text()) == (1, 1, "old")
    assert "--force" in refused.stderr
    assert "NP6-785-ER" in failed.stderr
    assert cryptoas("data", "import", *paths, "--out", out, "--force").returncode == 0
    assert len(load_data(out)) == 48


@pytest.mark.parametrize(("name", "cause"), [("t.xlsx", ".csv or .parquet"), ("", "is a folder")])
def test_a_bad_output_name_is_refused_before_any_reading(name, cause, cryptoas, tmp_path):
    result = cryptoas("data", "import", "absent.csv", "--out", tmp_path / name)
    assert result.returncode == 1
    assert cause in result.stderr


def test_a_refusal_prints_the_command_that_imports_the_file(cryptoas, tmp_path):
    table = d.market()
    table.drop(columns="real_time_price").to_parquet(tmp_path / "rest")
    clock = table.index.tz_convert("America/Denver").tz_localize(None).rename("Local time")
    table["real_time_price"].set_axis(clock).rename("RT LMP").to_csv(tmp_path / "my prices.csv")
    refused = cryptoas("data", "import", tmp_path, "--out", tmp_path / "t.csv")
    command = refused.stderr.splitlines()[-1].replace(" ZONE", " America/Denver")
    assert (refused.returncode, cryptoas(*shlex.split(command)[1:]).returncode) == (1, 0)
    d.assert_same(load_data(tmp_path / "t.csv"), table)


def test_zone_fill_and_date_order_reach_the_import(cryptoas, tmp_path):
    table = d.market("2023-02-03", 1)
    paths = d.full_set(tmp_path, table)
    d.save(paths[1], d.day_ahead_archive(table.drop(table.index[5])), dates="%m.%d.%Y")
    command = ["data", "import", *paths, "--out", tmp_path / "t.parquet", "--zone", "HB_WEST"]
    assert "--month-first" in cryptoas(*command).stderr
    assert "--fill" in cryptoas(*command, "--month-first").stderr
    filled = cryptoas(*command, "--month-first", "--fill").stdout
    assert "day_ahead_price: filled 1 hour (2023-02-03 05:00 CST)" in filled
    assert load_data(tmp_path / "t.parquet").attrs["zone"] == "HB_WEST"
