"""A known load among other columns is read right, or refused with advice that reads it right."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blbench

TIMES = pd.date_range("2024-07-15", periods=48, freq="h")
HOUR = TIMES.hour.to_numpy()
_random = np.random.default_rng(14)
A, B, C = (np.round(k + np.sin(HOUR / 24 * np.pi) + _random.random(48), 3) for k in (1, 2, 4))
SUN = np.round(np.clip(np.sin((HOUR - 7) / 11 * np.pi), 0, None) * (0.5 + _random.random(48)), 3)
AIR = np.round(22 - 5 * np.cos((HOUR - 3) / 12 * np.pi), 1)
BY_DAY = (HOUR >= 7) & (HOUR < 22)
DAY, NIGHT = A * BY_DAY, A * ~BY_DAY
FAULTY = np.isin(np.arange(48), [5, 6, 30])
WITH_GAPS = np.where(FAULTY, np.nan, A)


def wide(names, *columns, header=True):
    frame = pd.DataFrame(dict(enumerate([TIMES.astype(str), *columns])))
    return frame.round(4).to_csv(index=False, header=header and ["time", *names.split("|")])


def long(name, labels, *series, value="kWh"):
    parts = zip(labels.split("|"), series, strict=True)
    frames = [pd.DataFrame({name: label, "time": TIMES, value: kwh}) for label, kwh in parts]
    return pd.concat(frames).dropna().sort_values("time", kind="stable").to_csv(index=False)


def flagged(name, good, bad):
    return wide(f"kWh|{name}", np.where(FAULTY, 0, A), np.where(FAULTY, bad, good))


def assert_load(result, expected):
    expected = expected if isinstance(expected, dict) else {"meter": expected}
    assert sorted(result.sites) == sorted(expected)
    for site, load_kw in expected.items():
        np.testing.assert_allclose(result.kw(site).asfreq("h"), load_kw, atol=2e-3)


def blank(values):
    return np.where(values == 0, np.nan, values)


READ = {
    "german directions": (wide("Einspeisung (kWh)|Netzbezug (kWh)", SUN, A), A - SUN),
    "french directions": (wide("Énergie soutirée (kWh)|Énergie injectée (kWh)", A, SUN), A - SUN),
    "spanish directions": (wide("Consumo_kWh|Energia vertida_kWh", A, SUN), A - SUN),
    "obis": (wide("1-1:1.29.0 [kWh]|1-1:2.29.0 [kWh]", A, SUN), A - SUN),
    "german bands": (wide("Verbrauch HT|Verbrauch NT", blank(DAY), blank(NIGHT)), A),
    "french bands": (wide("Heures creuses (kWh)|Heures pleines (kWh)", NIGHT, DAY), A),
    "numbered bands": (
        wide("Import T1 kWh|Import T2 kWh|Export T1 kWh|Export T2 kWh", DAY, NIGHT, SUN, 0 * A),
        A - SUN,
    ),
    "dutch bands": (
        wide(
            "levering_normaal|levering_laag|teruglevering_normaal|teruglevering_laag",
            DAY,
            NIGHT,
            SUN,
            0 * A,
        ),
        A - SUN,
    ),
    "peak and off-peak": (wide("Peak kWh|Off-peak kWh|Shoulder kWh", DAY, NIGHT, 0 * A), A),
    "phases": (wide("L1 (kW)|L2 (kW)|L3 (kW)", A, B, C), A + B + C),
    "phases and total": (wide("Leistung L1|Leistung L2|Leistung gesamt", A, B, A + B), A + B),
    "end uses": (wide("Heizung kWh|Gesamt kWh|Licht kWh", A, A + B + C, B), A + B + C),
    "cost and weather": (wide("Kosten|Außentemperatur|Stromverbrauch", A * 0.3, AIR, A), A),
    "unknown cost": (wide("Hinta|Energy", A * 0.3, A), A),
    "id and count": (wide("Mittari|Rivi|Kulutus", 77440123, np.arange(48), A), A),
    "headerless": (wide("", np.arange(48), [f"${v:.2f}" for v in A], A, header=False), A),
    "unit in title": ("Lastgang in Wh\n" + wide("Wert", 1000 * A), A),
    "direction rows": (long("Richtung", "Bezug|Einspeisung", A, SUN), A - SUN),
    "band rows": (long("Tarif", "HT|NT", DAY, NIGHT), A),
    "bands in turn": (long("Register", "Afname Dag|Afname Nacht", blank(DAY), blank(NIGHT)), A),
    "net rows": (long("Type", "Import|Export|Net", A, SUN, A - SUN), A - SUN),
    "quantity rows": (long("Variable", "Power (W)|Voltage (V)", 1000 * A, 230 + B, value="v1"), A),
    "status": (flagged("Statut", "Réel", "Manquant"), WITH_GAPS),
    "status unnamed": (flagged("Point state", "Normal", "Fault"), WITH_GAPS),
    "places": (
        wide("Schule|Rathaus|Turnhalle", A, B, C),
        {"Schule": A, "Rathaus": B, "Turnhalle": C},
    ),
    "look-alikes": (wide("Store 1|Store 2", A, 2 * A), {"Store 1": A, "Store 2": 2 * A}),
    "own names": (wide("Acme (kW)|Zenith (kW)", A, 2 * A), {"Acme": A, "Zenith": 2 * A}),
    "with a total": (wide("Total|Mairie|Piscine", A + B, A, B), {"Mairie": A, "Piscine": B}),
    "keywords": (
        wide("Export Terminal kW|Solar Court kW|Water Works kW|Temp Store kW", A, B, C, A),
        {"Export Terminal": A, "Solar Court": B, "Water Works": C, "Temp Store": A},
    ),
    "more keywords": (
        wide("Quality Hotel (kW)|Peak Foods (kW)|Code Academy (kW)", A, B, C),
        {"Quality Hotel": A, "Peak Foods": B, "Code Academy": C},
    ),
    "weather words": (
        wide("kWh|Sky|is_open", A, np.where(BY_DAY, "Rain", "Normal"), 1 * BY_DAY),
        A,
    ),
    "directions in turn": (
        long("Type", "Import|Export", blank(A * (SUN == 0)), blank(SUN)),
        A * (SUN == 0) - SUN,
    ),
    "meters": (long("Zählpunkt", "X|Y", A, B), {"X": A, "Y": B}),
}


@pytest.mark.parametrize("name", READ)
def test_read_with_no_flag(imported, name):
    assert_load(imported(READ[name][0]), READ[name][1])


IN_AND_OUT = ["--meaning COLUMN=import", "--meaning COLUMN=export"]
ADVISED = {
    "export": (
        wide("Kulutus (kWh)|Tuotanto (kWh)", A, SUN),
        IN_AND_OUT,
        ["Kulutus (kWh)", "Tuotanto (kWh)"],
        A - SUN,
    ),
    "export beside load": (wide("Usage|Myynti", A, SUN), IN_AND_OUT[1], ["Myynti"], A - SUN),
    "weather": (wide("Kulutus|Lämpötila", A, AIR), "--value-column", ["Kulutus"], A),
    "bands": (wide("Päivä (kWh)|Yö (kWh)", DAY, NIGHT), "--columns parts", [], A),
    "end uses": (wide("HVAC (kW)|Lighting (kW)", A, B), "--columns parts", [], A + B),
    "parts and their sum": (
        wide("Uuni kW|Valot kW|Kaikki kW", A, B, A + B),
        "--columns parts",
        [],
        A + B,
    ),
    "bare names": (
        wide("Acme|Zenith|Total", A, B, A + B),
        "--columns sites",
        [],
        {"Acme": A, "Zenith": B},
    ),
    "headerless": (wide("", A * 0.3, A, header=False), "--value-column", ["3"], A),
    "twins": (wide("Usage|Unit|Usage|Unit", B, "kW", A * 1000, "Wh"), "--value-column", ["4"], A),
    "labels": (
        long("Laji", "Osto|Myynti", A, SUN),
        ["--meaning LABEL=import", "--meaning LABEL=export"],
        ["Osto", "Myynti"],
        A - SUN,
    ),
    "channels": (
        long("Channel", "1|2", A, SUN),
        ["--meaning LABEL=import", "--meaning LABEL=export"],
        ["1", "2"],
        A - SUN,
    ),
    "direction": (
        long("Direction", "Import|Myynti", A, SUN),
        "--meaning LABEL=export",
        ["Myynti"],
        A - SUN,
    ),
    "site labels": (
        long("Kohde", "Acme|Zenith", A, B),
        "--site-column",
        [],
        {"Acme": A, "Zenith": B},
    ),
    "status": (flagged("Quality", "Good", "Q7"), "--meaning STATUS=missing", ["Q7"], WITH_GAPS),
    "coded status": (
        flagged("Status", "192", "0"),
        ["--meaning STATUS=valid", "--meaning STATUS=missing"],
        ["192", "0"],
        WITH_GAPS,
    ),
    "unit": (wide("Load (kHw)", A), "--unit kWh", [], A),
    "unit in preamble": ("Unit: kHw\n" + wide("Load", A), "--unit kWh", [], A),
    "cell": (wide("kWh", np.where(FAULTY, "ERR", A)), "--missing", [], WITH_GAPS),
    "corrected copy": (wide("kWh", A * 0.98) + wide("kWh", A), "--duplicates last", [], A),
}


@pytest.mark.parametrize("name", ADVISED)
def test_advice_gives_the_right_load(advised, name):
    text, choose, names, expected = ADVISED[name]
    assert_load(advised(text, choose, names), expected)


def test_an_idle_register_beside_others_is_no_load(imported):
    names = "Import T1 kWh|Import T2 kWh|Export T1 kWh|Export T2 kWh"
    text = wide(names, DAY.cumsum() + 4000, NIGHT.cumsum() + 3000, SUN.cumsum() + 900, 500)
    assert_load(imported(text), (A - SUN)[1:])


def test_two_series_with_no_label_are_not_called_duplicates(imported):
    with pytest.raises(blbench.InputError, match="two series") as refusal:
        imported(wide("kWh", A) + wide("kWh", SUN))
    assert "--duplicates" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (long("Read Type", "Active Import Interval (kW)", A, value="Value"), {"unit": "kWh"}),
        ("Demand in kW\n" + wide("Value", A), {"unit": "kWh"}),
        (wide("Demand (kVA)", A), {"unit": "kW", "value_column": "2"}),
        (wide("Energy (MJ)", A), {}),
    ],
)
def test_a_unit_is_never_overruled(imported, text, flags):
    with pytest.raises(blbench.InputError, match=r"unit|in kWh or kW"):
        imported(text, **flags)


def test_minutes_after_ten_minute_readings_are_not_moved(imported, rows):
    text = rows("time,Wh", "2024-07-15", [100] * 138, "10min")
    text += rows("", "2024-07-15 23:00", [10] * 60, "min")
    np.testing.assert_allclose(imported(text, interval=10).kw(), [0.6] * 144)


def test_a_dry_run_lists_roles_and_rows_and_writes_nothing(cli, tmp_path, capsys):
    (tmp_path / "m.csv").write_text(wide("Bezug kWh|Einspeisung kWh|Kosten", A, SUN, A * 0.3))
    command = "import", "m.csv", "--timezone", "Europe/Berlin", "--dry-run"
    printed = cli(*command, "--out", "made").out
    assert "Left out, as cost: 'Kosten'" in printed
    assert f"2024-07-15 00:00+02:00  {A[0]:g}" in printed
    columns = json.loads(cli(*command, "--json").out)["files"][0]["columns"]
    assert [column["role"] for column in columns] == ["time", "load in", "load out", "left out"]
    dataset = blbench.import_files(tmp_path / "m.csv", timezone="Europe/Berlin", dry_run=True)
    np.testing.assert_allclose(dataset.load()["load_kw"], A - SUN, atol=1e-5)
    assert "Load out, by name: 'Einspeisung kWh'" in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["m.csv"]


# Each way to write the load A - SUN, or A, and each distraction. Finnish stands for the languages
# that the import has no words of.
LAYOUTS = [
    (["Usage", "Verbrauch", "Consommation", "Verbruik", "Kulutus"], [A], A),
    (
        ["Import|Export", "Bezug|Einspeisung", "Consumo|Excedentes", "Osto|Myynti", "Usage|Myynti"],
        [A, SUN],
        A - SUN,
    ),
    (["Day|Night", "Punta|Valle", "Päivä|Yö", "Energy 1|Energy 2", "T1|T2"], [DAY, NIGHT], A),
    (["L1|L2", "Phase A|Phase B", "Fase 1|Fase 2"], [A, B], A + B),
    (["Cooling|Lights|Total", "Uuni|Valot|Kaikki", "Uuni|Valot|Total"], [A, B, A + B], A + B),
]
DISTRACTIONS = [
    (["Cost", "Coût", "Hinta"], A * 0.31),
    (["Temperature", "Buitentemperatuur", "Lämpötila"], AIR),
    (["EAN", "Vertrag", "Sopimus 2"], 54140077),
    (["Row", "Rivi"], np.arange(48)),
    (["Voltage", "U (V)", "Jännite"], 229 + C),
    (["kVArh", "Blindarbeit", "Gas (m3)"], C),
    (["Multiplier", "Kerroin"], 40),
    (["Tariff", "Jakso"], np.where(BY_DAY, "P1", "P2")),
]


@settings(max_examples=60)
@given(st.randoms(use_true_random=False))
def test_a_known_load_is_read_right_or_refused(imported, random):
    spellings, series, expected = random.choice(LAYOUTS)
    names = random.choice(spellings).split("|")
    unit, scale = random.choice([("", 1), (" (kWh)", 1), (" [W]", 1000), ("_KW-HR", 1)])
    columns = [(name + unit, kwh * scale) for name, kwh in zip(names, series, strict=True)]
    columns += [(random.choice(n), v) for n, v in random.sample(DISTRACTIONS, random.randint(0, 3))]
    random.shuffle(columns)
    names, values = zip(*columns, strict=True)
    text = wide("|".join(names), *values, header=scale > 1 or random.random() < 0.9)
    try:
        result = imported(text, stamps="start")
    except blbench.InputError as refusal:
        assert "--" in str(refusal)
    else:
        assert_load(result, expected)
