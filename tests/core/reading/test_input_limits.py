"""Oversized or damaged zips, workbooks, XML, YAML and network tables are refused with a reason."""

import csv
import io
import zipfile
from contextlib import suppress

import pytest
import yaml
from file_builders import JUNK, quick, workbook, zipped
from folders import NETWORKS
from hypothesis import given
from hypothesis import strategies as st
from tiny import tiny
from vppsim.core import InputError, limits
from vppsim.experiments import load_scenario, read_series
from vppsim.experiments.scenarios.yaml_file import parse_yaml
from vppsim.market import clear
from vppsim.network.reading import read_case

READERS = [read_series, clear, read_case]


def edited_workbook(old, new):
    with zipfile.ZipFile(io.BytesIO(workbook([["a", "b"], [1, 2]]))) as book:
        return zipped({name: book.read(name).replace(old, new) for name in book.namelist()})


def declaring(size):
    """A zip whose directory gives this size for its file."""
    data = zipped({"a.csv": "a,b\n1,2\n"})
    at = data.index(b"PK\x01\x02") + 24
    return data[:at] + size.to_bytes(4, "little") + data[at + 4 :]


@pytest.mark.parametrize("reader", [*READERS, load_scenario])
def test_a_huge_file_is_refused_unread(tmp_path, reader):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="bytes, which is the limit"):
        reader(tmp_path / "huge")


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (declaring(2**31), "bytes once unpacked"),
        (declaring(3), "not a readable"),
        (zipped({"a.zip": zipped({"a.csv": "a,b"})}), "is a zip"),
        (edited_workbook(b'r="B2"', b'r="XFD1048576"'), "20,000,000 cells"),
        (edited_workbook(b"<worksheet", b"<!DOCTYPE a><worksheet"), "DTD"),
        (("a," * 9000 + "b\n" + "1\n" * 9000).encode(), "20,000,000 cells"),
    ],
    ids=range(6),
)
def test_a_small_file_cannot_expand_without_bound(tmp_path, reader, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        reader(tmp_path / "file")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: zipped(dict.fromkeys(map(str, range(20_001)), "")), "20,000 files"),
        (lambda: b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DTD"),
        (lambda: b"<a>" * 60 + b"</a>" * 60, "50 levels"),
        (lambda: b"t,x\n2000-01-01T00:00Z,1\n2000-01-01T00:01Z,1\n2200-01-01T00:00Z,1", "periods"),
    ],
)
def test_limits_of_a_series(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content())
    with pytest.raises(InputError, match=message):
        read_series(tmp_path / "file", gaps="zero")


def chain(link, count):
    return "a0: &a0 {k: 1}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {link.replace('*', f'*a{n}')}\n" for n in range(count)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (chain("[*, *, *, *, *, *]", 12), "once aliases are written out"),
        (chain("{<<: [*, *, *, *, *, *]}", 12), "once aliases are written out"),
        (chain("[*]", 60), "50 levels"),
        ("[" * 5000, "50 levels"),
        ("a: &a [*a]", "within itself"),
        ("a: !!bool maybe", "tag"),
        ("a: !!timestamp noon", "tag"),
    ],
    ids=range(7),
)
def test_limits_of_yaml(text, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(text, "x.yaml")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"days": 30_000, "replications": 1000}, "10,000,000 days"),
        ({f"agents.{name}.count": 9000 for name in tiny()["agents"]}, "20,000 agents"),
        ({"markets": {f"m{n}": {"type": "energy"} for n in range(201)}}, "at most 200"),
        (
            {"agents.farm.assets": {f"a{n}": {"type": "load", "peak": 1} for n in range(5001)}},
            "at most 5000",
        ),
    ],
)
def test_limits_of_a_run(overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario(tiny(), overrides)


@quick(60)
@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
    st.sampled_from(["\n", "\r\n"]),
)
def test_a_scenario_saved_in_any_way_reads_back(encoding, flow, newline):
    scenario = tiny(description="Añejo: 12 €")
    text = yaml.safe_dump(scenario, default_flow_style=flow, allow_unicode=True)
    assert parse_yaml(text.replace("\n", newline).encode(encoding), "x") == scenario


@quick(200)
@given(
    st.integers(0, 600),
    st.integers(0, 12),
    JUNK | st.text("&*![]{}?|>%a: \t\n", max_size=4).map(str.encode),
)
def test_a_damaged_scenario_loads_or_gives_a_clear_error(tmp_path_factory, place, lost, junk):
    data = yaml.safe_dump(tiny()).encode()
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_bytes(data[:place] + junk + data[place + lost :])
    with suppress(InputError):
        assert load_scenario(path).agents


def village(folder, change):
    for part in ("buses", "lines"):
        name = f"village_{part}.csv"
        (folder / name).write_bytes(change(part, (NETWORKS / name).read_bytes()))
    return read_case(folder / name)


@quick(40)
@given(st.sampled_from(",;\t|"), st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]), st.booleans())
def test_network_tables_saved_in_any_way_read_back(tmp_path_factory, separator, encoding, comma):
    def respelt(_, data):
        header, *rows = csv.reader(data.decode().splitlines())
        rows = [[cell.replace(".", ",") if comma else cell for cell in row] for row in rows]
        page = [["Our feeder"], [], [name.upper() for name in header], *rows]
        csv.writer(stream := io.StringIO(), delimiter=separator).writerows(page)
        return stream.getvalue().encode(encoding)

    folder = tmp_path_factory.getbasetemp()
    plain, other = village(folder, lambda _, data: data), village(folder, respelt)
    assert (other.buses, other.branches) == (plain.buses, plain.branches)


@quick(200)
@given(st.sampled_from(["buses", "lines"]), st.integers(0, 160), st.integers(0, 9), JUNK)
def test_damaged_network_tables_give_a_clear_error(tmp_path_factory, which, place, lost, junk):
    def damaged(part, data):
        return data[:place] + junk + data[place + lost :] if part == which else data

    with suppress(InputError):
        assert village(tmp_path_factory.getbasetemp(), damaged).buses
