"""Damage to stored results is named, never read as numbers, and mended by resuming."""

import json
import shutil

import pyarrow.parquet as pq
import pytest
import yaml
from folders import TESTS
from hypothesis import given, settings
from hypothesis import strategies as st
from tiny import assert_same_tables, tiny
from vppsim.core import InputError
from vppsim.experiments import compare, open_results, run
from vppsim.experiments.cli import main
from vppsim.experiments.storage.format import TABLES
from vppsim.experiments.storage.journal import JOURNAL

SCENARIO = tiny(replications=2, variants={"a": {}, "b": {"agents.town.peak": 80}})
LEDGER = "ledger/a-00001.parquet"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return run(SCENARIO, tmp_path_factory.mktemp("sound"), backend="local")


@pytest.fixture(scope="module")
def scratch(sound, tmp_path_factory):
    """A copy for tests that put back what they change."""
    return shutil.copytree(sound.path, tmp_path_factory.mktemp("scratch") / "copy")


@pytest.fixture
def copy(sound, tmp_path):
    return shutil.copytree(sound.path, tmp_path / "copy")


def flipped(data, share, bit):
    changed = bytearray(data)
    changed[int(share * len(data))] ^= 1 << bit
    return bytes(changed)


SHARES, BITS = st.floats(0, 1, exclude_max=True), st.integers(0, 7)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(table=st.sampled_from(TABLES), share=SHARES, bit=BITS)
def test_any_flipped_bit_in_a_table_is_noticed(sound, scratch, table, share, bit):
    part = f"{table}/a-00001.parquet"
    whole = (sound.path / part).read_bytes()
    (scratch / part).write_bytes(flipped(whole, share, bit))
    try:
        with pytest.raises(InputError, match=f"{part} is .*damaged.*--resume"):
            open_results(scratch).table(table, columns=["replication"])
    finally:
        (scratch / part).write_bytes(whole)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(share=SHARES, bit=BITS)
def test_a_flipped_bit_in_the_manifest_changes_no_figure(sound, scratch, share, bit):
    whole = (sound.path / "manifest.json").read_bytes()
    (scratch / "manifest.json").write_bytes(flipped(whole, share, bit))
    try:
        assert open_results(scratch).outcomes().equals(sound.outcomes())
    except InputError as error:
        assert "manifest" in str(error)
    finally:
        (scratch / "manifest.json").write_bytes(whole)


def test_other_readers_can_check_the_pages(copy):
    amounts = pq.read_metadata(copy / LEDGER).row_group(0).column(6)
    data = bytearray((copy / LEDGER).read_bytes())
    data[amounts.dictionary_page_offset + 100] ^= 16
    (copy / LEDGER).write_bytes(data)
    with pytest.raises(OSError, match="CRC"):
        pq.read_table(copy / LEDGER, page_checksum_verification=True)


def overwrite(at):
    def damage(folder):
        whole = (folder / LEDGER).read_bytes()
        (folder / LEDGER).write_bytes(whole[:at] + bytes(200) + whole[at:][200:])

    return damage


def replace_by(other):
    return lambda folder: shutil.copy(folder / other, folder / LEDGER)


def from_another_run(folder):
    other = run(SCENARIO, folder.parent / "other", seed=1, backend="local")
    shutil.copy(other.path / LEDGER, folder / LEDGER)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (overwrite(100), "is damaged"),
        (overwrite(-400), "is damaged"),
        (lambda folder: (folder / LEDGER).write_bytes(b""), "is damaged"),
        (lambda folder: (folder / LEDGER).unlink(), "is missing"),
        (replace_by("ledger/a-00000.parquet"), "misplaced.* holds replication 0 of a"),
        (replace_by("ledger/b-00001.parquet"), "misplaced.* holds replication 1 of b"),
        (replace_by("orders/a-00001.parquet"), "misplaced"),
        (from_another_run, "misplaced"),
    ],
)
def test_the_file_is_named_and_the_remedy_works(sound, copy, damage, words):
    damage(copy)
    with pytest.raises(InputError, match=f"{LEDGER} .*{words}.*--resume.*replication 1 of a"):
        compare(copy)
    mended = run(SCENARIO, copy, resume=True, backend="local")
    assert_same_tables(open_results(copy), sound)
    before, after = (results.manifest["replications"] for results in (sound, mended))
    assert [old == new for old, new in zip(before, after, strict=True)] == [True, False, True, True]


def test_the_command_says_what_it_ran_again_once(copy, tmp_path, capsys):
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(SCENARIO, sort_keys=False))
    overwrite(100)(copy)
    said = []
    for _ in range(2):
        with pytest.raises(SystemExit, match="0"):
            main(["run", str(tmp_path / "s.yaml"), "--out", str(copy), "--resume"])
        said.append(f"{LEDGER} is damaged" in capsys.readouterr().err)
    assert said == [True, False]


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m.pop("versions"), "it has no 'versions'"),
        (lambda m: m.pop("format_version"), "no format_version"),
        (lambda m: m.pop("checksums"), "'checksums' lack prices/a-00000.parquet"),
        (lambda m: m.update(variants=[]), r"'variants' cannot be \[\]"),
        (lambda m: m["scenario"].pop("currency"), "it has no 'scenario.currency'"),
        (lambda m: m["replications"].pop(), "each of the 2 of b once"),
        (lambda m: m["replications"][0].update(replication=1), "each of the 2 of a once"),
        (lambda m: m["replications"][0].update(status="dond"), "'replications.0.status' cannot"),
        (lambda m: m["replications"][0].update(status="failed"), "has no 'error'"),
        (lambda m: m["variants"]["b"]["scenario"].update(days=2), "not the one that was run"),
    ],
)
def test_a_faulty_manifest_gets_a_plain_error(copy, change, words):
    edit_manifest(copy, change)
    files = sorted(copy.rglob("*.parquet"))
    with pytest.raises(InputError, match=rf"manifest\.json.*{words}.*Restore"):
        open_results(copy)
    with pytest.raises(InputError, match=words):
        run(SCENARIO, copy, resume=True)
    assert sorted(copy.rglob("*.parquet")) == files


def test_a_scenario_that_was_changed_on_purpose_opens_as_advised(copy):
    edit_manifest(copy, lambda m: m["scenario"].update(description="For the paper"))
    with pytest.raises(InputError, match="remove the key 'scenario_checksum'"):
        open_results(copy)
    edit_manifest(copy, lambda m: m.pop("scenario_checksum"))
    assert open_results(copy).manifest["scenario"]["description"] == "For the paper"


def test_without_checksums_a_misplaced_file_is_still_noticed(tmp_path):
    folder = shutil.copytree(TESTS / "stored" / "results-v1", tmp_path / "v1")
    first, second = sorted((folder / "ledger").iterdir())
    shutil.copy(first, second)
    with pytest.raises(InputError, match=f"{second.name} is misplaced.*another --out"):
        open_results(folder).summary()
    shutil.copy(folder / "orders" / second.name, second)
    with pytest.raises(InputError, match=f"{second.name} is damaged"):
        open_results(folder).summary()


def test_a_run_of_an_earlier_format_is_not_resumed(tmp_path):
    folder = shutil.copytree(TESTS / "stored" / "results-v3", tmp_path / "v3")
    with pytest.raises(InputError, match="an earlier vppsim wrote it"):
        run(TESTS / "stored" / "scenario-v3.yaml", folder, resume=True)
    assert len(open_results(folder).ledger)


def test_an_unknown_column_is_not_taken_for_damage(sound):
    with pytest.raises(InputError, match=r"no column 'amont'\. Did you mean 'amount'"):
        sound.table("ledger", columns=["amont"])


@pytest.mark.parametrize("line", ["5", "[{}, {}]", '[{"status": "done", "seconds": 1}, {}]'])
def test_a_damaged_journal_does_not_stop_a_resumption(sound, copy, line):
    (copy / JOURNAL).write_text(line)
    assert_same_tables(run(SCENARIO, copy, backend="local", resume=True), sound)
