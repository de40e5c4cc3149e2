"""Copies, withdrawals and damage."""

import shutil
from pathlib import Path

import pytest

from benchmarks.sites import build
from lp_pipeline.errors import UserError
from lp_pipeline.ingest.withdrawal import withdraw
from lp_pipeline_tests.support.town import METERS, Town, day, reading_kw

RAW = ["raw_readings"]


def copy(town, name, to):
    shutil.copy(town.inbox / "readings" / name, town.inbox / "readings" / to)


@pytest.mark.parametrize("settings", ["", 'timezone = "Asia/Singapore"'], ids=["same settings", "read again"])
@pytest.mark.parametrize("is_archived", [False, True])
def test_a_copy_of_an_old_file_does_not_undo_a_correction(tmp_path, settings, is_archived):
    town = Town(tmp_path, [1]).build(RAW)
    town.deliver(1, ["m2"], scale=2, name="correction.csv")
    town.build(RAW)
    copy(town, f"{day(1)}.csv", "z copy.csv")
    copy(town, f"{day(1)}.csv", "z second copy.csv")
    if is_archived:
        (town.inbox / "readings" / f"{day(1)}.csv").unlink()
    town.set(settings)
    assert [town.build(RAW).scale(meter_id, 1) for meter_id in ("m2", "m3")] == [2, 1]
    assert town.site.files_waiting() == []
    assert len({delivery.rule for delivery in town.site.ledger.deliveries}) == 1


def test_an_old_night_sent_again_under_the_same_name_does_not_either(tmp_path):
    town = Town(tmp_path)
    for number, scale, name in [(1, 1, "nightly"), (2, 1, "nightly"), (1, 2, "correction"), (1, 1, "nightly")]:
        town.deliver(number, scale=scale, name=f"{name}.csv")
        town.build(RAW)
    assert town.scale("m2", 1) == 2


def test_a_file_put_back_undoes_only_its_own_later_version(tmp_path):
    town = Town(tmp_path)
    for ids, scale, name in [("m2 m3", 1, "a"), ("m2 m3", 5, "a"), ("m2", 2, "correction"), ("m2 m3", 1, "a")]:
        town.deliver(1, ids.split(), scale, f"{name}.csv")
        town.build(RAW)
    assert (town.scale("m2", 1), town.scale("m3", 1), town.site.files_waiting()) == (2, 1, [])


def test_a_copy_does_not_revive_a_withdrawn_file(tmp_path, cli):
    town = Town(tmp_path, [1])
    town.deliver(1, scale=1000, name="wrong.csv")
    town.build(RAW)
    cli("withdraw", "wrong.csv", "--site", tmp_path)
    copy(town, "wrong.csv", "wrong again.csv")
    assert town.build(RAW).scale("m2", 1) == 1
    assert "copy of readings/wrong.csv, which is withdrawn" in " ".join(cli("status", "--site", tmp_path)[1].split())


def test_withdrawing_the_latest_version_keeps_the_good_nights(tmp_path, cli):
    town = Town(tmp_path)
    for number in (1, 2, 3):
        town.deliver(number, name="nightly.csv")
        town.build(RAW)
    code, _, err = cli("withdraw", "nightly.csv", "--latest", "--site", tmp_path)
    assert (code, f"1 day: {day(3)}." in err) == (0, True)
    assert list(town.build(RAW).stamps()) == [1, 2]
    err = cli("withdraw", "nightly.csv", "--site", tmp_path)[2]
    assert f"3 days: {day(1)} to {day(3)}" in err
    assert "--latest" in err
    assert cli("withdraw", "nightly.csv", "--latest", "--earlier", "--site", tmp_path)[0] == 2


def test_withdrawing_the_latest_reference_file_brings_back_the_one_before(tmp_path, cli):
    town = Town(tmp_path, [1]).build()
    town.write("meters.csv", METERS.replace("mill,40", "mill,4"))
    town.deliver(2)
    town.build()
    err = cli("withdraw", "meters.csv", "--latest", "--site", tmp_path)[2]
    assert f"--force --from {day(2)} --to {day(2)}" in err
    town.deliver(3)
    assert [town.build(RAW).scale("m1", number) for number in (1, 2, 3)] == [40, 4, 40]


def test_latest_goes_back_a_night_each_time_and_can_be_undone_after_the_next(tmp_path):
    town = Town(tmp_path)

    def deliver(number):
        town.deliver(number, name="nightly.csv")
        town.build([])

    def days_after_withdrawing(undo):
        withdraw(town.site.store, town.inbox, Path("nightly.csv"), latest_only=True, undo=undo)
        return town.site.readings.days

    for number in (1, 2, 3):
        deliver(number)
    assert days_after_withdrawing(undo=False) == [day(1), day(2)]
    assert days_after_withdrawing(undo=False) == [day(1)]
    deliver(4)
    assert days_after_withdrawing(undo=True) == [day(1), day(3), day(4)]


def _garble_the_middle(path):
    content = path.read_bytes()
    path.write_bytes(content[:4] + bytes(600) + content[604:])


def _flip_one_bit_of_a_reading(path):
    """The file can still be decoded, so only its checksum tells."""
    content = bytearray(path.read_bytes())
    content[content.index(reading_kw("m1", 1).astype("float32")[40:42].tobytes()) + 2] ^= 0x40
    path.write_bytes(content)


@pytest.mark.parametrize(
    "damage", [lambda path: path.write_text("x"), Path.unlink, _garble_the_middle, _flip_one_bit_of_a_reading]
)
def test_a_damaged_delivery_is_read_again_from_the_inbox(tmp_path, damage):
    town = Town(tmp_path, [1]).build(RAW)
    town.deliver(1, ["m2"], scale=2, name="correction.csv")
    first = town.site.readings.parts(day(1))[0].path
    damage(first)
    assert [town.build(RAW).scale(meter_id, 1) for meter_id in ("m1", "m2")] == [40, 2]
    assert "read again" in str(town.site.store.provenance("raw_readings", day(1)).notes[0])


def test_a_damaged_delivery_without_its_file_is_named_with_the_remedy(tmp_path):
    town = Town(tmp_path, [1]).build([])
    damaged = town.site.readings.parts(day(1))[0].path
    damaged.write_text("x")
    archived = (town.inbox / "readings" / f"{day(1)}.csv").rename(tmp_path / "archived.csv")
    with pytest.raises(UserError, match=f"{damaged.name}.*withdraw readings/{day(1)}.csv"):
        town.build(RAW)
    archived.rename(town.inbox / "readings" / "back.csv")
    assert town.build(RAW).scale("m1", 1) == 40


def test_damaged_master_data_is_made_again(tmp_path):
    town = Town(tmp_path).build()
    store = town.site.store.root
    for path in [*store.glob("references/*"), *store.glob("deliveries/*/rows.parquet")]:
        path.write_text("x")
    town.deliver(1)
    assert town.build(RAW).scale("m1", 1) == 40


def test_files_that_people_put_in_the_store_are_left_alone(tmp_path):
    store = Town(tmp_path, [1]).build(RAW).site.store.root
    theirs = [
        store / name for name in ("deliveries/notes.txt", "deliveries/old/a", "rejected/a.parquet", "references/a")
    ]
    for path in theirs:
        path.parent.mkdir(exist_ok=True)
        path.write_text("ours")
    build(tmp_path, RAW)
    assert [path for path in theirs if not path.exists()] == []
