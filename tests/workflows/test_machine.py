"""The limits of control groups, as Slurm and systemd lay them out."""

from pathlib import Path

import pytest

from fernpack.workflows.cluster import local, machine

VERSION_1 = {
    "memberships": "4:memory:/job/step\n3:cpu,cpuacct:/job/step\n1:name=systemd:/other\n",
    "memory/job/memory.limit_in_bytes": "1400000000",
    "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
    "cpu,cpuacct/job/cpu.cfs_quota_us": "250000",
    "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/job/step/cpu.cfs_quota_us": "-1",
    "cpu,cpuacct/job/step/cpu.cfs_period_us": "100000",
}
VERSION_2 = {
    "memberships": "0::/job/step\n",
    "job/memory.max": "1400000000",
    "job/step/memory.max": "max",
    "job/cpu.max": "250000 100000",
    "job/step/cpu.max": "max 100000",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_the_limits_of_a_group_above_the_process_count(monkeypatch, files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(machine, "_MEMBERSHIPS", Path("memberships"))
    monkeypatch.setattr(machine, "_GROUPS", Path())
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.usable_processors(), local.memory_limit()) == (3, 1_400_000_000)
