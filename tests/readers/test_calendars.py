import warnings

import pandas as pd
import pytest

import blbench
from tests import support


@pytest.fixture
def meter(rows):
    return rows("start,kW", "2024-07-01", range(1, 49))


@pytest.mark.parametrize(
    ("zone", "code", "said"),
    [
        ("America/Toronto", "CA-ON", "--holidays CA-QC"),
        ("America/Montreal", "CA-QC", "CA-QC"),
        ("Australia/Sydney", "AU-NSW", "AU-NSW"),
        ("Australia/Perth", "AU-WA", "AU-WA"),
        ("Europe/London", "GB-ENG", "GB-SCT"),
        ("Europe/Berlin", "DE", "does not settle the state"),
        ("America/Chicago", "US", "--holidays US-"),
    ],
)
def test_holidays_are_the_region_s_where_the_zone_settles_it(imported, meter, zone, code, said):
    result = imported(meter, zone)
    assert result.dataset.sites["holidays"].tolist() == [code]
    assert said in " ".join(result.record.split())
    assert "weekend" not in result.dataset.sites


def test_the_weekend_is_the_country_s_unless_the_table_states_one(imported, meter):
    result = imported(meter, "Asia/Riyadh")
    assert result.dataset.site_by_name["meter"].weekend == (4, 5)
    assert "weekend is assumed to be Fri;Sat" in " ".join(result.record.split())
    stated = imported(meter, "Asia/Riyadh", sites="site,Weekend\nmeter,Fri\n")
    assert stated.dataset.site_by_name["meter"].weekend == (4,)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("site,capacity_kw\nz,lots\na,20\n", r"row 2: capacity_kw .*site 'z'"),
        ('site,note,joined\nz,"two\nlines",\na,,soon\n', "row 3: `joined` of site 'a'"),
        ("sep=;\nsite;Joined;Left\nz;2024-07-02;2024-07-01\n", "row 2: Site 'z' has not `left`"),
    ],
)
def test_a_fault_in_the_sites_names_a_spreadsheet_s_row(imported, meter, table, message):
    with pytest.raises(blbench.InputError, match=message):
        imported({"a.csv": meter, "z.csv": meter}, sites=table)


def test_a_stored_dataset_with_a_bad_joining_date_opens_with_a_warning(tmp_path):
    support.dataset().save(tmp_path / "data")
    sites = pd.read_csv(tmp_path / "data/sites.csv")
    sites.assign(joined="soon").to_csv(tmp_path / "data/sites.csv", index=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(blbench.open_dataset(tmp_path / "data").sites) == len(sites)
    assert "row 2: `joined`" in str(caught[0].message)
